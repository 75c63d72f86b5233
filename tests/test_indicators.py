import numpy as np
import pytest
from pymoo.indicators.gd import GD
from pymoo.indicators.igd_plus import IGDPlus

import coneeps_dist as ce
from coneeps_dist.indicators import convergence, coverage, diversity, hypervolume, igd_plus

AGAINST_A_FRONT = [convergence, diversity, igd_plus]


def test_convergence_by_hand():
    assert convergence([[3, 5], [10, 0]], [[0, 1], [10, 0], [99, -9]]) == 2.5


def test_diversity_by_hand():
    # Neighbours lie 5, 5 and 20 away (mean 10), and the ends fall short by 1 and 2.
    f, truth = [[0, 20], [3, 16], [15, 0]], [[0, 21], [17, 0]]
    assert diversity(f, truth) == pytest.approx((3 + 5 + 5 + 10) / (3 + 3 * 10))


def test_one_point_has_the_worst_diversity_unless_it_is_the_whole_front():
    assert diversity([[1, 1]], [[0, 2], [2, 0]]) == 1
    assert diversity([[1, 1]], [[1, 1]]) == 0


def test_hypervolume_by_hand():
    assert hypervolume([[1, 3], [2, 2], [3, 1], [3, 3], [0, 5]], [4, 4]) == 6
    assert hypervolume([[0, 1, 1], [1, 0, 0]], [2, 2, 2]) == 2 + 4 - 1
    assert hypervolume([[3, 1]], [0, 4], maximize=[True, False]) == 9
    assert hypervolume([], [1, 1]) == 0


def test_a_reference_that_no_point_beats_gives_zero_and_a_warning():
    with pytest.warns(ce.ConeEpsWarning, match="no point is better"):
        assert hypervolume([[3, 1]], [4, 0], maximize=[True, False]) == 0


def test_coverage_by_hand():
    sets = [[0, 3], [2, 1]], [[1, 3], [2, 1], [3, 0]], [[4, 4]], []
    assert coverage(sets).tolist() == [3 / 4, 2 / 3, 0, 0]


def test_igd_plus_by_hand():
    # Only what is worse counts: (0, 1) from the first point, and (3, 4) from the second.
    assert igd_plus([[3, 5]], [[4, 4], [0, 1]]) == 3


def test_distances_equal_pymoos():
    f, truth = np.random.default_rng(0).random((2, 60, 3))
    assert convergence(f, truth) == pytest.approx(GD(truth)(f))
    assert igd_plus(f, truth) == pytest.approx(IGDPlus(truth)(f))


def test_maximising_is_minimising_the_negative():
    f, truth = np.random.default_rng(1).random((2, 30, 3))
    f.flags.writeable = truth.flags.writeable = False
    signs, maximize = np.array([-1, 1, -1]), [True, False, True]
    for indicator in AGAINST_A_FRONT:
        assert indicator(f * signs, truth * signs, maximize=maximize) == indicator(f, truth)
    assert hypervolume(-f, [-1, -1, -1], maximize=True) == hypervolume(f, [1, 1, 1])
    assert (coverage([f * signs, truth * signs], maximize=maximize) == coverage([f, truth])).all()


@pytest.mark.parametrize("indicator", AGAINST_A_FRONT)
def test_the_order_of_rows_changes_nothing(indicator):
    f, truth = np.random.default_rng(2).integers(5, size=(2, 20, 3))
    assert indicator(f[::-1], truth[::-1]) == pytest.approx(indicator(f, truth))


@pytest.mark.parametrize("indicator", AGAINST_A_FRONT)
@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        ([], {}, "no points"),
        ([[1, np.nan]], {}, "NaN"),
        ([[1, 2, 3]], {}, "f has 3, true_front has 2"),
        ("front", {}, "row a point"),
        ([[1, 2]], {"maximize": ["min", "max"]}, "maximize"),
        ([[1, 2]], {"maximize": [True]}, "list of 2"),
    ],
)
def test_bad_input_is_named(indicator, f, options, message):
    with pytest.raises(ce.InputError, match=message):
        indicator(f, [[0, 0]], **options)


def test_coverage_needs_two_sets_and_hypervolume_one_reference():
    with pytest.raises(ce.InputError, match="two or more"):
        coverage([[[0, 0]]])
    with pytest.raises(ce.InputError, match="one point"):
        hypervolume([[0, 0]], [[1, 1], [2, 2]])
