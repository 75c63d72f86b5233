"""Formulas, rules and limits through every way of running a problem."""

import copy
import json
import math
import pickle
import sys
from decimal import Decimal

import numpy as np
import pytest
from typer.testing import CliRunner

import coneeps_dist as ce
from coneeps_dist.algorithms.registry import ALGORITHMS, algorithm_class
from coneeps_dist.cli.app import app
from tests.problems import outcomes, step


class Careless(ce.Strategy):
    def propose(self, n, run):
        space = run.problem.space
        return run.rng.uniform(space.lower - 1, space.upper + 1, (n, len(space)))


def search(name, problem, **options):
    if name == "own":
        return ce.Algorithm(problem, strategy=Careless(), **options)
    return algorithm_class(name)(problem, population_size=8, **options)


def fly(p):
    return {"lift": p["a"] + 0.3 * p["gauge"], "drag": 0.1 + p["b"] ** 2}


def wing(**changes):
    parts = {
        "variables": {"gauge": ce.Real(1, 3, step=0.1), "a": (0, 1), "b": (0, 1), "c": (0, 1)},
        "formulas": {"total": "a + b + c", "cost": "gauge * (3 * a + b)", "glide": "lift / drag"},
        "objectives": {"cost": "min", "glide": "max"},
        "constraints": {"total": "== 1", "cost": "<= 5", "lift": ">= 0.4, <= 1.2"},
        "evaluate": fly,
    }
    return ce.Problem(**parts | changes)


def run(algorithm, budget, **options):
    return ce.optimize(algorithm, budget, **{"workers": 0, "progress": False} | options)


def coneeps(*arguments, stdin=None):
    return CliRunner().invoke(app, list(map(str, arguments)), input=stdin)


def linear_rules(rng):
    """Variables, and rules that some design meets, as weights with a low and a high limit."""
    kinds = [
        ce.Real(-1, 2),
        ce.Real(0.01, 50, log=True),
        ce.Real(0.1, 3, step=0.1),
        ce.Real(0, 1, step=0.25),
        ce.Integer(1, 200, log=True),
        ce.Integer(4, 24, step=2),
    ]
    variables = {f"x{j}": kinds[k] for j, k in enumerate(rng.integers(6, size=rng.integers(2, 9)))}
    witness = np.array([v.sample(rng.random(1))[0] for v in variables.values()])
    rules = []
    for _ in range(rng.integers(1, 5)):
        weights = rng.integers(-30, 31, len(witness)) / 10 * (rng.random(len(witness)) < 0.7)
        below, above = [(0, 0), (1e-4, 1e-4), (0.5, math.inf), (math.inf, 0)][rng.integers(4)]
        rules.append((weights, weights @ witness - below, weights @ witness + above))
    return variables, rules


SEARCHES = [*ALGORITHMS, "own"]


@pytest.mark.parametrize("seed", range(3 * len(SEARCHES)))
def test_no_simulated_design_breaks_a_rule(seed):
    name, rng = SEARCHES[seed % len(SEARCHES)], np.random.default_rng(seed)
    variables, rules = linear_rules(rng)
    formulas, limits, simulated = {}, {}, []
    for k, (weights, low, high) in enumerate(rules):
        formulas[f"r{k}"] = " + ".join(f"{w} * x{j}" for j, w in enumerate(weights))
        sides = (">=", low), ("<=", high)
        limits[f"r{k}"] = ", ".join(f"{s} {bound}" for s, bound in sides if math.isfinite(bound))

    def simulate(params):
        simulated.append(x := list(params.values()))
        return sum(x), sum((value - 1) ** 2 for value in x)

    problem = ce.Problem(variables, {"u": "min", "v": "min"}, limits, simulate, formulas=formulas)
    result = run(search(name, problem, seed=1), 32)
    assert len(result.front)
    assert len(set(map(tuple, simulated))) == len(simulated)
    assert len(simulated) == 32 or len(np.unique(problem.random_designs(999, rng), axis=0)) < 32
    for x in simulated:
        for weights, low, high in rules:
            assert low - 1e-9 <= weights @ x <= high + 1e-9
        for value, variable in zip(x, variables.values(), strict=True):
            assert variable.low <= value <= variable.high
            if variable.step:
                at, low, size = (Decimal(str(v)) for v in (value, variable.low, variable.step))
                assert (at - low) % size == 0


