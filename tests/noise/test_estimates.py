"""Estimates and intervals against known means."""

import numpy as np
import pytest
from scipy import stats

import coneeps_dist as ce

SQUARE = {"a": (0, 1), "b": (0, 1)}
BOTH = {"f": "min", "g": "min"}


def told(designs, outputs, constraints=None, **options):
    problem = ce.Problem(SQUARE, BOTH, constraints, noisy=True)
    algorithm = ce.ConeEpsMOEA(problem, seed=0, **options)
    for design, values in zip(designs, outputs, strict=True):
        assert algorithm.add(design, values)
    return algorithm


def skewed(rng, size):
    return np.expm1(0.6 * rng.standard_normal(size) - 0.18) / np.sqrt(np.expm1(0.36))


def against_truth(means, observe, *, seed=0, budget=240):
    """A short run's members: their true means, by how much those are flattered, and if covered."""
    rng = np.random.default_rng(seed)
    problem = ce.Problem(
        SQUARE, BOTH, {"c": "<= 0"}, lambda d: observe(np.array(means(**d)), rng), noisy=True
    )
    algorithm = ce.ConeEpsMOEA(problem, seed=seed, population_size=30)
    front = ce.optimize(algorithm, budget, workers=0, progress=False).front
    true = np.array([means(*x) for x in front.x])
    return (
        true,
        true[:, :2] - front.f,
        (front.intervals.low <= true) & (true <= front.intervals.high),
    )


def test_one_design_gets_students_interval():
    values = np.random.default_rng(0).normal([1, 2, -1], 0.7, (8, 3))
    row = told([[0.5, 0.5]] * 8, values, {"c": "<= 0"}).front.to_arrow().to_pylist()[0]
    for name, column in zip("fgc", values.T, strict=True):
        low, high = stats.t.interval(0.95, 7, column.mean(), stats.sem(column))
        found = row[f"{name}_low"], row[name], row[f"{name}_high"]
        assert found == pytest.approx((low, column.mean(), high))
    assert (row["id"], row["observations"]) == (0, 8)
    doubt = stats.ttest_1samp(values[:, 2], 0, alternative="less").pvalue
    assert row["chance_feasible"] == pytest.approx(1 - doubt)


def test_a_member_leaves_and_the_one_that_it_displaced_returns():
    algorithm = told([[0.1, 0.1], [0.9, 0.9]], [[2, 2], [1, 1]])
    assert algorithm.front.ids.tolist() == [1]
    for value in 4, 4.2, 3.8:
        algorithm.add([0.9, 0.9], [value, value])
    assert algorithm.front.ids.tolist() == [0]
    algorithm.retract([2, 3, 4])
    assert algorithm.front.ids.tolist() == [1]


def test_nothing_is_claimed_of_noise_that_was_never_seen():
    front = told([[0.1, 0.1]], [[2, 2]]).front
    assert front.to_arrow()["f_high"].to_pylist() == [np.inf]
    assert "not yet confirmed" in front.confirmation
    assert "not known yet" in front.confirmation


@pytest.mark.parametrize("limit", ["<= 1", ">= 0.8", ">= -5, <= 1"])
def test_a_mean_within_its_limit_is_not_enough(limit):
    algorithm = told([[0.5, 0.5]] * 2, [[1, 1, 0.7], [1, 1, 1.1]], {"c": limit})
    assert not len(algorithm.front)
    assert "No design is 95% sure to meet its limits" in algorithm.front.note
    assert algorithm.front.least_violating.to_arrow()["chance_feasible"][0].as_py() < 0.7
    for value in [0.7, 1.1] * 10:  # and single draws beyond the limit do no harm
        algorithm.add([0.5, 0.5], [1, 1, value])
    assert algorithm.front.to_arrow()["chance_feasible"][0].as_py() > 0.95


