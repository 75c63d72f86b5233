"""What a released program may use is still there. To record additions: python THIS_FILE."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import typer

from coneeps_dist.cli.app import app

RECORD = Path(__file__).with_name("surface.txt")
RELEASED = set(RECORD.read_text().splitlines())
REFERENCE = (Path(__file__).parents[2] / "docs" / "reference.md").read_text()
MODULES = [
    "",
    ".experiments",
    ".indicators",
    ".interop",
    ".interop.gest",
    ".simulators",
    ".testproblems",
]
RETURNED_ONLY = {"Findings", "Front", "Result", "TestProblem", "Trial"}


def public():
    for name in MODULES:
        module = import_module(f"coneeps_dist{name}")
        for member in module.__all__:
            yield f"ce{name}.{member}", getattr(module, member)


def is_documented(cls, member):
    """Whether the reference's row for a class names the member. No other member is public."""
    rows = re.findall(rf"^\| `{cls.__name__}\b.*", REFERENCE, re.MULTILINE)
    return any(re.search(rf"`\.{member}[`(]", row) for row in rows)


def lines_of(name, value):
    """A line for the name and for each argument, with its position unless it is keyword-only."""
    yield name
    is_class = inspect.isclass(value)
    made_by_users = is_class and value.__name__ not in RETURNED_ONLY
    function = value.__init__ if made_by_users else value
    if inspect.isfunction(function) or inspect.ismethod(function):
        arguments = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
        arguments.sort(key=lambda p: p.kind is p.KEYWORD_ONLY)  # a new one does not move **options
        for position, argument in enumerate(arguments):
            place = "" if argument.kind is argument.KEYWORD_ONLY else f"{position}: "
            yield f"{name}({place}{argument.name})"
    for member in vars(value) if is_class else ():
        if f"{name}.{member}" in RELEASED or is_documented(value, member):
            yield from lines_of(f"{name}.{member}", getattr(value, member))


def flags_of(name, command):
    yield name
    for parameter in command.params:
        yield from (f"{name} {flag}" for flag in parameter.opts if flag.startswith("-"))
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from flags_of(f"{name} {word}", subcommand)


def surface():
    """The seven searches inherit the keyword `strategy`, but refuse it."""
    lines = {line for name, value in public() for line in lines_of(name, value)}
    lines -= {line for line in lines if line.endswith("(strategy)")} - {"ce.Algorithm(strategy)"}
    return lines | set(flags_of("coneeps", typer.main.get_command(app)))


def test_nothing_released_has_gone_and_nothing_is_public_by_accident():
    assert surface() == RELEASED


def test_the_reference_names_all_that_is_public():
    words = set(re.findall(r"\w+", REFERENCE))
    assert [name for name, _ in public() if name.rpartition(".")[2] not in words] == []


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(surface() | RELEASED)) + "\n")
