import unicodedata

import pytest

import coneeps_dist as ce
from coneeps_dist.simulators import read_toml

TOML = """\
# Größe des Filters
[variables]
r1 = { low = 1e3, high = 1e5, log = true }
gap = [0, 1]
stages = { low = 1, high = 4, type = "integer" }
opamp = { choices = ["a", "b"] }
[objectives]
ripple = "min"
gain = "MAX"
[constraints]
power = "<= 0.05"
[simulator]
command = ["cat", "deck"]
templates = ["deck"]
[run]
budget = 500
epsilon = { ripple = 0.1, gain = 1 }
run_dir = "runs/filter"
resources = { licence = 1 }
"""


@pytest.fixture
def read(tmp_path):
    deck = "ripple = {{r1}}\ngain = {{stages}}\npower = {{gap}}\n{{opamp}}"
    (tmp_path / "deck").write_text(deck)

    def read(text, encoding="utf-8"):
        (tmp_path / "filter.toml").write_bytes(text.encode(encoding))
        return read_toml(tmp_path / "filter.toml")

    return read


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_the_file_is_read_however_it_was_saved(read, tmp_path, encoding, line_end):
    problem, options = read(TOML.replace("\n", line_end), encoding)
    assert problem.variables == {
        "r1": ce.Real(1e3, 1e5, log=True),
        "gap": ce.Real(0, 1),
        "stages": ce.Integer(1, 4),
        "opamp": ce.Choice(["a", "b"]),
    }
    assert problem.objectives == {"ripple": "min", "gain": "max"}
    assert problem.constraints == {"power": "<= 0.05"}
    assert options == {
        "budget": 500,
        "epsilon": {"ripple": 0.1, "gain": 1},
        "run_dir": tmp_path / "runs/filter",
        "resources": {"licence": 1},
    }
    outputs = problem.evaluate({"r1": 2e3, "gap": 0.5, "stages": 2, "opamp": "a"})
    assert outputs == {"ripple": 2e3, "gain": 2, "power": 0.5}


def test_without_a_simulator_the_problem_is_for_ask_and_tell(read):
    problem, options = read(TOML.partition("[simulator]")[0])
    assert (problem.evaluate, options) == (None, {})


def test_accents_are_the_same_however_they_are_composed(read):
    problem, _ = read(unicodedata.normalize("NFD", TOML.replace('"b"', '"é"')))
    assert problem.variables["opamp"].options == ("a", "é")


def test_a_code_page_is_not_guessed_where_it_matters(read):
    with pytest.raises(ce.InputError, match=r"Line 6 .* Save it as UTF-8"):
        read(TOML.replace('"b"', '"µA741"'), "cp1252")


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("[objectives]", "[objective]", "Unknown section 'objective'. Did you mean 'objectives'"),
        ("budget", "budjet", r"\[run\] Unknown key 'budjet'. Did you mean 'budget'"),
        ("templates", "template", r"\[simulator\] Unknown key 'template'. Did you mean"),
        ("[run]\n", "", r"'budget'. It belongs in \[run\]"),
        ("log =", "logs =", "Variable 'r1': Unknown key 'logs'"),
        ("low = 1, ", "", "Variable 'stages': 'low' is missing"),
        ("low = 1, ", "ordered = true, low = 1, ", "'integer' takes no 'ordered'"),
        ("low = 1e3", 'low = "1e3"', "Variable 'r1': Bounds must be finite numbers"),
        ("low = 1e3", "low = 1e6", "Variable 'r1': The low bound"),
        ('"integer"', '"whole"', "type must be one of"),
        ('["a", "b"]', "{ a = 1 }", "choices must be a list"),
        ("[0, 1]", "[0, 1, 2]", "Variable 'gap': Write"),
        ("r1 =", "r2 =", r"\{\{r1\}\} names no variable"),
        ('"cat"', '"no-such-solver"', "'no-such-solver' is neither on PATH"),
        ('command = ["cat", "deck"]', "", "needs a program"),
        ('"min"', '"least"', "Objective 'ripple' must be"),
        ('"min"', "“min”", "line 8.* Use straight quotes"),
        ('"runs/filter"', r'"C:\Users\runs"', "write / for"),
        ('templates = ["deck"]', r'fail_on = ["\*ERROR"]', "pattern in single quotes"),
        ("[run]", "[simulator.read]\ngain = { colum = 2 }\n[run]", "read.gain .* mean 'column'"),
        ("budget = 500", "timeout = 1,5", "decimal point"),
        ("budget =", "budget\u00a0=", "no-break"),
        ("500", '"500"', "budget must be a whole number"),
        ("budget = 500", "kappa = 1", "kappa must be"),
        ("budget = 500", 'allow_repeats = "no"', "true or false"),
        ("ripple = 0.1, ", "", "epsilon has no value for ripple"),
        ("licence = 1", "licence = 0", "resources.licence must be"),
        (TOML, "", r"needs a section \[variables\]"),
    ],
)
def test_a_mistake_is_named_with_its_file(read, right, wrong, message):
    with pytest.raises(ce.InputError, match=f"filter.toml: .*{message}"):
        read(TOML.replace(right, wrong))


def test_a_missing_or_huge_file_is_refused(tmp_path):
    with pytest.raises(ce.InputError, match="No such file"):
        read_toml(tmp_path / "huge.toml")
    (tmp_path / "huge.toml").write_bytes(b" " * 5_000_000)
    with pytest.raises(ce.InputError, match="limit of 4 MiB"):
        read_toml(tmp_path / "huge.toml")