def test_neighbours_narrow_the_intervals_and_uneven_noise_is_learned():
    rng = np.random.default_rng(1)
    a = np.tile(np.linspace(0, 1, 60), 2)
    sizes = 0.02 * 8**a
    outputs = np.column_stack([a, 1 - a]) + sizes[:, None] * rng.standard_normal((120, 2))
    front = told(np.column_stack([a, 0 * a]), outputs).front
    reach = (front.intervals.high - front.intervals.low)[:, 0] / 2
    place = front.x[:, 0]
    assert np.median(reach / (1.96 * 0.02 * 8**place / np.sqrt(2))) < 0.6
    assert reach[place > 0.75].mean() > 1.5 * reach[place < 0.25].mean()
    assert abs(front.f[:, 0] - place).mean() < 0.02


def test_automatic_epsilon_stays_near_what_the_noise_lets_us_tell_apart():
    def epsilon(noise, **options):
        a = np.tile(np.linspace(0, 1, 150), 2)
        draws = noise * np.random.default_rng(0).standard_normal((300, 2))
        outputs = np.column_stack([a, 1 - a]) + draws
        return told(np.column_stack([a, 0 * a]), outputs, **options).epsilon.min()

    assert epsilon(0.001) < 0.03 < 0.05 < epsilon(0.3)
    assert epsilon(0.3, epsilon=0.004) == 0.004


def test_the_best_of_many_equal_designs_is_not_flattered():
    _, flattery, covered = against_truth(lambda a, b: (0, 0, -1), lambda y, rng: y + skewed(rng, 3))
    assert flattery.mean() < 0.35  # the best single draws are about 1.1 below the mean
    assert covered.mean() > 0.7


def test_a_queue_that_is_quiet_on_one_side_and_explodes_on_the_other():
    def means(a, b):
        load = min(0.3 / ((0.2 + a) * (0.5 + b)), 0.98)
        return (0.2 + a) * (1 + b), load / (1 - load), load**12 - 0.05

    def observe(y, rng):
        return y[0], y[1] * rng.gamma(4, 0.25), rng.binomial(100, y[2] + 0.05) / 100 - 0.05

    true, flattery, covered = against_truth(means, observe)
    assert len(true) > 10
    assert (true[:, 2] <= 0).mean() > 0.9
    assert not flattery[:, 0].any()  # the cost is exact, and is found to be
    assert flattery[:, 1].mean() < 0.05 * np.ptp(true[:, 1])
    assert covered.mean() > 0.85


def test_a_penalty_or_a_failure_is_no_observation():
    designs = [[0.2, 0.2]] * 5 + [[0.8, 0.8]] * 3
    outputs = [[1, 1], [1.2, 1.2], [1e30, 1e30], [np.nan, 0], [0.8, 0.8], [0, 0]]
    front = told(designs, outputs + [[np.nan, np.nan]] * 2).front
    assert front.f == pytest.approx(np.ones((1, 2)))  # the other design mostly fails
    assert front.intervals.observations.tolist() == [3]


def test_a_formula_is_averaged_over_the_observations_and_a_known_one_is_exact():
    formulas = {"cost": "3 * a", "ratio": "up / down"}
    problem = ce.Problem(SQUARE, {"cost": "min", "ratio": "max"}, formulas=formulas, noisy=True)
    algorithm = ce.ConeEpsMOEA(problem)
    for down, word in (1, "one"), (4, "other"):
        algorithm.add([0.5, 0], {"up": 4, "down": down, "observations": down, "word": word})
    row = algorithm.front.to_arrow().to_pylist()[0]
    assert row["cost_low"] == row["cost"] == row["cost_high"] == 1.5
    assert row["ratio_low"] < row["ratio"] == 2.5 < row["ratio_high"]
    assert (row["observations"], row["output_observations"], row["word"]) == (2, 2.5, "one")


@pytest.mark.parametrize("name", ["f_low", "g_high", "observations", "chance_feasible"])
def test_the_names_of_the_intervals_are_taken_in_noisy_problems_only(name):
    assert "noisy" not in ce.Problem({name: (0, 1)}, BOTH).describe()
    with pytest.raises(ce.InputError, match=f"variable '{name}' has the name of a column"):
        ce.Problem({name: (0, 1)}, BOTH, noisy=True)
