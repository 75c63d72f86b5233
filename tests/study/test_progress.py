import moocore
import numpy as np
import pytest

from coneeps_dist.study.progress import quick_hypervolume


def on_a_sphere(n, m):
    f = abs(np.random.default_rng(1).normal(size=(n, m)))
    return f / np.linalg.norm(f, axis=1, keepdims=True)


@pytest.mark.parametrize(("n", "m"), [(300, 5), (60, 7), (15, 10), (8, 20)])
def test_an_estimated_hypervolume_is_near_the_exact_one_and_steady(n, m):
    f, reference = on_a_sphere(n, m) * 3 - 7, np.full(m, -3.7)
    estimate = quick_hypervolume(f, reference)
    assert estimate == pytest.approx(moocore.hypervolume(f, ref=reference), rel=0.05)
    assert estimate == quick_hypervolume(f, reference)


def test_there_is_none_beyond_the_objectives_that_moocore_takes():
    assert np.isnan(quick_hypervolume(on_a_sphere(5, 32), np.full(32, 1.1)))
    assert 0 < quick_hypervolume(on_a_sphere(5, 31), np.full(31, 1.1)) < 1.1**31
