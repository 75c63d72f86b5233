import math

import numpy as np
import pytest

import coneeps_dist as ce
from tests.problems import mixed, plain, step

X, F = {"x": (0, 1)}, {"f": "min"}


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: ce.Problem({"width": (2, 1)}, F), "width"),
        (lambda: ce.Problem({"width": (0, math.inf)}, F), "width"),
        (lambda: ce.Problem({"width": (0, math.nan)}, F), "width"),
        (lambda: ce.Problem({"width": ("0", "1")}, F), "width"),
        (lambda: ce.Problem({"width": 3}, F), "width"),
        (lambda: ce.Problem(X, {}), "no objectives"),
        (lambda: ce.Problem({}, F), "no variables"),
        (lambda: ce.Problem(X, ["f"]), "must be a dict"),
        (lambda: ce.Problem(X, {"f": "minimum"}), "minimum"),
        (lambda: ce.Problem(X, {"x": "min"}), "used twice"),
        (lambda: ce.Problem(X, F, formulas={"x": "1"}), "used twice"),
        (lambda: ce.Problem(X, F, {"g": ">= 2, <= 1"}), "Swap"),
        (lambda: ce.Problem(X, F, {"g": "<= 1, <= 2"}), "such as"),
        (lambda: ce.Problem(X, F, {"g": "<= 1,000"}), "such as"),
        (lambda: ce.Problem(X, F, formulas={"g": abs}), "text"),
        (lambda: ce.Problem(X, F, allowed="x < 1"), "function"),
        (lambda: ce.Problem(X, {"allowed": "min"}, allowed=bool), "Rename"),
        (lambda: ce.Problem(X, F, {"g": "== 1"}), "equality"),
        (lambda: ce.Problem(X, F, {"g": 250}), "<= 250"),
        (lambda: ce.Problem(X, {"status": "min"}), "Rename"),
        (lambda: ce.Problem(X, F, evaluate="simulate"), "function"),
        (lambda: ce.Real(0, 1, log=True), "log"),
        (lambda: ce.Integer(0.5, 3), "whole"),
        (lambda: ce.Choice([]), "option"),
        (lambda: ce.Choice(["a", "a"]), "'a'"),
        (lambda: ce.Problem.from_arrays([0, 0], [1], 2), "shapes"),
        (lambda: ce.Problem.from_arrays([0], [1], 0), "n_objectives"),
    ],
)
def test_a_mistake_is_named_before_any_simulation(make, named):
    with pytest.raises(ce.InputError, match=named):
        make()


def test_a_misspelt_option_is_not_swallowed():
    with pytest.raises(TypeError, match="constrains"):
        ce.Problem(X, F, constrains={"g": "<= 1"})


def test_the_array_form_names_its_columns():
    problem = ce.Problem.from_arrays([0, 0], [1, 2], 2, lambda x: [*x, 0.5 - x[0]], 1)
    algorithm = ce.ConeEpsMOEA(problem, seed=1)
    step(algorithm, 50)
    table = algorithm.front.to_arrow()
    assert table.column_names == ["id", "x1", "x2", "f1", "f2", "g1"]
    assert min(table["x1"].to_pylist()) >= 0.5


def test_a_log_scale_is_sampled_evenly_in_its_logarithm():
    trials = ce.ConeEpsMOEA(mixed(), seed=1, population_size=3000).ask(3000)
    decades = np.histogram(np.log10([t.params["rate"] for t in trials]), [-4, -3, -2, -1])[0]
    assert decades.sum() == 3000
    assert decades.min() > 900


def test_a_variable_may_be_held_fixed():
    problem = ce.Problem({"x": (0, 1), "y": (2, 2)}, F, evaluate=lambda d: {"f": d["x"]})
    assert {t.params["y"] for t in step(ce.ConeEpsMOEA(problem, population_size=10), 60)} == {2}


def test_a_constraint_has_its_stated_sense():
    problem = ce.Problem(X, F, {"g": ">= 0.6"}, lambda d: {"f": d["x"], "g": d["x"]})
    algorithm = ce.ConeEpsMOEA(problem, seed=1, population_size=10)
    step(algorithm, 400)
    assert 0.6 <= algorithm.front.f[0, 0] < 0.61


def test_changing_a_trials_values_changes_nothing():
    algorithm = ce.ConeEpsMOEA(plain(), seed=1)
    trial = algorithm.ask()
    design = trial.x.copy()
    trial.x[:] = trial.params["x1"] = 99
    algorithm.tell(trial, [1, 2])
    assert algorithm.front.x.tolist() == [design.tolist()]


def test_a_front_shows_in_a_notebook_with_its_names_as_text():
    problem = ce.Problem({"<b>x": (0, 1)}, F, evaluate=lambda d: {"f": 1.0, "note": "<script>"})
    algorithm = ce.ConeEpsMOEA(problem)
    step(algorithm, 1)
    page = algorithm.front._repr_html_()
    assert "<th>&lt;b&gt;x</th>" in page
    assert "<td>&lt;script&gt;</td>" in page


def test_there_is_no_current_trial_outside_a_simulation():
    with pytest.raises(ce.InputError, match="inside"):
        ce.current_trial()
