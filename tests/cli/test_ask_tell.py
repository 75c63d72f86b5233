import fcntl
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import coneeps_dist as ce
from coneeps_dist.algorithms.registry import ALGORITHMS, algorithm_class
from coneeps_dist.cli.app import app
from coneeps_dist.simulators import read_toml
from tests.problems import beam
from tests.processes import wait_until

TOML = """\
[variables]
thickness = [0.5, 5.0]
rate = { low = 1e-4, high = 1e-1, log = true }
ribs = { low = 2, high = 12, type = "integer" }
alloy = { choices = ["al", "ti", "steel"] }
[objectives]
mass = "min"
stiffness = "max"
[constraints]
stress = "<= 250"
[run]
seed = 1
population_size = 4
"""
OUTPUTS = {"mass": 1.5, "stiffness": 2, "stress": 3}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("beam.toml").write_text(TOML)


def invoke(*arguments, stdin=None):
    return CliRunner().invoke(app, list(map(str, arguments)), input=stdin)


def answer(ran, code=0):
    assert ran.exit_code == code, ran.exception
    return json.loads(ran.stdout)


def ask(*options, code=0):
    return answer(invoke("ask", "lab", *options), code)


def start(*options):
    return ask("--problem", "beam.toml", *options)


def tell(results, code=0):
    return answer(invoke("tell", "lab", stdin=json.dumps(results)), code)


def simulated(trial):
    return trial | {"outputs": beam(trial["params"])}


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_loop_of_commands_gives_the_trials_of_a_loop_in_python(name):
    twin = algorithm_class(name)(read_toml("beam.toml")[0], population_size=4, seed=1)
    assert start("--algorithm", name, "--pending") == []
    for _ in range(6):
        trials = ask("-n", 2)
        assert trials == [{"id": t.id, "params": t.params} for t in twin.ask(2)]
        for trial in reversed(trials):
            tell(simulated(trial))
            twin.tell(trial["id"], beam(trial["params"]))
    assert ce.load("lab").front.to_arrow() == twin.recorder.search.front().to_arrow()


def test_each_ask_gives_another_trial_and_the_pending_can_be_listed_again():
    trials = [start(), start(), ask(), *ask("-n", 2)]
    assert [trial["id"] for trial in trials] == [0, 1, 2, 3, 4]
    assert len({trial["params"]["thickness"] for trial in trials}) == 5
    tell(simulated(trials.pop(1)))
    assert ask("--pending") == ask("--pending") == trials


def test_results_failures_and_additions_in_any_order_count_once():
    first, second, _ = start("-n", 3)
    design = {"thickness": 1, "rate": 0.01, "ribs": 2, "alloy": "ti"}
    results = [
        {"id": 1.0, "outputs": list(OUTPUTS.values()), "error": None},
        first | {"error": "it cracked"},
        {"params": design, "outputs": OUTPUTS | {"stress": 300, "by": "Jo"}},
        {"params": design | {"ribs": 3}},
    ]
    state = {"refused": 0, "finished": 2, "pending": 1, "front": 1}
    assert tell(results) == {"recorded": 4, "known": 0} | state
    assert tell(results) == {"recorded": 0, "known": 4} | state
    rows = ce.load("lab").evaluations.select(["id", "thickness", "error", "by"]).to_pylist()
    assert [list(row.values()) for row in rows] == [
        [0, first["params"]["thickness"], "it cracked", None],
        [1, second["params"]["thickness"], None, None],
        [3, 1, None, "Jo"],
    ]
    assert ask()["params"] == design | {"ribs": 3}


def test_results_come_as_an_argument_a_file_or_lines():
    lines = [json.dumps(simulated(trial)) for trial in start("-n", 4)]
    Path("result.json").write_text(lines[1], encoding="utf-16")  # as PowerShell's > writes it
    assert answer(invoke("tell", "lab", lines[0]))["recorded"] == 1
    assert answer(invoke("tell", "lab", "result.json"))["recorded"] == 1
    assert answer(invoke("tell", "lab", "-", stdin="\r\n".join(lines[2:])))["finished"] == 4


