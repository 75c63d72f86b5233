"""The options of a run, defined once for `optimize`, a TOML file's `[run]` and the flags."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from coneeps_dist._checks import fraction, positive_number, whole_number
from coneeps_dist.errors import InputError

DEFAULT_BUDGET = 1000  # of `coneeps run`
MOST_FOR_GUIDED = 2000  # the largest budget for which guided search is the default


class Option(NamedTuple):
    """`check(name, value)` returns the value as it is used; the rest describes the flag."""

    check: Callable[[str, Any], Any]
    typed_as: Any
    metavar: str | None
    help: str


def _text(name: str, value: Any) -> str:
    if not (isinstance(value, str) and value.strip()):
        raise InputError(f"{name} must be a text in quotes, not {value!r}.")
    return value


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def _resources(name: str, value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping) or value.keys() & {"CPU", "GPU", "memory"}:
        raise InputError(
            f"{name} must be a table or dict of custom resources, such as {{ licence = 1 }}, not "
            f"{value!r}. CPUs, GPUs and memory have options of their own."
        )
    return {str(key): positive_number(f"{name}.{key}", amount) for key, amount in value.items()}


def _count(least: int, text: str) -> Option:
    return Option(partial(whole_number, least=least), int, "N", text)


def _seconds(text: str) -> Option:
    return Option(positive_number, float, "SECONDS", text)


_amount = partial(positive_number, or_zero=True)

# Keywords of an algorithm's class.
ALGORITHM_OPTIONS = {
    "seed": _count(0, "Fixes the random choices."),
    "epsilon": Option(
        lambda _, value: value,  # the archive checks it against the objectives
        str,
        "E[,E...]",
        "The least difference that matters. [default: chosen for the front]",
    ),
    "kappa": Option(fraction, float, "K", "The cone's opening. [default: 0.5]"),
    "front_size": _count(2, "Designs to keep. [default: 100]"),
    "population_size": _count(2, "Parents to keep. [default: 100]"),
    "allow_repeats": Option(_switch, bool, None, "Let a design be simulated again."),
}

# Keywords of `optimize`.
OPTIMIZE_OPTIONS = {
    "budget": _count(1, f"Trials over the life of the run. [default: {DEFAULT_BUDGET}]"),
    "workers": _count(0, "Evaluators; 0 runs without Ray. [default: one a CPU]"),
    "timeout": _seconds("Kill an attempt after this long."),
    "retries": _count(0, "Further attempts. [default: 0]"),
    "max_failures": _count(1, "Failures in a row that stop the run. [default: 20]"),
    "time_limit": _seconds("Save and stop after this."),
    "stall": _count(1, "Stop after so many trials without a real gain."),
    "address": Option(_text, str, "ADDRESS", "A Ray head's HOST:PORT, or auto."),
    "cpus": Option(_amount, float, "N", "CPUs for each evaluator. [default: 1]"),
    "gpus": Option(_amount, float, "N", "GPUs for each evaluator."),
    "memory": Option(_amount, float, "BYTES", "Memory for each evaluator, as 4e9."),
    "resources": Option(
        _resources, list[str], "NAME=N", "A custom resource for each evaluator; repeatable."
    ),
    "node_wait": Option(
        _amount, float, "SECONDS", "How long to wait for a node that fits. [default: 30]"
    ),
}

RUN_OPTIONS = {
    **OPTIMIZE_OPTIONS,
    "run_dir": Option(
        _text, Path, "DIR", "Where results are kept. [default: runs/ and PROBLEM's name]"
    ),
    "warm_start": Option(
        _text, Path, "SOURCE", "Earlier results: a run folder, CSV, Parquet or Arrow."
    ),
    "algorithm": Option(
        _text,
        str,
        "NAME",
        "guided (fewest simulations), cone, eps, nsga2, nsga2-star, clustered-nsga2 or spea2. "
        f"[default: guided up to a budget of {MOST_FOR_GUIDED}, else cone]",
    ),
    **ALGORITHM_OPTIONS,
}
