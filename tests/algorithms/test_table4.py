"""Table 4 of the paper, through `optimize`: medians over seeds at 20,000 evaluations."""

import numpy as np
import pytest

import coneeps_dist as ce


def fronts(name, epsilon, kappa, seeds):
    problem = ce.testproblems.get(name)
    algorithms = (
        ce.ConeEpsMOEA(problem, epsilon, kappa=kappa, seed=s) for s in range(1, seeds + 1)
    )
    return [ce.optimize(a, 20_000, workers=0, progress=False).front.f for a in algorithms]


def median_hypervolume(sets):
    return np.median([ce.indicators.hypervolume(f, [1.1] * f.shape[1]) for f in sets])


@pytest.mark.parametrize(
    ("kappa", "size"), [(0, 19), (0.1, 51), (0.2, 74), (0.3, 93), (0.4, 101), (0.5, 101)]
)
def test_deb52s_archive_grows_with_kappa(kappa, size):
    sizes = [len(f) for f in fronts("deb52", (0.0164, 0.0198), kappa, seeds=3)]
    assert abs(np.median(sizes) - size) <= 1


def test_zdt1():
    assert median_hypervolume(fronts("zdt1", 0.0198, 0.5, seeds=5)) >= 0.8652


def test_dtlz2():
    sets = fronts("dtlz2", 0.1595, 0.5, seeds=11)
    assert 90 <= np.median([len(f) for f in sets]) <= 100
    assert median_hypervolume(sets) >= 0.746
