import json
import shutil
from pathlib import Path

import pytest

import coneeps_dist as ce
from tests.processes import is_gone, wait_until

# It waits until four run at once, when those that shared a folder would have mixed their files.
SOLVER = """\
#!/bin/sh
cp deck.in scratch
until [ "$(ls "$2" | wc -l)" -ge 4 ]; do touch "$2/$PPID"; sleep 0.05; done
if [ "$1" = 5 ]; then echo "no licence" >&2; exit 0; fi
cp scratch result.out
"""


def test_four_workers_run_a_program_with_fixed_file_names(ray_session, tmp_path):
    case, meeting = tmp_path / "case", tmp_path / "meeting"
    case.mkdir()
    meeting.mkdir()
    (case / "solve").write_text(SOLVER)
    (case / "solve").chmod(0o755)
    (case / "deck.in").write_text("a = {{x}}\nb = {{y}}\n")
    (case / "result.out").write_text("a = -1\nb = -1\n")  # of an earlier run by hand
    command = ce.Command(
        ["solve", "{{trial.id}}", meeting],
        templates=["deck.in"],
        files=["."],
        outputs="result.out",
        base_dir=case,
    )
    problem = ce.Problem({"x": (0, 1), "y": (0, 1)}, {"a": "min", "b": "max"}, evaluate=command)
    shutil.rmtree(case)  # the workers have only what was sent to them

    result = ce.optimize(ce.ConeEpsMOEA(problem), 24, 4, tmp_path / "run", progress=False)

    rows = result.evaluations.to_pylist()
    assert len({row["worker"] for row in rows}) == 4
    silent = rows.pop(5)
    for row in rows:  # a placeholder has 20 characters, which may cost a float its last digit
        assert (row["a"], row["b"]) == pytest.approx((row["x"], row["y"]), rel=1e-15, abs=0)
    assert (silent["status"], silent["a"]) == ("failed", None)
    assert silent["error"].startswith("solve wrote no result.out: no licence\nEnd of stderr:\n")
    [kept] = (tmp_path / "run" / "attempts").iterdir()
    assert kept == Path(silent["error"].rpartition(": ")[2])
    assert (kept / "stderr.txt").read_text() == "no licence\n"
    design = pytest.approx({"x": silent["x"], "y": silent["y"]}, rel=1e-15, abs=0)
    assert json.loads((kept / "params.json").read_text()) == design


def test_a_timeout_ends_the_program_and_its_child_and_the_run_goes_on(ray_session, tmp_path):
    body = "if [ {{trial.id}} = 0 ]; then sleep 999 & echo $! > child; wait; fi; echo f = {{x}}"
    problem = ce.Problem({"x": (0, 1)}, {"f": "min"}, evaluate=ce.Command(["sh", "-c", body]))
    result = ce.optimize(ce.ConeEpsMOEA(problem), 3, 1, tmp_path, timeout=2, progress=False)
    assert result.evaluations["status"].to_pylist() == ["failed", "ok", "ok"]
    assert "timeout" in result.evaluations["error"][0].as_py()
    child = int((tmp_path / "attempts" / "000000-1" / "child").read_text())
    wait_until(lambda: is_gone(child), 10)


def test_a_doubt_of_several_workers_reaches_the_user_once(ray_session, tmp_path):
    meet = 'touch "$1/$PPID"; until [ "$(ls "$1" | wc -l)" -ge 2 ]; do sleep 0.05; done'
    body = meet + "; echo drag = 9; echo Final drag = {{x}}"
    command = ce.Command(["sh", "-c", body, "sh", tmp_path])
    problem = ce.Problem({"x": (0, 1)}, {"drag": "min"}, evaluate=command)
    with pytest.warns(ce.ConeEpsWarning, match="(?s)drag = 9.*Final drag = .*pattern") as caught:
        ce.optimize(ce.ConeEpsMOEA(problem), 6, 2, progress=False)
    assert [warning.category for warning in caught].count(ce.ConeEpsWarning) == 1


def test_a_pattern_that_never_ends_costs_one_trial(ray_session, tmp_path):
    body = f"echo ab = 1; if [ {{{{trial.id}}}} = 0 ]; then echo {'a' * 99}; fi"
    command = ce.Command(["sh", "-c", body], read={"f": {"pattern": r"(?:a+)+b = (\S+)"}})
    problem = ce.Problem({"x": (0, 1)}, {"f": "min"}, evaluate=command)
    result = ce.optimize(ce.ConeEpsMOEA(problem), 2, 1, tmp_path, timeout=2, progress=False)
    assert result.evaluations["status"].to_pylist() == ["failed", "ok"]
    assert "timeout" in result.evaluations["error"][0].as_py()
