import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymoo.problems import get_problem

import coneeps_dist as ce
from coneeps_dist.testproblems import NAMES, get


def designs(problem, n=200):
    return problem.space.from_unit(np.random.default_rng(1).random((n, len(problem.variables))))


@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6"])
def test_zdt_equals_pymoo(name):
    ours, theirs = get(name), get_problem(name)
    assert_allclose([ours.space.lower, ours.space.upper], theirs.bounds())
    x = designs(ours)
    assert_allclose(ours.evaluate(x), theirs.evaluate(x), rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("m", [2, 3, 5, 10])
@pytest.mark.parametrize("number", range(1, 8))
def test_dtlz_equals_pymoo(number, m):
    ours = get(f"dtlz{number}", n_objectives=m)
    x = designs(ours)
    theirs = get_problem(f"dtlz{number}", n_var=x.shape[1], n_obj=m)
    assert_allclose(ours.evaluate(x), theirs.evaluate(x), rtol=1e-11, atol=1e-12)


def test_the_numbers_of_variables_are_those_of_table_1():
    expected = [2, 2, 30, 30, 30, 10, 10, 7, 12, 12, 12, 12, 12, 22, 30, 30]
    assert [len(get(name).variables) for name in NAMES] == expected


def test_deb52_by_hand():
    f1 = 1 - np.exp(-0.2)  # sin(10π · 0.05) = 1
    assert_allclose(get("deb52").evaluate([0.05, 1]), [f1, 2 * (1 - (f1 / 2) ** 10)])
    assert_allclose(get("deb52").evaluate([0, 0]), [1, 0])


def test_pol_by_hand():
    assert_allclose(get("pol").evaluate([1, 2]), [1, 25])
    # At the origin B = (−3.5, −1.5), and A = (0.873649, 2.748572).
    assert_allclose(get("pol").evaluate([0, 0]), [1 + 4.373649**2 + 4.248572**2, 10], rtol=1e-6)


def test_dtlz8_by_hand():
    x = np.repeat([0.1, 0.5, 0.15], 10)
    assert_allclose(get("dtlz8").evaluate(x), [0.1, 0.5, 0.15, 0.45, -1.15, 0.1])
    assert_allclose(get("dtlz8", penalty=True).evaluate(x), [550.1, 550.5, 550.15])
    assert_allclose(get("dtlz8", penalty=2).evaluate(x), [1.2, 1.6, 1.25])


def test_the_last_constraint_of_dtlz8_takes_the_least_pair():
    x = np.repeat([0.3, 0.9, 0.1, 0.2], 10)
    assert get("dtlz8", n_objectives=4).evaluate(x)[-1] == pytest.approx(1 - 0.4 - 0.1 - 0.3)


def test_dtlz9_by_hand():
    x = np.zeros(30)
    x[[0, 1, 20]] = 1, 1, 0.5**10
    assert_allclose(get("dtlz9").evaluate(x), [2, 0, 0.5, -3.25, 0.75])
    assert_allclose(get("dtlz9", penalty=True).evaluate(x), [752, 750, 750.5])


@pytest.mark.parametrize("name", NAMES)
def test_a_matrix_gives_what_its_rows_give_and_is_unchanged(name):
    problem = get(name)
    x = designs(problem, 5)
    x.flags.writeable = False
    assert_allclose(problem.evaluate(x), [problem.evaluate(row) for row in x], rtol=1e-13)


@pytest.mark.parametrize("penalty", [False, True])
def test_either_way_of_handling_constraints_ends_feasible(penalty):
    algorithm = ce.NSGA2(get("dtlz8", penalty=penalty), seed=1)
    front = ce.optimize(algorithm, 3000, workers=0, progress=False).front
    assert len(front) > 20
    assert get("dtlz8").evaluate(front.x)[:, 3:].max() <= (1e-3 if penalty else 0)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("zdt5", {}, "no test problem 'zdt5'"),
        (None, {}, "no test problem"),
        ("zdt1", {"n_objectives": 3}, "only the DTLZ"),
        ("dtlz2", {"n_objectives": 1}, "2 or more"),
        ("dtlz2", {"n_variables": 2}, "3 or more"),
        ("pol", {"n_variables": 3}, "has 2 variables"),
        ("dtlz8", {"penalty": -1}, "penalty"),
    ],
)
def test_a_wrong_option_is_named(name, options, message):
    with pytest.raises(ce.InputError, match=message):
        get(name, **options)


def test_a_design_of_the_wrong_length_is_refused():
    with pytest.raises(ce.InputError, match="30 variables"):
        get("zdt1").evaluate([0, 0])