def test_accents_are_the_same_however_they_are_composed():
    Path("beam.toml").write_text('variables."é".choices = ["ä"]\nobjectives."ö" = "min"', "utf-8")
    assert start("--pending") == []
    tell({"params": {"e\u0301": "a\u0308"}, "outputs": {"o\u0308": 1}})
    assert ce.load("lab").front.to_arrow().to_pylist() == [{"id": 0, "é": "ä", "ö": 1}]


def test_params_may_come_back_rounded():
    trial = simulated(start())
    trial["params"]["rate"] = float(f"{trial['params']['rate']:.7g}")
    assert tell(trial)["recorded"] == 1


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"id": 9, "outputs": OUTPUTS}, "No trial with id 9"),
        ({"id": "0", "outputs": OUTPUTS}, "whole number"),
        ({"id": 1, "outputs": OUTPUTS | {"mass": 9}}, "already has another result"),
        ({"id": 0, "outputs": {"mass": 1}}, "'stiffness' is missing"),
        ({"id": 0, "outputs": OUTPUTS | {"mass": None}}, "'mass' must be a number"),
        ({"id": 0, "outputs": "1 2 3"}, "Expected the outputs"),
        ({"id": 0, "outputs": [[1, 2], 3, 5]}, "'mass' must be a number"),
        ({"id": 0, "outputs": OUTPUTS | {"mass": [3, [4]]}}, ""),
        ({"id": 0, "output": OUTPUTS}, "Did you mean 'outputs'"),
        ({"id": 0, **OUTPUTS}, "Unknown key 'mass'. Write a result as"),
        ({"id": 0}, "neither"),
        ({"id": 0, "outputs": OUTPUTS, "error": "hot"}, "both"),
        ({"id": 0, "outputs": OUTPUTS, "params": {"thickness": 2}}, "Trial 0 has thickness ="),
        ({"outputs": OUTPUTS}, 'needs the "id"'),
        ({"params": {"ribs": 2}, "outputs": OUTPUTS}, "no value for 'thickness'"),
        (3.5, "Expected an object"),
    ],
)
def test_a_bad_result_is_named_and_costs_no_other(bad, message):
    start("-n", 3)
    good = [{"id": trial_id, "outputs": OUTPUTS} for trial_id in range(3)]
    ran = invoke("tell", "lab", json.dumps([good[1], bad, good[2]]))
    assert isinstance(ran.exception, ce.InputError)
    assert message in str(ran.exception).partition("\nResult 2: ")[2]
    assert answer(ran, 1)["refused"] == 1
    assert ce.load("lab").evaluations["id"].to_pylist() == [1, 2]
    assert tell(good[0])["recorded"] == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no results in the input"),
        ('{"id": 0, "outputs": {"mass": 1,5}}', "Not valid JSON.* column 33"),
        ('{"id": 0, "id": 1}', "'id' twice"),
        ("[" * 100_000, "Not valid JSON"),
    ],
    ids=["empty", "decimal comma", "repeated key", "deep"],
)
def test_input_that_is_not_json_is_named(text, message):
    start()
    with pytest.raises(ce.InputError, match=message):
        raise invoke("tell", "lab", stdin=text).exception


def test_the_exit_code_tells_waiting_from_the_end():
    generation = start("--algorithm", "nsga2", "-n", 9)
    assert ask(code=4) is None
    tell(list(map(simulated, generation)))
    assert len(ask("--budget", 6, "-n", 9)) == 2
    assert ask("--budget", 6, "-n", 9, code=3) == []


def test_a_budget_in_the_file_and_a_spent_grid_end_a_loop():
    Path("beam.toml").write_text(TOML + "budget = 2\n")
    assert len(start("-n", 9)) == 2
    assert ask("--problem", "beam.toml", code=3) is None

    Path("grid.toml").write_text('variables.n.choices = [10, 20]\nobjectives.f = "min"')
    trials = answer(invoke("ask", "grid", "--problem", "grid.toml", "-n", 9))
    assert sorted(trial["params"]["n"] for trial in trials) == [10, 20]
    ran = invoke("ask", "grid")
    assert answer(ran, 3) is None
    assert "every design has been handed out (2 pending" in ran.stderr


