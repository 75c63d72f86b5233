import json

import moocore
import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.study.progress import Progress, front_hypervolume, quick_hypervolume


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


@pytest.mark.parametrize("wild", [(1e12, 1e12), (0.5, 9999), (1e300, 0.5)], ids=str)
@pytest.mark.parametrize("times", [1, 80])
def test_penalties_among_the_first_results_leave_the_hypervolume_alone(wild, times):
    first, front = 1 + np.random.default_rng(1).random((20, 2)), on_a_sphere(10, 2)
    spoilt = np.vstack([first, [wild] * times])
    assert front_hypervolume(front, spoilt) == front_hypervolume(front, first)


def test_a_wild_member_does_not_drown_the_others():
    first, front = 1 + np.random.default_rng(1).random((20, 2)), on_a_sphere(10, 2)
    assert front_hypervolume(np.vstack([front, [-1e12, 1.5]]), first) == front_hypervolume(
        front, first
    )


@pytest.mark.parametrize("m", [1, 3])
@pytest.mark.parametrize("count", [7, 150, 2000, 10**9])
def test_the_line_fits_80_columns(m, count):
    f = -1e50 * on_a_sphere(min(count, 1000), m) / 3
    workers = min(count, 10_000)
    progress = Progress(count, count, count, 0, f, f, np.ones(m), workers, workers)
    line = progress.line(count)
    assert len(line) < 80
    assert all(word in line for word in (f"{count}/{count} done", "failed"))
    if count <= 150:
        assert all(word in line for word in ("busy", "left", "best" if m == 1 else "front"))


def test_a_run_in_this_process_shows_as_busy_from_its_first_trial(tmp_path):
    def simulate(x):
        activity = json.loads((tmp_path / "activity.json").read_text())
        return activity["busy"], activity["budget"]

    problem = ce.Problem.from_arrays([0], [1], 2, simulate)
    result = ce.optimize(ce.ConeEpsMOEA(problem), 1, 0, tmp_path, progress=False)
    assert result.front.f.tolist() == [[1, 1]]
