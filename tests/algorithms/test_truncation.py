"""Each compiled rule against a plain statement of it."""

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

from coneeps_dist.algorithms import truncation

RULES = [
    truncation.by_crowding,
    truncation.by_recomputed_crowding,
    truncation.by_clustering,
    truncation.by_nearest_neighbours,
]
SHAPES = [(2, 40, 20), (3, 60, 15), (5, 30, 29), (3, 25, 8)]


def scaled(f):
    return (f - f.min(axis=0)) / np.ptp(f, axis=0)


def plain_crowding(f):
    total = np.zeros(len(f))
    for line in scaled(f).T:
        order = np.argsort(line)
        total[order] += [np.inf, *(line[order[2:]] - line[order[:-2]]), np.inf]
    return total


@pytest.fixture(params=SHAPES, ids=str)
def case(request):
    m, n, size = request.param
    return np.random.default_rng(n).dirichlet(np.ones(m), n) * 10.0 ** np.arange(m), size


def test_crowding(case):
    f, size = case
    assert truncation.by_crowding(f, size).tolist() == sorted(np.argsort(-plain_crowding(f))[:size])


def test_crowding_is_measured_within_each_rank():
    f, ranks = np.random.default_rng(0).random((30, 3)), np.arange(30) % 3
    distances = truncation.crowding_distances(f, ranks)
    for rank in range(3):
        assert distances[ranks == rank] == pytest.approx(plain_crowding(f[ranks == rank]))


def test_recomputed_crowding(case):
    f, size = case
    kept = list(range(len(f)))
    while len(kept) > size:
        del kept[plain_crowding(f[kept]).argmin()]
    assert truncation.by_recomputed_crowding(f, size).tolist() == kept


def test_recomputing_spares_one_of_a_crowded_group():
    t = np.array([0, 20, 48, 50, 52, 80, 100.0])
    f = np.column_stack([t, 100 - t])
    assert t[truncation.by_crowding(f, 4)].tolist() == [0, 20, 80, 100]
    assert 45 < t[truncation.by_recomputed_crowding(f, 4)][1:3].min() < 55


def test_clustering_equals_scipys_average_linkage(case):
    f, size = case
    distances = pdist(scaled(f))
    # Not `fcluster`, which in SciPy 1.11 makes two merges where one is asked for.
    labels = hierarchy.cut_tree(hierarchy.linkage(distances, "average"), size).ravel()
    totals = (squareform(distances) * (labels[:, None] == labels)).sum(axis=1)
    centres = [np.where(labels == label, totals, np.inf).argmin() for label in set(labels)]
    assert truncation.by_clustering(f, size).tolist() == sorted(centres)


def plain_spea2(f, size):
    distances, kept = squareform(pdist(scaled(f))), list(range(len(f)))
    while len(kept) > size:
        kept.remove(min(reversed(kept), key=lambda i: sorted(distances[i, kept])))
    return kept


def test_nearest_neighbours(case):
    assert truncation.by_nearest_neighbours(*case).tolist() == plain_spea2(*case)


@pytest.mark.parametrize("seed", range(20))
def test_nearest_neighbours_breaks_deep_ties(seed):
    # On a small grid whose span is a power of two, ties are many and exact.
    f = np.vstack([[0, 0], [4, 4], np.random.default_rng(seed).integers(5, size=(30, 2))]) * 1.0
    assert truncation.by_nearest_neighbours(f, 6).tolist() == plain_spea2(f, 6)


@pytest.mark.parametrize("rule", RULES)
def test_units_change_nothing_and_the_input_stays(rule, case):
    f, size = case
    before = f.copy()
    assert (rule(f * 2.0 ** (40 * np.arange(f.shape[1]) - 60), size) == rule(f, size)).all()
    assert (f == before).all()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("size", [1, 3, 6, 9])
@pytest.mark.parametrize(
    "f",
    [
        np.ones((6, 2)),
        np.column_stack([np.arange(6.0), np.zeros(6)]),
        np.linspace(-1, 1, 6)[:, None] * [1.7e308, -1e-300],
    ],
    ids=["equal", "constant", "extreme"],
)
def test_awkward_fronts_still_give_as_many_as_asked(rule, size, f):
    assert len(set(rule(f, size).tolist())) == min(size, 6)
