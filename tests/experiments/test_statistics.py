import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multicomp import tukeyhsd

from coneeps_dist.experiments.statistics import Analysis, analyse


def sample(*shape):
    """Noise, a small effect of the treatment and large ones of the blocks."""
    rng, levels = np.random.default_rng(0), np.indices(shape)
    return rng.normal(size=shape) + 0.4 * levels[0] + (5 * levels[1:-1] ** 2).sum(axis=0)


def fitted(values):
    factors = dict(zip("abc", np.indices(values.shape)[:-1], strict=False))
    frame = pd.DataFrame({k: v.ravel() for k, v in (factors | {"y": values}).items()})
    return ols("y ~ " + " + ".join(f"C({name})" for name in factors), frame).fit()


@pytest.mark.parametrize("shape", [(4, 12), (4, 5, 7), (3, 4, 6, 1)])
def test_anova_equals_statsmodels(shape):
    values = sample(*shape)
    theirs = anova_lm(fitted(values))[["df", "sum_sq", "F", "PR(>F)"]]
    assert_allclose(analyse(values).sources, theirs, rtol=1e-7)


def test_tukey_equals_scipy_without_blocks():
    values = sample(4, 30)
    ours, theirs = analyse(values), stats.tukey_hsd(*values)
    assert_allclose(ours.differences, theirs.statistic)
    assert_allclose(ours.differences + ours.margin, theirs.confidence_interval(0.99).high)
    assert (ours.significant == (theirs.pvalue < 0.01)).all()
    assert 0 < ours.significant.sum() < 12


def test_tukey_equals_statsmodels_with_blocks():
    values = sample(4, 5, 7)
    ours, fit = analyse(values), fitted(values)
    means = values.mean(axis=(1, 2))
    df = fit.df_resid / len(means)  # it takes each group's share
    pairs, reject, _, _, intervals, *_ = tukeyhsd(means, 35, fit.mse_resid, df=df, alpha=0.01)
    assert_allclose(ours.differences.T[pairs] + ours.margin, intervals[:, 1], rtol=1e-6)
    assert (ours.significant[pairs] == reject).all()


def test_the_bootstrap_agrees_with_scipys_after_removing_blocks():
    values = sample(2, 4, 50)
    ours = analyse(values)
    a, b = (values - values.mean(axis=(0, 2), keepdims=True)).reshape(2, -1)

    def difference(a, b, axis):
        return a.mean(axis) - b.mean(axis)

    theirs = stats.bootstrap((a, b), difference, confidence_level=0.99, method="percentile", rng=1)
    assert_allclose(ours.difference_intervals[:, 0, 1], theirs.confidence_interval, atol=0.03)
    assert_allclose(ours.standard_errors, stats.sem([a, b], axis=1), rtol=0.06)


def test_ranks_are_those_of_table_6():
    # The paper's differences in hypervolume from the best: its groups overlap.
    means = -np.array([0.002, 0.006, 0, 0.011, 0.010, 0.012])
    analysis = Analysis([], means, means[:, None], 1, margin=0.0095)
    assert analysis.ranks(higher_is_better=True).tolist() == [3, 3.5, 2, 4, 4, 4.5]
    assert analysis.ranks(higher_is_better=False).tolist() == [4, 3.5, 5, 3, 3, 2.5]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0, 0.1])
def test_equal_values_differ_in_nothing(value):
    assert not analyse(np.full((4, 3, 10), float(value))).significant.any()
