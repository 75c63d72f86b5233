"""The analysis of §6.4, for a complete and balanced design."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from coneeps_dist.problem.space import Floats, Mask

CONFIDENCE = 0.99
_RESAMPLES = 2000
_ROUNDING = 1e-12  # of the largest value; a smaller effect is none


class Source(NamedTuple):
    """A line of an ANOVA table."""

    df: int
    sum_of_squares: float
    f: float
    p: float


@dataclasses.dataclass(frozen=True)
class Analysis:
    """Matrices over pairs of treatments hold the row's treatment minus the column's."""

    sources: list[Source]  # the treatment, each blocking factor, and the residual
    means: Floats
    resampled: Floats  # the means, a column for each bootstrap sample
    residual_sd: float
    margin: float  # Tukey's honestly significant difference

    @property
    def standard_errors(self) -> Floats:
        errors: Floats = self.resampled.std(axis=1, ddof=1)
        return errors

    @property
    def intervals(self) -> Floats:
        return _interval(self.resampled)

    @property
    def differences(self) -> Floats:
        return self.means[:, None] - self.means

    @property
    def difference_intervals(self) -> Floats:
        return _interval(self.resampled[:, None] - self.resampled)

    @property
    def significant(self) -> Mask:
        return abs(self.differences) > self.margin

    def ranks(self, *, higher_is_better: bool) -> Floats:
        """As in Table 6: 1, plus 1 for each that is significantly better, plus ½ for each tie."""
        lead = self.differences if higher_is_better else -self.differences
        ranks: Floats = (len(lead) + 1 - (np.sign(lead) * self.significant).sum(axis=1)) / 2
        return ranks


def analyse(values: Floats) -> Analysis:
    """ANOVA with additive blocks (Eq. 21), Tukey's HSD and bootstrapped means.

    The axes of `values` are the treatment, any blocking factors, and the replicates.
    """
    k, grand = len(values), values.mean()
    axes = set(range(values.ndim))
    effects = [
        values.mean(axis=tuple(axes - {factor}), keepdims=True) - grand
        for factor in range(values.ndim - 1)
    ]
    unblocked = values - sum(effects[1:], np.zeros(()))
    residuals = unblocked - effects[0] - grand

    dfs = [effect.size - 1 for effect in effects]
    df = values.size - 1 - sum(dfs)
    noise = _ROUNDING * float(abs(values).max())
    residual = Source(df, float((residuals**2).sum()), math.nan, math.nan)
    variance = max(residual.sum_of_squares / df, noise**2)
    sources = []
    for effect, own_df in zip(effects, dfs, strict=True):
        squares = float((effect**2).mean()) * values.size
        f = squares / own_df / variance if own_df and variance else math.nan
        sources.append(Source(own_df, squares, f, float(stats.f.sf(f, own_df, df))))

    samples = unblocked.reshape(k, -1)
    n, rng = samples.shape[1], np.random.default_rng(0)
    return Analysis(
        [*sources, residual],
        samples.mean(axis=1),
        np.array([rng.choice(sample, (_RESAMPLES, n)).mean(axis=1) for sample in samples]),
        math.sqrt(variance),
        _critical_range(k, df) * math.sqrt(variance / n),
    )


@functools.cache
def _critical_range(k: int, df: int) -> float:
    return float(stats.studentized_range.ppf(CONFIDENCE, k, df))


def _interval(resampled: Floats) -> Floats:
    """The lower ends, then the upper ends."""
    return np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], axis=-1)
