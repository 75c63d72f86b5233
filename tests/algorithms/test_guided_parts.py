"""The guided search's models and geometry, on plain arrays."""

import moocore
import numpy as np
import pytest
from scipy import optimize, stats

import coneeps_dist as ce
from coneeps_dist.algorithms.guided.kernel import Hyperparameters, Kernel
from coneeps_dist.algorithms.guided.kriging import Kriging
from coneeps_dist.algorithms.guided.model import Model
from coneeps_dist.algorithms.guided.penalties import penalised
from coneeps_dist.algorithms.guided.projection import projected
from coneeps_dist.algorithms.guided.vacancy import Vacancy
from coneeps_dist.problem.results import Results

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_kriging_agrees_with_the_textbook(rng):
    points, offsets, vector = rng.random((25, 3)), np.array([0.1, 1, 100]), rng.normal(-1, 1, 18)
    values = np.sin(4 * points[:, 0]) + points[:, 1] * points[:, 2]

    def fitted(rows):
        model = Kriging(points[rows], offsets, Hyperparameters.of(vector, 3))
        model.fit(values[rows])
        return model

    def log_likelihood(vector):
        given = Hyperparameters.of(vector, 3)
        matrix = Kernel(points, offsets, given).covariances(points)[0]
        matrix += np.exp(given.noise) * np.eye(25)
        inverse = np.linalg.inv(matrix)
        rest = values - inverse.sum(axis=0) @ values / inverse.sum()
        return -(24 * np.log(rest @ inverse @ rest) + np.linalg.slogdet(matrix)[1]) / 2

    model, spot = fitted(slice(None)), rng.random(3)
    numerical = optimize.approx_fprime(vector, log_likelihood, 1e-6)
    assert model.likelihood_gradient() == pytest.approx(numerical, abs=1e-4)
    numerical = optimize.approx_fprime(spot, lambda point: model.predict(point[None])[0][0], 1e-6)
    assert model.gradients(spot[None])[0] == pytest.approx(numerical, abs=1e-4)
    left_out = fitted(slice(1, None)).predict(points[:1])[0]
    assert model.left_out(values[:, None])[0] == pytest.approx(left_out, abs=0.02)


def test_a_model_learns_its_scale_and_which_variables_matter(rng):
    def stress(points):
        return np.exp(8 * points[:, 0] * points[:, 1])

    points, others = rng.random((40, 8)), rng.random((200, 8))
    model = Model(np.ones(8)).fit(points, stress(points))
    assert set(np.argsort(model.learning.hyperparameters.heights)[-2:]) == {0, 1}
    assert np.median(abs(model.predict(others)[0] / stress(others) - 1)) < 0.01


def test_a_model_learns_the_noise_and_its_intervals_hold(rng):
    def truth(points):
        return 10 * np.sin(3 * points[:, 0]) + 5 * points[:, 1]

    points, others = rng.random((100, 3)), rng.random((300, 3))
    values = truth(points) + rng.normal(0, 0.5, 100)
    model = Model(np.ones(3), noisy=True).fit(points, values)
    assert np.median(model.noise(points)) == pytest.approx(0.5, rel=0.25)
    low, high = model.interval(others)
    assert np.mean((low < truth(others)) & (truth(others) < high)) > 0.85
    means, deviations = model.left_out()
    assert np.std((values - means) / deviations) == pytest.approx(1, abs=0.2)


def test_fitting_a_fork_leaves_the_model_alone(rng):
    points = rng.random((12, 2))
    model = Model(np.ones(2)).fit(points, np.sin(5 * points[:, 0]), steps=3)
    before = np.concatenate([*model.learning.hyperparameters, *model.predict(points)])
    model.fork().fit(points, points[:, 1])
    assert np.array_equal(
        np.concatenate([*model.learning.hyperparameters, *model.predict(points)]), before
    )


@pytest.mark.parametrize("m", [1, 2, 3, 4])
def test_expected_gain_is_the_mean_of_sampled_gains(rng, m):
    front, reference = rng.dirichlet(np.ones(m), 12).round(1), np.full(m, 1.2)  # with ties
    mean, deviation = np.full(m, 0.9 / m), np.linspace(0.05, 0.2, m)
    shares = stats.qmc.Sobol(m, seed=1).random(2048)
    draws = np.maximum(mean + 0.8 * deviation * stats.t.ppf(shares, 4), -0.5)
    volumes = [moocore.hypervolume(np.vstack([front, draw]), ref=reference) for draw in draws]
    gain = Vacancy(front, np.full(m, -0.5), reference).log_gains(mean[None], deviation[None])
    sampled = np.mean(volumes) - moocore.hypervolume(front, ref=reference)
    assert np.exp(gain[0]) == pytest.approx(sampled, rel=0.02)


def test_hopeless_candidates_still_have_an_order():
    vacancy = Vacancy(np.zeros((1, 2)), np.full(2, -1.0), np.ones(2))
    gains = vacancy.log_gains(np.outer([1, 2, 5], [1.0, 1.0]), np.full((3, 2), 0.01))
    assert (np.diff(gains) < 0).all()


def test_a_projection_is_the_nearest_feasible_point():
    points = np.array([[0.2, 0.2, 0.9], [0.9, 0.9, 0.1]])
    gradients = np.array([[-1.0, -1, 0], [0, -1, -1]])  # x + y >= 1 and y + z >= 1.8
    excesses = gradients @ points.T + [[1], [1.8]]
    nearest = projected(points, excesses, np.repeat(gradients[:, None], 2, axis=1))
    assert nearest == pytest.approx(np.array([[0.2, 0.8, 1], [0.9, 1, 0.8]]), abs=1e-3)


@pytest.mark.parametrize(
    ("values", "count"),
    [
        ([1.2, 3.4, 9999], 1),
        ([1.2, 1e30, 1e30, 1e30], 3),
        ([9999, 9999, 9999], 3),
        ([1.2, 3.4, 2.2, 9999, 1e30], 2),
        ([1200.5, 3400.1, 5200.7, 9999, 9999], 2),
        ([1.2, 3.4, 2.2, 1e6 + 0.3, 1e6 + 7.1], 2),
        ([1.2, 3.4, 2.2, 5000], 1),
        ([1.2, 3.4, 2.2, 1.7976931348623157e308], 1),
        ([1.2, 3.4, 2.2, 8213.77], 0),
        ([3.11e22, 7.17e23, 2.35e26], 0),
        ([1e-90, 1e-50, 1e-20, 1.0], 0),
        ([100, 200, 200, 500, 1000, 1000], 0),
    ],
)
@pytest.mark.parametrize("where", ["min", "max", "<= 4", ">= -4"])
def test_penalties_are_told_from_tails_and_steps(values, count, where):
    senses = ({"y": where}, {}) if where[0] == "m" else ({}, {"y": where})
    problem = ce.Problem({"x": (0, 1)}, {"f": "min"} | senses[0], senses[1])
    x = np.linspace(0, 1, len(values))[:, None]
    y = np.column_stack([x, np.multiply(values, -1 if where in ("max", ">= -4") else 1.0)])
    found = penalised(Results.of(problem, np.arange(len(x)), x, y))
    assert found.tolist() == [False] * (len(values) - count) + [True] * count
