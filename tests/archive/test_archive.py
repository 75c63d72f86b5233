import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coneeps_dist as ce


def pareto_dominates(a, b):
    return (a <= b).all() and (a < b).any()


class Reference:
    """Algorithm 1 as the paper has it, with a linear solve for each pair."""

    def __init__(self, epsilon, kappa):
        m = len(epsilon)
        self.epsilon = epsilon
        self.psi = np.diag(epsilon) @ ((1 - kappa) * np.eye(m) + kappa)
        self.members = []

    def box(self, y):
        return np.floor(y / self.epsilon)

    def dominates(self, y, other):
        weights = np.linalg.solve(self.psi, other - self.box(y) * self.epsilon)
        return pareto_dominates(y, other) or (weights >= 0).all()

    def add(self, y):
        def distance(point):
            return np.linalg.norm(point / self.epsilon - self.box(y))

        others = []
        for member in self.members:
            if (self.box(member) != self.box(y)).any():
                others.append(member)
                if self.dominates(member, y):
                    return False
            elif not (pareto_dominates(y, member) or distance(y) < distance(member)):
                return False
        self.members = [member for member in others if not self.dominates(y, member)] + [y]
        return True


@st.composite
def streams(draw):
    """ε, κ and points scattered about a curved front, with repeats and shared coordinates."""
    m = draw(st.integers(2, 6))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    points = np.abs(rng.normal(size=(60, m)))
    points /= np.linalg.norm(points, draw(st.sampled_from([0.5, 1, 2])), axis=1, keepdims=True)
    points += draw(st.sampled_from([0, 0.05, 0.5])) * rng.random(points.shape) - rng.random(m)
    points[30:35] = points[:5]
    points[35:40, 0] = points[5:10, 0]
    units = 10.0 ** rng.integers(-6, 7, m)
    kappa = draw(st.sampled_from([0, 0.1, 0.5, 0.9]))
    return rng.uniform(0.03, 0.4, m) * units, kappa, points * units


seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


@seeded
@given(streams())
def test_the_archive_agrees_with_a_reference_that_solves_for_the_cone(stream):
    epsilon, kappa, points = stream
    archive, reference = ce.ConeEpsArchive(epsilon, kappa), Reference(epsilon, kappa)
    for point in points:
        assert archive.add(point) == reference.add(point)
        assert sorted(archive.f.tolist()) == sorted(np.array(reference.members).tolist())


@seeded
@given(streams())
def test_the_three_invariants_hold(stream):
    epsilon, kappa, points = stream
    archive, relation = ce.ConeEpsArchive(epsilon, kappa), Reference(epsilon, kappa)
    for point in points:
        archive.add(point)
    boxes = relation.box(archive.f)
    assert len(np.unique(boxes, axis=0)) == len(boxes)
    assert not any(relation.dominates(a, b) for a, b in itertools.permutations(archive.f, 2))
    assert all((boxes <= box).all(axis=1).any() for box in relation.box(points))


def test_within_a_box_the_point_nearer_to_the_corner_stays():
    archive = ce.ConeEpsArchive([1, 1000])
    assert archive.add([0.9, 100])
    assert archive.add([0.3, 300])  # in units of ε; in the objectives' own it is farther
    assert not archive.add([0.1, 900])
    assert not archive.add([0.3, 300])
    assert archive.f.tolist() == [[0.3, 300]]


def test_the_cone_keeps_a_flat_stretch_that_boxes_lose():
    line = [[x + 0.5, 0.9 - 0.01 * x] for x in range(10)]
    sizes = []
    for kappa in 0, 0.5:
        archive = ce.ConeEpsArchive(1.0, kappa)
        for point in line:
            archive.add(point)
        sizes.append(len(archive))
    assert sizes == [1, 5]  # each cone covers the next point, but not the one after


def test_alpha_removes_a_dominance_resistant_point():
    points = [[0.001, 1.0], [1.0, 0.001], [0.5, 0.5], [-0.0001, 50.0]]
    for alpha, size in (0, 4), (0.01, 3):
        archive = ce.ConeEpsArchive(0.01, alpha=alpha)
        for point in points:
            archive.add(point)
        assert len(archive) == size


def test_the_archive_shares_no_memory_with_its_caller():
    archive, point = ce.ConeEpsArchive(0.1), np.array([1.0, 2.0])
    archive.add(point)
    point[:] = archive.f[:] = 0
    assert archive.f.tolist() == [[1, 2]]


@pytest.mark.parametrize("point", [[1, np.nan], [1, np.inf], [1, 2, 3], ["a", "b"], 1.0, None])
def test_a_bad_point_is_refused(point):
    archive = ce.ConeEpsArchive([0.1, 0.1])
    with pytest.raises(ce.InputError, match="point"):
        archive.add(point)
    assert len(archive) == 0


@pytest.mark.parametrize(
    ("m", "box", "cone"), [(2, 0.01, 0.019802), (3, 0.1, 0.159584), (4, 100 ** (-1 / 3), 0.304084)]
)
def test_equations_8_and_15(m, box, cone):
    span = np.arange(1, m + 1)
    assert ce.box_epsilon(span, 100) == pytest.approx(box * span)
    assert ce.cone_epsilon(span, 100) == pytest.approx(cone * span, rel=1e-5)
