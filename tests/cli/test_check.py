import re
import sys
import tempfile
import textwrap
from pathlib import Path

import pytest

from coneeps_dist.cli import app

TOML = """
[variables]
x = [0, 1]
alloy = { choices = ["al", "steel", "ti"] }
[objectives]
mass = "min"
drag = "min"
[simulator]
command = ["sh", "-c", '''BODY''']
[simulator.read]
drag = { file = "forces.csv", column = "D", take = "max" }
[run]
timeout = 1
"""
GOOD = "echo meshing {{alloy}}; echo mass = {{x}} kg; printf 't,D\\n0,5\\n1,7\\n2,6' > forces.csv"


@pytest.fixture
def coneeps(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))

    def coneeps(*arguments, code=0):
        assert (app(list(map(str, arguments)), standalone_mode=False) or 0) == code
        return capsys.readouterr()

    return coneeps


@pytest.fixture
def check(coneeps):
    def check(body, *options, code=0):
        Path("p.toml").write_text(TOML.replace("BODY", body))
        return coneeps("check", "p.toml", *options, code=code)

    return check


def test_each_output_stands_beside_its_file_and_line(check, tmp_path):
    shown = check(GOOD, "--at", "x=0.25", "--at", "alloy=ti").out
    assert re.search(r"mass +0.25 +min +stdout.txt, line 2 +mass = 0.25 kg\n", shown)
    assert re.search(r"drag +7 +min +forces.csv, line 3 \(max of 3\) +1,7\n", shown)
    assert re.search(r"took [\d.e-]+ s", shown)
    assert "gave the same" in shown
    kept = Path(re.search(r"folder is kept: (.*)", shown)[1])
    assert (kept / "stdout.txt").read_text().startswith("meshing ti")
    assert set(tmp_path.iterdir()) == {kept, tmp_path / "p.toml"}  # and no run folder


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("echo 'ERROR: no licence'; seq 50; exit 3", "sh exited with code 3: ERROR: no licence"),
        ("sleep 99", "Timeout: no result within the timeout of 1 s"),
        (GOOD + "; test {{trial.id}} = 0", "sh exited with code 1"),
    ],
)
def test_a_failure_shows_its_cause_first(check, body, cause):
    shown = check(body, code=1).err
    assert shown.startswith(f"Error: {cause}\n")
    assert Path(re.search(r"folder is kept on \S+: (.*)", shown)[1], "params.json").exists()


def test_a_python_simulator_and_its_noise(coneeps):
    source = """
    import coneeps_dist as ce
    def simulate(p):
        (ce.current_trial().folder / "mesh").touch()
        return {"cost": p["x"], "loss": 1 + ce.current_trial().seed % 1000, "note": "fine"}
    problem = ce.Problem({"x": (0, 1)}, {"cost": "min", "loss": "min"}, evaluate=simulate)
    """
    Path("model.py").write_text(textwrap.dedent(source))
    shown = coneeps("check", "model.py").out
    assert re.search(r"note +'fine' +further", shown)
    assert re.search(r"the two differ:\n  loss: .* apart\)\n", shown)
    assert Path(re.search(r"folder is kept: (.*)", shown)[1], "mesh").exists()


@pytest.mark.filterwarnings("ignore:All 5 trials failed")
def test_status_groups_failures_by_the_error_line_of_the_program(coneeps):
    body = (
        "if [ {{trial.id}} -lt 3 ]; then echo '*ERROR: element {{trial.id}} is inside out'; "
        "else echo 'no licence' >&2; fi; exit 1"
    )
    Path("p.toml").write_text(TOML.replace("BODY", body).replace("timeout = 1", ""))
    coneeps("run", "p.toml", "--budget", 5, "--workers", 0, code=1)
    shown = coneeps("status", "runs/p").out
    assert "3 × sh exited with code 1: *ERROR: element … is inside out\n" in shown
    assert "2 × sh exited with code 1: no licence\n" in shown