@pytest.mark.parametrize("name", ["cone", "nsga2", "guided", "own"])
def test_curved_rules_and_a_function_hold_too(name):
    problem = wing(allowed=lambda p: p["c"] > 0.2 or p["gauge"] > 2)
    rows = run(search(name, problem, seed=1), 40).evaluations.to_pylist()
    assert len(rows) == 40
    for row in rows:
        assert row["cost"] == row["gauge"] * (3 * row["a"] + row["b"]) <= 5
        assert row["glide"] == row["lift"] / row["drag"]
        assert row["a"] + row["b"] + row["c"] == pytest.approx(row["total"], abs=1e-12)
        assert row["total"] == 1
        assert problem.allowed(row)


@pytest.mark.parametrize("name", ["cone", "nsga2", "guided", "own"])
def test_the_few_designs_that_rules_leave_are_used_up(name):
    shares = {f"x{j}": ce.Real(0, 1, step=0.5) for j in range(7)}
    problem = ce.Problem(
        shares,
        {"f": "min"},
        {"total": "== 1"},
        lambda p: p["x0"],
        formulas={"total": "+".join(shares)},
    )
    assert len(run(search(name, problem, seed=1), 100).evaluations) == 7 + 21


def test_guided_search_computes_a_formula_that_no_model_could_learn():
    problem = ce.Problem(
        {"x": (0, 1), "y": (0, 1)},
        {"f": "min"},
        {"margin": ">= 0"},
        lambda p: {"smooth": p["y"] + 0.1 * p["x"]},
        formulas={"f": "smooth + sin(300 * x) ** 2", "margin": "smooth - 0.3 - 0.2 * (x < 0.5)"},
    )
    assert run(ce.GuidedConeEpsMOEA(problem, seed=1), 20).front.f[0, 0] < 0.305


def test_a_run_resumes_and_loads_with_its_formulas(tmp_path):
    whole = run(ce.ConeEpsMOEA(wing(), seed=1, population_size=10), 60)
    for budget in (25, 60):
        run(ce.ConeEpsMOEA(wing(), seed=1, population_size=10), budget, run_dir=tmp_path)
    loaded = ce.load(tmp_path)
    assert outcomes(loaded) == outcomes(whole)
    assert loaded.problem.formulas == wing().formulas
    assert all(0.4 <= lift <= 1.2 for lift in loaded.front.to_arrow()["lift"].to_pylist())
    for change, named in (
        ({"formulas": wing().formulas | {"cost": "gauge"}}, "formula 'cost' was"),
        ({"allowed": lambda p: True}, "allowed"),
    ):
        with pytest.raises(ce.RunFolderError, match=named):
            run(ce.ConeEpsMOEA(wing(**change), seed=1, population_size=10), 70, run_dir=tmp_path)


def test_an_export_has_the_formulas_and_starts_a_run_with_other_ones(tmp_path):
    run(ce.ConeEpsMOEA(wing(), seed=1), 30, run_dir=tmp_path / "run")
    assert coneeps("export", tmp_path / "run", "-o", tmp_path / "all.csv", "--all").exit_code == 0
    header, *lines = (tmp_path / "all.csv").read_text("utf-8-sig").replace('"', "").splitlines()
    assert {"cost", "glide", "total", "drag"} <= set(names := header.split(","))
    assert max(len(line.split(",")[names.index("gauge")]) for line in lines) == 3
    dearer = ce.ConeEpsMOEA(wing(formulas=wing().formulas | {"cost": "2 * gauge"}))
    assert ce.warm_start(dearer, tmp_path / "all.csv").added == 30
    table = dearer.front.to_arrow()
    assert table["cost"].to_pylist() == [2 * gauge for gauge in table["gauge"].to_pylist()]
    assert "output_cost" not in table.column_names


