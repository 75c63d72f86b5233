import numpy as np
import pytest

import coneeps_dist as ce


def sphere(rng, n, m):
    points = np.abs(rng.normal(size=(n, m)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def disconnected(rng, n):
    x = rng.integers(0, 4, n) + 0.1 * rng.random(n)
    return np.column_stack([x, 4 - x])


SHAPES = {
    "curve": lambda rng, n: sphere(rng, n, 2),
    "surface": lambda rng, n: sphere(rng, n, 3),
    "five objectives": lambda rng, n: sphere(rng, n, 5),
    "disconnected": disconnected,
    "degenerate": lambda rng, n: sphere(rng, n, 2)[:, [0, 0, 1]],
    "unlike scales": lambda rng, n: sphere(rng, n, 2) * [1e-4, 1e5] - [7, 0],
}


def filled(points, **options):
    archive = ce.ConeEpsArchive(None, **options)
    for point in points:
        archive.add(point)
    return archive


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("size", [40, 100])
def test_any_shape_of_front_keeps_its_size_and_its_extremes(shape, size):
    points = SHAPES[shape](np.random.default_rng(1), 3000)
    archive = filled(points, front_size=size)
    assert 0.85 * size <= len(archive) <= 1.15 * size
    assert archive.f.min(axis=0).tolist() == points.min(axis=0).tolist()


def test_dominance_resistant_outliers_do_not_coarsen_the_grid():
    points = sphere(np.random.default_rng(1), 3000, 3) + 1e-3
    points[100:103] = [[0, 0, 1e6], [0, 1e5, 0], [1e4, 0, 0]]
    archive = filled(points)
    assert archive.epsilon.max() < 0.3
    assert (archive.f.max(axis=1) < 2).sum() >= 85


def test_a_finer_grid_recovers_points_that_a_coarser_one_dropped():
    x = np.random.default_rng(1).random(1000)
    archive = filled(np.column_stack([x, 1 - x]))
    coarse = archive.epsilon
    archive.add([0.25, -0.001])  # which leaves a quarter of the front
    for _ in range(200):
        archive.add([2, 2])
    assert (archive.epsilon < coarse).any()
    assert len(archive) >= 85


def test_a_small_front_is_kept_whole():
    points = sphere(np.random.default_rng(1), 60, 2)
    assert len(filled(points)) == 60


@pytest.mark.parametrize("count", [50, 3000])
def test_alpha_removes_outliers_under_an_automatic_epsilon_too(count):
    points = sphere(np.random.default_rng(1), count, 3) + 1e-3
    points[[0, 20, -1]] = [[0, 0, 1e6], [0, 1e5, 0], [40, 0, 0]]
    assert filled(points).f.max() >= 1e5
    assert filled(points, alpha=0.1).f.max() < 2
