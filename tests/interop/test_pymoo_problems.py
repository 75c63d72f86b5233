import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core import variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import coneeps_dist as ce
from coneeps_dist.interop import from_pymoo


def front_of(theirs, budget, **options):
    algorithm = ce.ConeEpsMOEA(from_pymoo(theirs, **options), seed=1)
    return ce.optimize(algorithm, budget=budget, workers=0, progress=False).front


def test_the_welded_beam_ends_with_a_feasible_front():
    theirs = get_problem("welded_beam")
    front = front_of(theirs, 5000)
    f, g = theirs.evaluate(front.x)
    assert len(front) > 20
    assert (g <= 0).all()
    np.testing.assert_allclose(front.f, f, rtol=1e-12)
    assert f[:, 1].min() == pytest.approx(2.1952 / (5 * 10**3))  # the stiffest beam in the bounds
    peer = minimize(theirs, NSGA2(), ("n_eval", 5000), seed=1).F
    ours, peers = (ce.indicators.hypervolume(points, [40, 0.02]) for points in (f, peer))
    assert ours > 0.9 * peers


def test_an_equality_holds_within_the_tolerance():
    class Line(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["G"], out["H"] = x, 0.2 - x[0], x.sum() - 1

    theirs = Line(n_var=2, n_obj=2, n_ieq_constr=1, n_eq_constr=1, xl=0, xu=1)
    x = front_of(theirs, 1000, tolerance=0.05).x
    assert len(x) > 10
    assert x[:, 0].min() >= 0.2
    assert abs(x.sum(axis=1) - 1).max() <= 0.05


def test_mixed_variables_keep_their_names_and_types():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [x["width"] * x["ribs"], len(x["alloy"]) + x["coated"]]

    variables = {
        "width": variable.Real(bounds=(0, 1)),
        "ribs": variable.Integer(bounds=(1, 5)),
        "alloy": variable.Choice(options=["al", "steel"]),
        "coated": variable.Binary(),
    }
    problem = from_pymoo(Mixed(vars=variables, n_obj=2))
    assert list(problem.variables.values()) == [
        ce.Real(0, 1),
        ce.Integer(1, 5),
        ce.Choice(["al", "steel"]),
        ce.Choice([False, True]),
    ]
    outputs = problem.evaluate({"width": 0.5, "ribs": 3, "alloy": "steel", "coated": True})
    assert outputs.tolist() == [1.5, 6]


@pytest.mark.parametrize(("vtype", "values"), [(int, [0, 1, 2]), (bool, [0, 1])])
def test_integer_and_binary_problems_get_arrays_of_their_type(vtype, values):
    class Count(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [x[0], -int(x[0])] if x.dtype == vtype else [np.nan, np.nan]

    front = front_of(Count(n_var=1, n_obj=2, xl=0, xu=2, vtype=vtype), len(values))
    assert front.f[:, 0].tolist() == values


def test_what_cannot_be_converted_is_named():
    with pytest.raises(ce.InputError, match="no bounds"):
        from_pymoo(ElementwiseProblem(n_var=2))
    with pytest.raises(ce.InputError, match="instance of pymoo's Problem"):
        from_pymoo("zdt1")
