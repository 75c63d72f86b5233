import signal
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import coneeps_dist as ce
from coneeps_dist.cli.app import app
from coneeps_dist.experiments import findings
from tests.processes import wait_until

BEAM = Path(__file__).parents[2] / "examples" / "beam" / "beam.toml"

MODEL = """
    import coneeps_dist as ce

    def simulate(design):
        return {"cost": design["x"], "gain": design["x"] ** 0.5}

    problem = ce.Problem({"x": (0, 1)}, {"cost": "min", "gain": "max"}, evaluate=simulate)
"""
MINE = """
    import pathlib, time
    import coneeps_dist as ce

    def algorithm(problem, seed):
        with open("seeds", "a") as seeds:
            print(seed, file=seeds)
        if seed == 2 and not pathlib.Path("go").exists():
            pathlib.Path("hanging").touch()
            time.sleep(999)
        return ce.SPEA2(problem, population_size=10, seed=seed)
"""


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGTERM, 1), (signal.SIGKILL, 0)])
@pytest.mark.slow
def test_own_files_are_compared_and_a_killed_comparison_resumes(
    processes, tmp_path, number, workers
):
    command = (
        *("experiment", "compare", "--problem", processes.write("model.py", MODEL)),
        *("--algorithm", "cone", "--algorithm", processes.write("mine.py", MINE)),
        *("--runs", 2, "--budget", 50, "--workers"),
    )
    process = processes.start("-m", "coneeps_dist", *command, workers)
    wait_until((tmp_path / "hanging").exists)
    process.send_signal(number)
    _, stderr = process.communicate()
    if number == signal.SIGTERM:
        assert process.returncode == 128 + number
        assert "the same command resumes" in stderr
    wait_until(lambda: not processes.alive())

    (tmp_path / "go").touch()
    ran = processes.coneeps(*command, 0)
    assert ran.stderr.splitlines() == ["3/4 runs are already saved", "4/4 runs"]
    assert "| mine " in ran.stdout
    assert "runs/compare/report.md" in ran.stdout
    assert (tmp_path / "seeds").read_text().split() == ["1", "2", "2"]
    assert len(pd.read_feather(tmp_path / "runs" / "compare" / "runs.arrow")) == 4


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    monkeypatch.setattr(findings, "can_draw", lambda: False)
    monkeypatch.chdir(tmp_path)

    def invoke(line, *more):
        arguments = ["experiment", *line.split(), *map(str, more), "--workers", "0", "--quiet"]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return invoke


@pytest.mark.parametrize(
    ("line", "runs"),
    [
        ("kappa --problem dtlz2-2 --kappa 0 --kappa 0.5 --runs 2 --budget 150", 4),
        ("alpha --problem zdt1 --alpha 0.1 --runs 3 --budget 150", 3),
        ("cardinality --problem zdt2 --size 10 --size 11", 30),
    ],
)
def test_each_study_has_a_command(experiment, line, runs):
    result = experiment(line)
    assert (result.exit_code, result.stderr) == (0, "")
    assert "| Δ" in result.stdout
    assert len(pd.read_feather(f"runs/{line.split()[0]}/scores.arrow")) == runs


def test_an_external_program_is_compared(experiment):
    line = "compare --algorithm cone --algorithm nsga2 --runs 2 --budget 12 --problem"
    assert experiment(line, BEAM).exit_code == 0
    scores = pd.read_feather("runs/compare/scores.arrow")
    assert set(scores.problem) == {"beam"}
    assert scores["size"].min() > 0


def test_mistakes_are_named(experiment):
    assert (
        "Two are called 'cone'" in experiment("compare --algorithm cone --algorithm cone.py").stderr
    )
    Path("empty.py").touch()
    with pytest.raises(ce.InputError, match=r"empty\.py must define `algorithm"):
        experiment("compare --algorithm cone --algorithm empty.py")
    with pytest.raises(ce.InputError, match="no file"):
        experiment("compare --problem missing.py")
