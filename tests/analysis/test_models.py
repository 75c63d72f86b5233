"""`importance` and `predict`."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import coneeps_dist as ce
from tests.problems import beam, mixed


class Listed(ce.Strategy):
    def __init__(self, designs):
        self.designs = designs

    def propose(self, n, run):
        return self.designs


def spread_over(problem, count, part=1.0):
    """The result of designs that fill the box, or a corner of it."""
    unit = qmc.Halton(len(problem.variables), scramble=False).random(count + 1)[1:]
    designs = problem.space.values(problem.space.from_unit(part * unit))
    algorithm = ce.Algorithm(problem, strategy=Listed(designs))
    return ce.optimize(algorithm, count, 0, max_failures=None, progress=False)


def by_variable(table, output, column="share"):
    return {row["variable"]: row[column] for row in table.to_pylist() if row["output"] == output}


def held(table, name, truth):
    low, high = (table[f"{name}_{end}"].to_numpy() for end in ("low", "high"))
    return np.mean((low <= truth) & (truth <= high))


def test_ishigami_s_indices_and_none_for_an_output_that_is_chance():
    def evaluate(d):
        f = math.sin(d["a"]) * (1 + 0.1 * d["c"] ** 4) + 7 * math.sin(d["b"]) ** 2
        return {"f": f, "chance": math.sin(1e7 * f), "flat": 2.0}

    variables = dict.fromkeys("abc", (-math.pi, math.pi))
    problem = ce.Problem(variables, {"f": "min", "chance": "max"}, {"flat": "<= 3"}, evaluate)
    table = spread_over(problem, 300).importance()
    assert list(by_variable(table, "f")) == ["a", "b", "c"]
    total, alone = by_variable(table, "f"), by_variable(table, "f", "alone")
    assert total == pytest.approx({"a": 0.558, "b": 0.442, "c": 0.244}, abs=0.03)
    assert alone == pytest.approx({"a": 0.314, "b": 0.442, "c": 0}, abs=0.03)
    assert by_variable(table, "f", "quality")["a"] > 0.95
    assert set(by_variable(table, "chance").values()) == {None}
    assert by_variable(table, "chance", "quality")["a"] < 0.3
    assert set(by_variable(table, "flat").values()) == {0}


@pytest.fixture(scope="module")
def guided(tmp_path_factory):
    base, folder = mixed(), tmp_path_factory.mktemp("guided")
    variables = {"idle": (0, 1), **base.variables, "paint": ce.Choice(["red", "blue"])}
    problem = ce.Problem(variables, base.objectives, base.constraints, beam)
    ce.optimize(ce.GuidedConeEpsMOEA(problem, seed=1), 70, 0, folder, progress=False)
    return ce.load(folder)


def test_inert_variables_come_last_after_a_guided_run(guided):
    shares = by_variable(guided.importance(), "mass")
    assert set(list(shares)[:3]) == {"thickness", "ribs", "alloy"}
    assert max(shares["idle"], shares["paint"]) < 0.01


def test_intervals_hold_near_the_front_and_are_narrow(guided):
    rng = np.random.default_rng(1)
    designs = [
        row | {"thickness": float(np.clip(row["thickness"] + rng.normal(0, 0.2), 0.5, 5))}
        for row in guided.front.to_arrow().to_pylist() * 3
    ]
    table = guided.predict(designs)
    for name in "mass", "stiffness", "stress":
        truth = np.array([beam(design)[name] for design in designs])
        assert held(table, name, truth) >= 0.9
        widths = table[f"{name}_high"].to_numpy() - table[f"{name}_low"].to_numpy()
        assert np.median(widths) < 0.1 * np.ptp(truth)


@pytest.mark.parametrize("seed", range(3))
def test_intervals_hold_beside_an_edge_on_which_most_results_lie(seed):
    def pressure(x):
        inner, outer, force = x
        return force / (outer**2 - inner**2 + 1e-3)

    rng, box = np.random.default_rng(seed), ([1, 2, 1], [2, 3, 3])
    problem = ce.Problem.from_arrays(*box, 1, lambda x: [pressure(x)])
    inner = rng.uniform(1, 2, 100)
    edge = np.column_stack([inner, inner + 1, np.full(100, 3)])
    algorithm = ce.Algorithm(problem, strategy=Listed([*rng.uniform(*box, (20, 3)), *edge]))
    result = ce.optimize(algorithm, 120, 0, progress=False)
    beside = (edge + rng.normal(0, 0.03, edge.shape)).clip(*box)
    assert held(result.predict(beside), "f1", pressure(beside.T)) >= 0.9


def test_designs_come_in_any_usual_form_and_bad_ones_are_named(guided):
    front = guided.front
    table, first = guided.predict(front), front.to_arrow().to_pylist()[0]
    assert table.column_names[:4] == ["mass", "mass_low", "mass_high", "stiffness"]
    assert guided.predict(front.to_pandas()) == guided.predict(front.x) == table
    for one in first, pd.Series(first):
        assert guided.predict(one).to_pylist() == [pytest.approx(table.to_pylist()[0], rel=1e-4)]
    assert guided.predict([]) == table[:0]
    for designs, message in [
        (first | {"thicknes": 2}, "Did you mean 'thickness'"),
        ([first, first | {"ribs": 99}], "Design 2: .* outside its bounds"),
        (first | {"thickness": math.nan}, "thickness"),
        ({"idle": 0.5}, "no value for 'thickness'"),
        ("thickness", "predict takes a dict"),
        (None, "predict takes a dict"),
    ]:
        with pytest.raises(ce.InputError, match=message):
            guided.predict(designs)


def test_far_from_all_results_even_a_plain_law_gets_a_wide_interval():
    problem = ce.Problem({"x": (0, 1), "y": (0, 1)}, {"f": "min"}, None, lambda d: d["x"] + d["y"])
    result = spread_over(problem, 30, part=0.2)
    near, far = result.predict([{"x": 0.1, "y": 0.1}, {"x": 0.9, "y": 0.9}]).to_pylist()
    assert near["f"] == pytest.approx(0.2, abs=1e-3)
    assert near["f_high"] - near["f_low"] < 0.004
    assert far["f_high"] - far["f_low"] > 0.4


def test_formulas_are_exact_and_penalties_are_no_results():
    def evaluate(d):
        lift = 2 + math.sin(3 * d["x"])
        return {"lift": 1e12 if d["x"] > 0.9 else lift, "drag": 1 + d["y"] ** 2}

    problem = ce.Problem(
        {"x": (0, 1), "y": (0, 1)},
        {"lift": "min", "glide": "max", "cost": "min"},
        evaluate=evaluate,
        formulas={"glide": "lift / drag", "cost": "floor(10 * y)", "lift_low": "2 * x"},
    )
    result = spread_over(problem, 40)
    (row,) = result.predict({"x": 0.5, "y": 0.55}).to_pylist()
    assert row["cost_low"] == row["cost"] == row["cost_high"] == 5
    assert row["glide"] == row["lift"] / row["drag"]
    assert row["glide_low"] <= (2 + math.sin(1.5)) / 1.3025 <= row["glide_high"] < 2.4
    assert (row["lift_low"], row["lift_low_"]) == (1, pytest.approx(2.997, abs=0.02))
    assert by_variable(result.importance(), "cost") == pytest.approx({"y": 1, "x": 0}, abs=0.02)


def test_one_variable_and_too_few_results():
    problem = ce.Problem({"x": ce.Real(1, 100, log=True)}, {"f": "min"}, None, lambda d: d["x"])
    assert by_variable(spread_over(problem, 12).importance(), "f")["x"] > 0.95
    with pytest.raises(ce.InputError, match="at least 5 good results, and this run has 3"):
        spread_over(problem, 3).importance()
