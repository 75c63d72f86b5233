"""The region that rules allow, apart from any search."""

import numpy as np
import pytest
from scipy import stats

import coneeps_dist as ce


def ruled(variables, *rules, allowed=None):
    """Each rule is a formula and its limit."""
    return ce.Problem(
        variables,
        {"f": "min"},
        {f"r{k}": limit for k, (_, limit) in enumerate(rules) if limit},
        formulas={f"r{k}": text for k, (text, _) in enumerate(rules)},
        allowed=allowed,
    )


def xs(n, variable=(0, 1)):
    return {f"x{j}": variable for j in range(n)}


def total(n, term="x{}"):
    return " + ".join(map(term.format, range(n)))


def drawn(problem, n=300):
    return problem.random_designs(n, np.random.default_rng(1))


def is_even(values, low=0, high=1):
    return stats.kstest((values - low) / (high - low), "uniform").statistic < 0.12


def test_a_blend_is_drawn_evenly():
    x = drawn(ruled(xs(10, (0.02, 1)), (total(10), "== 1")))
    assert x.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert all(is_even(stats.beta(1, 9).cdf((share - 0.02) / 0.8)) for share in x.T)


@pytest.mark.parametrize("log", [False, True])
def test_a_thin_clearance_is_drawn_evenly_along_and_across(log):
    x = drawn(ruled(xs(2, ce.Real(10, 90, log=log)), ("x0 - x1", ">= 0.01, <= 0.05")))
    assert is_even(x[:, 0] - x[:, 1], 0.01, 0.05)
    # Two densities of 1/x meet in one of 1/x².
    assert is_even(1 / x[:, 0], 1 / 90, 1 / 10) if log else is_even(x[:, 0], 10, 90)


def test_a_trace_ingredient_keeps_its_decades():
    x = drawn(ruled(xs(4) | {"x0": ce.Real(1e-7, 0.1, log=True)}, (total(4), "== 1")))
    assert is_even(np.log10(x[:, 0]), -7, -1)


def test_a_ball_that_is_a_hundred_millionth_of_the_box_is_filled():
    x = drawn(ruled(xs(10, (-1, 1)), (total(10, "x{} ** 2"), "<= 0.1")))
    assert is_even(((x**2).sum(axis=1) / 0.1) ** 5)
    assert np.abs(x.mean(axis=0)).max() < 0.03


def test_a_thin_ring_is_drawn_all_round():
    x = drawn(ruled(xs(2, (-2, 2)), ("hypot(x0, x1)", ">= 1, <= 1.000001")))
    assert is_even(np.arctan2(*x.T), -np.pi, np.pi)


def test_a_thin_region_of_a_function_is_found_and_covered():
    x = drawn(ruled(xs(2, (10, 90)), allowed=lambda p: 0.01 <= p["x0"] - p["x1"] <= 0.05), 100)
    assert np.histogram(x[:, 0], 4, (10, 90))[0].min() > 10
    assert len(np.unique(x, axis=0)) > 90


def test_rules_may_add_up_to_an_equality():
    x = drawn(ruled(xs(3), ("x0 + x1", ">= 1"), ("2 * (x0 + x1)", "<= 2")))
    assert x[:, 0] + x[:, 1] == pytest.approx(1, abs=1e-12)
    assert is_even(x[:, 0])
    assert is_even(x[:, 2])


def test_steps_meet_a_limit_as_decimals_do():
    x = drawn(ruled(xs(2, ce.Real(0.1, 9, step=0.1)), ("x0 + x1", "<= 0.3")))
    assert set(map(tuple, x.tolist())) == {(0.1, 0.1), (0.1, 0.2), (0.2, 0.1)}


@pytest.mark.filterwarnings("error")
def test_a_value_is_not_taken_for_its_limit_when_its_terms_overflow():
    problem = ruled(xs(2), ("1e308 * x0 - 1e308 * x1", "<= 1"))
    assert problem.arithmetic.known_values({"x0": 1, "x1": 0.875}) == {"r0": 1e308 - 0.875e308}


def test_whole_numbers_meet_an_awkward_equality():
    x = drawn(ruled(xs(3, ce.Integer(0, 2000)), ("13 * x0 + 17 * x1 + 23 * x2", "== 20000")), 8)
    assert set(x @ [13, 17, 23]) == {20_000}
    assert len(np.unique(x, axis=0)) > 5


