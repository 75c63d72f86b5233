"""The sentences about a run, and the commands in them."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import coneeps_dist as ce
from coneeps_dist.analysis.along import Trend, trends
from coneeps_dist.cli.app import app
from coneeps_dist.study.findings import findings
from tests.problems import plain

MODEL = """
import coneeps_dist as ce

def simulate(d):
    loss = (d["wall"] - 5) ** 2
    return {"a": d["x"] + loss, "b": 1 - d["x"] + loss}

variables = {"x": (0, 1), "wall": (1, 2)}
problem = ce.Problem(variables, {"a": "min", "b": "min"}, evaluate=simulate)
"""


class Scatter(ce.Strategy):
    def propose(self, n, run):
        return run.problem.space.values(run.random_designs(n))


def said(result):
    return {finding.kind: finding.text for finding in findings(result)}


def run(problem, budget=1500, **settings):
    algorithm = ce.ConeEpsMOEA(problem, seed=1, population_size=20, front_size=20, **settings)
    return ce.optimize(algorithm, budget, 0, progress=False)


def coneeps(command):
    ran = CliRunner().invoke(app, shlex.split(command)[1:])
    assert ran.exit_code == 0, ran.output
    return ran.stdout


def test_bounds_and_limits_are_named_only_if_they_hold_the_front_back():
    def evaluate(d):
        loss = 1 / d["wall"] + d["ribs"] / 9 + (d["inner"] - 0.4) ** 2 + np.log(d["rate"]) ** 2
        loss += (d["finish"] == "rough") - d["load"] + (d["bolts"] == 1)
        heat = 100 * d["load"]
        return {"a": d["x"] + loss, "b": 1 - d["x"] + loss, "heat": heat, "idle": d["inner"]}

    variables = {
        "x": (0, 1),
        "wall": (1, 2),
        "ribs": ce.Integer(2, 9),
        "inner": (0, 1),
        "rate": ce.Real(1e-3, 1e3, log=True),
        "finish": ce.Choice(["rough", "fine"]),
        "bolts": ce.Integer(1, 2),
        "fixed": (3, 3),
        "load": (0, 1),
    }
    limits = {"heat": ">= 5, <= 60", "idle": "<= 0.9"}
    result = run(ce.Problem(variables, {"a": "min", "b": "min"}, limits, evaluate), 4000)
    text = said(result)
    assert [name for name in variables if f"of {name}," in text["bounds"]] == ["wall", "ribs"]
    assert "the upper bound of wall, 2" in text["bounds"]
    assert "the lower bound of ribs, 2" in text["bounds"]
    assert text["limits"].startswith("The front lies on the limit heat <= 60 (")
    found = trends(result.front.members)
    assert found["x"] == Trend(objective="a", rises=True)
    assert found["ribs"] == Trend(fixed_at=2)
    assert found["finish"] == Trend(fixed_at=1)


def test_a_best_value_just_inside_a_wide_range_is_not_on_its_bound():
    problem = ce.Problem({"x": (0, 1000)}, {"f": "min"}, evaluate=lambda d: (d["x"] - 9) ** 2)
    assert "bounds" not in said(run(problem))


@pytest.mark.parametrize(
    ("fails", "named"),
    [
        (lambda d: d["u"] > 0.7, "where u >= 0.7 ("),
        (lambda d: 0.4 < d["v"] < 0.6, "where v >= 0.4 and v <= 0.6 ("),
        (lambda d: d["n"] <= 3 and d["alloy"] == "ti", "where n <= 3 and alloy is 'ti' ("),
        (lambda d: d["alloy"] != "al", "where alloy is not 'al' ("),
        (
            lambda d: d["u"] < 0.1 or d["n"] > 7,
            "where n >= 8 (",
        ),
        (lambda d: d["u"] * 1e6 % 1 < 0.3, "lie scattered"),
    ],
)
def test_the_region_where_trials_fail(fails, named):
    variables = {"u": (0, 1), "v": (0, 1), "n": ce.Integer(1, 9)}
    variables["alloy"] = ce.Choice(["al", "ti", "steel"])
    problem = ce.Problem(variables, {"f": "min"}, evaluate=lambda d: np.nan if fails(d) else 1.0)
    algorithm = ce.Algorithm(problem, strategy=Scatter(), seed=1)
    text = said(ce.optimize(algorithm, 900, 0, max_failures=None, progress=False))["failures"]
    assert named in text
    assert "scattered" in named or "Elsewhere 0 of" in text


def test_a_young_run_is_still_gaining_and_an_old_one_is_not():
    assert "is still gaining" in said(run(plain(), 60))["gain"]
    assert "no real gain in the last" in said(run(plain(), 5000, epsilon=0.2))["gain"]


def test_the_commands_that_it_gives_do_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, options = Path("my model.py"), "--workers 0 --budget 600 --population-size 20 --seed 1"
    model.write_text(MODEL)
    summary = coneeps(f"coneeps run 'my model.py' --algorithm cone {options}")
    (wider,) = (line.strip() for line in summary.splitlines() if "--warm-start" in line)
    assert wider in coneeps("coneeps status 'runs/my model'")

    model.write_text(MODEL.replace("** 2", "** 2 + 0.001"))
    with pytest.warns(ce.ConeEpsWarning, match="simulator is not the one"):
        coneeps("coneeps run 'my model.py' --workers 0 --budget 610")
    status = json.loads(coneeps("coneeps status 'runs/my model' --json"))
    assert (status["stale"], status["retracted"], status["state"]) == (600, 0, "finished")
    retract = status["findings"][0]["command"]
    assert retract in coneeps("coneeps status 'runs/my model'")
    assert "--stale" in ce.write_report("runs/my model").read_text()

    model.write_text(MODEL.replace("(1, 2)", "(1, 6)"))
    assert "Warm start: 610 results" in coneeps(f"{wider} --workers 0 --stall 300")
    assert ce.load("runs/my model-wider").front.x[:, 1].min() > 4

    coneeps(retract)
    status = json.loads(coneeps("coneeps status 'runs/my model' --json"))
    assert (status["stale"], status["retracted"], status["finished"]) == (0, 600, 10)
    assert "600 retracted" in coneeps("coneeps status 'runs/my model'")


def test_status_as_json_is_strict_from_a_run_s_first_moment(tmp_path):
    def status():
        text = coneeps(f"coneeps status {shlex.quote(str(tmp_path))} --json")
        return json.loads(text, parse_constant=pytest.fail)

    with ce.Study(ce.ConeEpsMOEA(plain(), seed=1), tmp_path) as study:
        assert [status()[key] for key in ("finished", "front", "hypervolume")] == [0, 0, None]
        good, bad, _ = study.ask(3)
        study.tell(good, {"f1": 1e300, "f2": 1e300, "odd": [np.nan, np.inf]})
        study.fail(bad, "no licence")
        now = status()
    assert [now[key] for key in ("finished", "pending", "failed", "front")] == [2, 1, 1, 1]
    assert (now["state"], now["failures"]) == ("running", [{"reason": "no licence", "count": 1}])
    assert now["designs"][0]["x1"] == good.x[0]