@pytest.mark.parametrize(("name", "share"), [("cone", 0.5), ("guided", 1)])
def test_an_added_result_that_breaks_a_rule_is_kept_as_infeasible(name, share, tmp_path):
    problem, design = wing(allowed=lambda p: p["c"] < 1), {"gauge": 1, "a": 0, "b": 0, "c": share}
    with ce.Study(search(name, problem, seed=1), tmp_path) as study:
        assert study.add(design, {"lift": 1, "drag": 1e-9})
        assert ("total = 0.5 (needs == 1)" if share < 1 else "allowed = 0") in study.front.note
        with pytest.raises(ce.InputError, match="breaks a rule"):
            study.add(design | {"gauge": 2})
        step(study, 19)
        last = study.ask()
    told = {"id": last.id, "outputs": fly(last.params)}
    assert coneeps("tell", tmp_path, json.dumps(told)).exit_code == 0
    loaded = ce.load(tmp_path)  # which has no `allowed` to ask
    assert loaded.evaluations["status"].to_pylist() == ["ok"] * 21
    assert len(loaded.front)
    assert 0 not in loaded.front.ids
    refused = coneeps("ask", tmp_path, "-n", 100)
    assert "holds no code" in f"{refused.exception}{refused.output}"


def test_a_formula_that_is_nan_fails_its_trial_with_the_reason():
    problem = wing(evaluate=lambda p: {"lift": 0, "drag": float(p["a"] > 0.3)})
    rows = run(ce.ConeEpsMOEA(problem, seed=1), 20).evaluations.to_pylist()
    assert {row["error"] for row in rows if row["a"] > 0.3} == {None}
    assert {row["error"] for row in rows if row["a"] < 0.3} == {
        "Formula not finite: glide = lift / drag is NaN"
    }


def test_tell_takes_what_was_simulated_and_names_what_a_formula_lacks():
    algorithm = ce.ConeEpsMOEA(wing(), seed=1)
    trial = algorithm.ask()
    with pytest.raises(ce.InputError, match=r"'drag' is missing.*formula 'glide', at character 8"):
        algorithm.tell(trial, {"lift": 1})
    algorithm.tell(trial, [1, 4])
    assert algorithm.front.f[0, 1] == 0.25
    algorithm.tell(trial, {"drag": 4, "lift": 1})
    with pytest.raises(ce.ConflictingResultError):
        algorithm.tell(trial, [1, 5])


def test_a_problem_of_formulas_alone_needs_no_simulator():
    problem = ce.Problem({"x": (0, 1)}, {"f": "min"}, formulas={"f": "(x - 0.3) ** 2"})
    algorithm = ce.ConeEpsMOEA(problem, seed=1, population_size=10)
    algorithm.fail(algorithm.ask())
    assert not len(algorithm.front)
    assert run(algorithm, 300).front.x.tolist() == [[pytest.approx(0.3, abs=0.01)]]


def test_a_limit_on_an_objective_puts_the_whole_front_within_it():
    problem = ce.Problem(
        {"x": (0, 1)},
        {"u": "min", "v": "max"},
        {"u": ">= 0.2, <= 0.3"},
        lambda p: (p["x"], math.sqrt(p["x"])),
    )
    front = run(ce.ConeEpsMOEA(problem, seed=1, front_size=20, population_size=20), 1500).front
    assert 15 <= len(front) <= 25
    assert 0.2 <= front.f[0, 0] < 0.205
    assert 0.295 < front.f[-1, 0] <= 0.3
    assert front.to_arrow().column_names == ["id", "x", "u", "v"]


def test_rules_and_formulas_reach_workers(ray_session, tmp_path):
    least = 0.2
    problem = wing(allowed=lambda p: p["c"] > least, evaluate=lambda p: [p["a"], 1 + p["b"]])
    rows = run(ce.ConeEpsMOEA(problem, population_size=8), 30, workers=2, run_dir=tmp_path)
    for row in rows.evaluations.to_pylist():
        assert row["c"] > least
        assert row["glide"] == row["a"] / (1 + row["b"])


TOML = f"""
[variables]
bore = {{ low = 10, high = 90, step = 0.01 }}
shaft = [10, 90]
[formulas]
gap = "bore - shaft"
twice = "2 * seen"
[objectives]
twice = "max"
[constraints]
gap = ">= 0.01, <= 0.05"
[simulator]
command = [{json.dumps(sys.executable)}, "-Sc", "print('seen = {{{{gap}}}}')"]
"""