def test_a_design_whose_formula_is_nan_is_ruled_out():
    x = drawn(ruled(xs(2), ("sqrt(x0 - x1)", None)))
    assert (x[:, 0] >= x[:, 1]).all()


def test_repair_gives_the_nearest_design_and_leaves_the_rest_alone():
    region = ruled(xs(4), (total(3), "== 1")).region
    proposed = np.array([[0.5, 0.6, 0.2, 0.7], [0.2, 0.3, 0.5, 0.1], [0.9, 0.9, 0.1, 0.2]])
    expected = [[0.4, 0.5, 0.1, 0.7], [0.2, 0.3, 0.5, 0.1], [0.5, 0.5, 0, 0.2]]
    assert region.repair(proposed, np.random.default_rng(1)).tolist() == expected


def test_repair_tries_the_inside_of_a_thin_band_and_its_edges():
    region = ruled(xs(2, (10, 90)), ("x0 - x1", ">= 0.01, <= 0.05")).region
    rng = np.random.default_rng(1)
    places = region.across(region.repair(rng.uniform(10, 90, (200, 2)), rng))
    assert np.histogram(places, [0, 1e-4, 0.33, 0.67, 1 - 1e-4, 1])[0].min() > 15


def test_a_rough_repair_keeps_most_designs_and_brings_them_near():
    rules = (total(6), "== 1"), ("x0 * x1", "<= 0.02")
    region = ruled(xs(6, ce.Real(0, 1, step=0.05)), *rules).region
    rng = np.random.default_rng(1)
    x = region.approach(rng.integers(0, 8, (200, 6)) / 20, rng)
    assert len(x) > 120
    assert x.sum(axis=1) == pytest.approx(1)
    assert (x[:, 0] * x[:, 1]).max() < 0.025


def test_repair_reaches_a_curved_limit_from_inside():
    region = ruled(xs(2), ("x0 * x1", ">= 0.5")).region
    (x,) = region.repair(np.array([[0.6, 0.6]]), np.random.default_rng(1))
    assert 0.5 < x[0] * x[1] < 0.52


@pytest.mark.parametrize(
    ("variables", "rules", "named"),
    [
        (xs(3, (0.4, 1)), [("x0 - x1", "<= 1"), (total(3), "== 1")], "rule 'r1 == 1' within"),
        (
            xs(3),
            [("x0 - x1", ">= 0.1"), ("x2", "<= 0.5"), ("x1 - x0", ">= 0")],
            "rules 'r0 >= 0.1' and 'r2 >= 0' within the bounds of x0, x1",
        ),
        (xs(30, ce.Real(0, 1, step=0.2)), [(total(30), "== 1.1")], "bounds and steps"),
        (xs(2), [("x0 * x1", ">= 2")], "'r0 >= 2'.*nearest has r0 = "),
        (xs(2), [("x0 * x1", ">= 0.5"), ("hypot(x0, x1)", "<= 0.5")], "(?=.*'r0 >=).*'r1 <="),
        (xs(2), [("log(-1 - x0)", None)], "r0 = nan"),
        (xs(2, (3, 3)), [("x0 + x1", "<= 5")], "r0 = 6"),
    ],
)
def test_rules_that_nothing_meets_are_named(variables, rules, named, monkeypatch):
    monkeypatch.setattr("coneeps_dist.problem.rules.region._PATIENCE", 0.05)
    with pytest.raises(ce.InputError, match=named):
        ce.ConeEpsMOEA(ruled(variables, *rules))


@pytest.mark.parametrize(
    ("allowed", "named"), [(lambda p: False, "False for every"), (lambda p: p["x0"], "True or")]
)
def test_a_faulty_function_is_named(allowed, named):
    with pytest.raises(ce.InputError, match=named):
        ce.ConeEpsMOEA(ruled(xs(2, ce.Real(0, 1, step=0.1)), allowed=allowed))


@pytest.mark.parametrize(
    ("text", "cause"), [("x0 * x1", "not linear"), ("x0 + drag", "'drag' in formula 'r0'")]
)
def test_an_equality_must_be_linear_in_the_variables(text, cause):
    with pytest.raises(ce.InputError, match=cause):
        ruled(xs(2), (text, "== 0.5"))
