import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import coneeps_dist as ce
from coneeps_dist.testproblems import NAMES, get

CASES = [(name, None) for name in NAMES] + [
    (f"dtlz{number}", m) for number in (1, 2, 7, 8, 9) for m in (2, 4)
]


def attained(problem, n=60_000):
    """The non-dominated among feasible designs whose distance variables are at their best."""
    name, m, rng = problem.name, problem.n_objectives, np.random.default_rng(0)
    u = rng.random((8 * n if name == "pol" else n, len(problem.variables)))
    if name == "dtlz8":  # any other objectives, with the least last one that is feasible
        u = np.repeat(u[:, :m], 10, axis=1)
        u[:, -10:] = 0
        needed = problem.evaluate(u)[:, m:] / ([1] * (m - 1) + [2] * (m > 2))
        u[:, -10:] = np.clip(needed.max(axis=1, keepdims=True) + 1e-9, 0, 1)
    elif name == "dtlz9":
        angle = u[:, :1] * np.pi / 2
        u = np.repeat(np.hstack([*[np.sin(angle)] * (m - 1), np.cos(angle)]), 10, axis=1)
        u = (u * (0.1 + 1e-9)) ** 10
    elif name != "pol":
        centred = name in ("zdt4", "dtlz1", "dtlz2", "dtlz3", "dtlz4", "dtlz5")
        u[:, m - 1 :] = 0.5 if centred else 0
        ends_first = np.sin(u[:, : m - 1] * np.pi / 2) ** 2  # or the corners would be missed
        u[:, : m - 1] = ends_first ** (0.01 if name == "dtlz4" else 1)
    y = problem.evaluate(problem.space.from_unit(u))
    f = y[(y[:, m:] <= 0).all(axis=1), :m]
    return f[moocore.is_nondominated(f)]


@pytest.mark.parametrize(("name", "m"), CASES)
def test_a_front_is_even_unbeaten_and_attainable(name, m):
    problem = get(name, n_objectives=m)
    front, found = problem.true_front(300), attained(problem)
    assert front.shape == (300, problem.n_objectives)
    span = np.ptp(front, axis=0)

    gaps = KDTree(front).query(front, k=2)[0][:, 1]
    assert gaps.min() > 0.45 * np.median(gaps)
    assert gaps.max() < 2.2 * np.median(gaps)

    beaten = [(found <= point - 1e-6 * span).all(axis=1).any() for point in front]
    assert not any(beaten)
    # Every part of it can be reached, and nothing that can be reached is left uncovered.
    reach = 0.01 if problem.n_objectives == 2 else 0.03 if problem.n_objectives == 3 else 0.08
    assert KDTree(found / span).query(front / span)[0].max() < reach
    assert moocore.epsilon_additive(front, ref=found) < 1.5 * gaps.max()


def volume(name, n):
    front = get(name).true_front(n)
    return ce.indicators.hypervolume(front, 1.1 * front.max(axis=0))


@pytest.mark.parametrize(
    ("name", "n", "authors"),
    [("deb52", 1000, 0.2836), ("pol", 2046, 445.03), ("zdt1", 1000, 0.8762)],
)
def test_the_hypervolume_is_that_of_the_authors_samples(name, n, authors):
    assert volume(name, n) == pytest.approx(authors, rel=0.005)


def test_where_the_authors_samples_fall_short_ours_lie_nearer_the_exact_hypervolume():
    least = 0.2807753  # f1 on ZDT6's front
    top = 1.1 * (1 - least**2)
    exact = (top - 1) * (1 - least) + (1 - least**3) / 3 + 0.1 * top
    assert 0.4336 < 0.999 * exact < volume("zdt6", 1000) < exact
    assert 0.797 < volume("dtlz2", 10_000) < 1.1**3 - np.pi / 6


@pytest.mark.parametrize(("name", "pieces"), [("pol", 2), ("zdt3", 5), ("zdt1", 1)])
def test_a_disconnected_front_has_all_its_pieces(name, pieces):
    steps = np.linalg.norm(np.diff(get(name).true_front(500), axis=0), axis=1)
    assert (steps > 5 * np.median(steps)).sum() == pieces - 1


def test_fronts_in_many_objectives_lie_on_their_surfaces():
    assert_allclose(get("dtlz1", n_objectives=8).true_front(50).sum(axis=1), 0.5)
    assert_allclose((get("dtlz3", n_objectives=8).true_front(50) ** 2).sum(axis=1), 1)
    problem = get("dtlz7", n_objectives=8)
    front = problem.true_front(50)
    assert_allclose(problem.evaluate(np.pad(front[:, :-1], ((0, 0), (0, 20)))), front)


@pytest.mark.parametrize("name", ["zdt3", "dtlz7", "dtlz8"])
@pytest.mark.parametrize("n", [1, 2, 7])
def test_a_few_points_are_distinct_and_always_the_same(name, n):
    front = get(name).true_front(n)
    assert len(np.unique(front, axis=0)) == n
    assert np.array_equal(front, get(name).true_front(n))


def test_the_curve_of_dtlz5_is_not_passed_off_as_its_whole_front():
    with pytest.warns(ce.ConeEpsWarning, match="further parts"):
        front = get("dtlz5", n_objectives=5).true_front(20)
    assert_allclose((front**2).sum(axis=1), 1)