def test_what_a_python_file_prints_stays_out_of_the_json(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("model.py").write_text("from tests.problems import mixed\nprint('hi')\nproblem = mixed()")
    assert ask("--problem", "model.py")["id"] == 0


def test_a_warm_start_is_taken_once():
    Path("old.csv").write_text("thickness,rate,ribs,alloy\n1,0.01,2,ti\n")
    first, second = (start("--warm-start", "old.csv")["params"] for _ in range(2))
    assert first == {"thickness": 1, "rate": 0.01, "ribs": 2, "alloy": "ti"} != second


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ask", "lab"], "ask RUN_DIR --problem"),
        (["tell", "lab", "{}"], "not a run folder"),
        (["ask", "lab", "--seed", 1], "needs --problem"),
        (["ask", "lab", "--problem", "beam.toml", "--epsilon", 0], "epsilon must be"),
    ],
)
def test_a_mistake_creates_no_folder(arguments, message):
    ran = invoke(*arguments)
    assert ran.exit_code
    assert message in ran.stderr + str(ran.exception)
    assert not Path("lab").exists()


def test_commands_wait_their_turn_where_a_second_run_would_be_refused(processes):
    def waiting(process):
        assert process.poll() is None
        locks = Path("/proc/locks").read_text().splitlines()
        return any("->" in line and f" {process.pid} " in line for line in locks)

    told = json.dumps(simulated(start()))
    with Path("lab/turn").open("ab") as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)
        commands = [("ask", "lab"), ("ask", "lab", "--problem", "beam.toml"), ("tell", "lab", told)]
        started = [processes.start("-m", "coneeps_dist", *command) for command in commands]
        wait_until(lambda: all(map(waiting, started)))
    first, second, summary = (json.loads(process.communicate()[0]) for process in started)
    assert {first["id"], second["id"]} == {1, 2}
    assert summary["recorded"] == 1
    assert ask("--pending") == sorted([first, second], key=lambda trial: trial["id"])


@pytest.mark.skipif(not shutil.which("jq"), reason="needs jq: apt-get install jq")
def test_the_shell_loop_of_the_manual(processes):
    manual = (Path(__file__).parents[2] / "docs" / "loops.md").read_text(encoding="utf-8")
    loop = manual.partition("```bash\n")[2].partition("```")[0].replace("budget 50", "budget 2")
    Path("solver").write_text(
        "#!/bin/sh\nmkdir once || exit\njq '{mass: .thickness, stiffness: .ribs, stress: 1}'"
    )
    Path("solver").chmod(0o755)
    coneeps = f'coneeps() {{ "{sys.executable}" -m coneeps_dist "$@"; }}\n'
    subprocess.run(["sh", "-c", coneeps + loop], env=processes.env, check=True)
    good, failed = ce.load("runs/loop").evaluations.to_pylist()
    assert (good["mass"], good["stiffness"]) == (good["thickness"], good["ribs"])
    assert failed["error"] == "the solver failed"


@pytest.mark.parametrize(
    ("options", "chosen"),
    [
        ([], "guided"),
        (["--budget", 2000], "guided"),
        (["--budget", 2001], "cone"),
        (["--algorithm", "cone"], "cone"),
    ],
)
def test_a_small_budget_chooses_guided_search_and_says_so(options, chosen):
    ran = invoke("ask", "lab", "--problem", "beam.toml", *options)
    assert answer(ran)["id"] == 0
    assert ("Using guided search" in ran.stderr) == (chosen == "guided")
    for budget in 5, 5000:
        assert not invoke("ask", "lab", "--problem", "beam.toml", "--budget", budget).stderr
    assert ce.load("lab").manifest.algorithm == algorithm_class(chosen).__name__


def test_run_chooses_guided_search_too():
    assert "Using guided search" in invoke("run", "zdt1", "--budget", 3, "--workers", 0).stdout
    assert ce.load("runs/zdt1").manifest.algorithm == "GuidedConeEpsMOEA"