def test_a_template_takes_a_formula_and_one_objective_has_a_best_design(tmp_path):
    (path := tmp_path / "fit.toml").write_text(TOML)
    ran = coneeps("run", path, "--budget", 6, "--workers", 0, "--run-dir", tmp_path / "run")
    rows = ce.load(tmp_path / "run").evaluations.to_pylist()
    assert [row["twice"] for row in rows] == pytest.approx([2 * row["gap"] for row in rows])
    assert "The best design" in ran.output
    assert f"{max(row['twice'] for row in rows):.5g}" in ran.output.partition("improved")[2]
    assert coneeps("report", tmp_path / "run", "-o", tmp_path / "page.html").exit_code == 0
    page = (tmp_path / "page.html").read_text()
    assert "bore - shaft" in page
    assert "highest twice so far" in page

    path.write_text(TOML.replace("{{gap}}", "{{twice}}"))
    with pytest.raises(ce.InputError, match="twice"):
        ce.simulators.read_toml(path)


def test_the_shell_loop_keeps_the_rules(tmp_path):
    (path := tmp_path / "fit.toml").write_text(TOML.partition("[simulator]")[0])
    trials = json.loads(coneeps("ask", tmp_path / "run", "--problem", path).stdout)
    trials = [trials, *json.loads(coneeps("ask", tmp_path / "run", "-n", 5).stdout)]
    for trial in trials:
        assert (
            0.01 <= trial["params"]["bore"] - trial["params"]["shaft"] == trial["formulas"]["gap"]
        )
    told = [trial | {"outputs": {"seen": trial["id"]}} for trial in trials]
    assert coneeps("tell", tmp_path / "run", stdin=json.dumps(told)).exit_code == 0
    assert ce.load(tmp_path / "run").front.f.tolist() == [[10]]


def test_the_generator_keeps_the_rules():
    from gest_api.vocs import VOCS

    from coneeps_dist.interop.gest import Generator

    vocs = VOCS(
        variables={"gauge": [1, 3], "a": [0, 1], "b": [0, 1], "c": [0, 1]},
        objectives={"cost": "MINIMIZE", "glide": "MAXIMIZE"},
        constraints={"cost": ["BOUNDS", 1, 2]},
    )
    generator = Generator(
        vocs,
        variables={"gauge": ce.Real(1, 3, step=0.5)},
        formulas=wing().formulas,
        constraints={"total": "== 1"},
        allowed=lambda p: p["c"] > 0.1,
        seed=1,
    )
    points = generator.suggest(20)
    for p in points:
        assert p["a"] + p["b"] + p["c"] == pytest.approx(1)
        assert 1 <= p["gauge"] * (3 * p["a"] + p["b"]) <= 2
        assert p["c"] > 0.1
        assert p["gauge"] % 0.5 == 0
    generator.ingest([p | fly(p) for p in points])
    assert generator.front.f[:, 1].max() == max(fly(p)["lift"] / fly(p)["drag"] for p in points)


@pytest.mark.parametrize(
    "edit",
    [
        "problem.variables['a'] = ce.Real(5, 6)",
        "problem.objectives.update(cost='max')",
        "del problem.constraints['cost']",
        "problem.constraints |= {'drag': '<= 1'}",
        "problem.formulas.pop('total')",
        "problem.objectives = {'cost': 'max'}",
        "problem.allowed = bool",
        "del problem.variables",
    ],
)
def test_editing_a_problem_is_refused(edit):
    for problem in (wing(), pickle.loads(pickle.dumps(wing())), copy.deepcopy(wing())):
        with pytest.raises(ce.InputError, match="cannot be changed"):
            exec(edit, {"problem": problem, "ce": ce})
        assert problem.describe() == wing().describe()


def test_the_simulator_can_be_changed_and_the_given_dicts_are_copied():
    objectives = {"seen": "min"}
    problem = ce.Problem({"x": (3, 3)}, objectives)
    objectives["seen"] = problem.describe()["objectives"]["seen"] = "max"
    assert json.dumps(problem.objectives) == '{"seen": "min"}'
    for copied in (copy.copy, copy.deepcopy, dict):
        assert copied(problem.objectives).pop("seen") == "min"
    problem.evaluate = ce.Command(["echo", "seen = {{x}}"])
    assert run(ce.ConeEpsMOEA(problem), 1).front.f.tolist() == [[3]]
    with pytest.raises(ce.InputError, match="names no"):
        problem.evaluate = ce.Command(["echo", "{{y}}"])
