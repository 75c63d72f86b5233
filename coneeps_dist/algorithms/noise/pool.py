"""The mean of one output at each design, from its own observations and from its neighbours'."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from coneeps_dist.algorithms.guided.learning import Learning
from coneeps_dist.algorithms.noise.fit import Fit, fair_levels
from coneeps_dist.algorithms.noise.link import Link
from coneeps_dist.algorithms.noise.process import Process
from coneeps_dist.algorithms.noise.scatter import Scatter
from coneeps_dist.algorithms.noise.tally import Sample
from coneeps_dist.problem.space import Floats, Ints

FEWEST_DESIGNS = 10  # for a model

_ENOUGH_FREEDOM = 5  # for a design's own variance to stand alone
_WORTH_OF_SCATTER = 10  # in a design's own observations
# A fitted model is surer than it should be. So its variance is raised by a factor, and by a share
# of the noise's, which also lets a design's own observations prevail once there are many.
_MODESTY, _LEAST_DOUBT = 1.1, 0.005
_CONFLICT, _UNLIKE = 2.0, 3.0  # standard errors from an own mean to the estimate; to the guess


class Belief(NamedTuple):
    """For each design. On the scale of `link`, if any, the mean has Student's t distribution."""

    levels: Floats
    deviations: Floats
    freedom: Floats
    noise: Floats  # the standard deviation of one observation
    wobble: Floats  # how far `levels` might move if every trial were simulated again
    link: Link | None = None

    def take(self, which: Ints) -> "Belief":
        return Belief._make([*(column[which] for column in self[:-1]), self.link])

    def at(self, deviations: Floats | float) -> Floats:
        """The values so many deviations above the estimates."""
        return self.values(self.levels + deviations * self.deviations)

    def values(self, levels: Floats) -> Floats:
        return self.link.back(levels) if self.link else levels

    def deviations_to(self, value: float) -> Floats:
        """From the estimates. 0 where nothing is known, and NaN where it is the exact value."""
        gaps = (self.link.forward(np.array(value)) if self.link else value) - self.levels
        with np.errstate(all="ignore"):
            return gaps / self.deviations


def exactly(values: Floats) -> Belief:
    zeros = np.zeros(len(values))
    return Belief(values, zeros, zeros + 1, zeros, zeros)


def is_exact(sample: Sample) -> bool:
    """Whether repeats have always agreed, and not only on one value, as a rare loss does on 0."""
    repeated = sample.counts > 1
    if sample.squares.any() or len(sample.means) < FEWEST_DESIGNS:
        return False
    return len(np.unique(sample.means[repeated])) > 2 or not np.ptp(sample.means)


def unpooled(sample: Sample) -> Belief:
    """Plain means. One of a few observations has at least the variance that all designs share."""
    own, shared = sample.counts - 1, int((sample.counts - 1).sum())
    variances = np.where(own > 0, sample.squares / np.maximum(own, 1), 0.0)
    usual = sample.squares.sum() / shared if shared else np.inf
    alone = (own >= _ENOUGH_FREEDOM) | (variances > usual)
    noise = np.sqrt(np.where(alone, variances, usual))
    freedom = np.where(own >= _ENOUGH_FREEDOM, own, np.clip(shared, 1, _ENOUGH_FREEDOM))
    return Belief(sample.means, noise / np.sqrt(sample.counts), freedom, noise, 0 * sample.means)


class Pool:
    """What is learned of an output over a run: its kernel, and the size of its noise."""

    saved = ("_learning", "_variance", "_scatter", "_width")

    def __init__(self, offsets: Floats) -> None:
        self._offsets = offsets
        self._learning, self._scatter = Learning(len(offsets), noisy=True), Scatter(len(offsets))
        self._variance, self._width = 1.0, 0.0  # the process's, on a link of that width

    @property
    def has_learned(self) -> bool:
        return self._learning.steps > 0

    def learn(self, points: Floats, sample: Sample, steps: int) -> None:
        link = self._relink(sample)
        for _ in range(steps):
            process = self._fit(points, sample, link).process
            self._learning.climb(process.likelihood_gradient())
            self._variance = process.better_variance()

    def belief(
        self, points: Floats, sample: Sample, modelled: Ints, rng: np.random.Generator
    ) -> Belief:
        """The designs at the places `modelled` are everybody's neighbours. Nothing is learned."""
        fit = deepcopy(self).settled(points[modelled], sample.take(modelled))
        link, counts, wobble = fit.link, sample.counts, np.zeros(len(points))
        wobble[modelled] = fit.process.wobble(rng)
        guesses, doubts = fit.neighbours_view(points, modelled)
        noise = fit.noise(points, fair_levels(guesses, link, sample))
        own = link.unbiased(sample.means, noise / counts)
        # A design that is plainly unlike its neighbours goes by its own observations.
        unlike = ((own - guesses) / _UNLIKE) ** 2 - noise / counts
        prior = np.maximum(_MODESTY * doubts + _LEAST_DOUBT * noise, unlike)
        trust = prior / (prior + noise / counts)
        levels = guesses + trust * (own - guesses)
        # Lucky draws look calm. So the noise is the worst that the interval has room for, and a
        # design's own spread may raise it but never lower it.
        reach = 2 * np.sqrt(trust * noise / counts)
        for end in levels - reach, levels + reach:
            noise = np.maximum(noise, fit.noise(points, end))
        ratios = sample.squares / link.unit(own) ** 2 / noise
        noise *= np.maximum((_WORTH_OF_SCATTER + ratios) / (_WORTH_OF_SCATTER + counts - 1), 1)
        conflict = np.maximum((own - levels) ** 2 / _CONFLICT**2 - noise / counts, 0)
        deviations = np.sqrt(trust * noise / counts + conflict)
        freedom = np.full(len(points), max(fit.freedom / fit.scatter.excess, 2))
        return Belief(levels, deviations, freedom, np.sqrt(noise), wobble, link)

    def settled(self, points: Floats, sample: Sample) -> Fit:
        """A fit with the noise that these observations show."""
        fit = self._fit(points, sample, self._relink(sample))
        fit.refit()
        return fit

    def _relink(self, sample: Sample) -> Link:
        link = Link.of(sample)
        factor = float(np.clip(self._width / link.width, 0.1, 10)) ** 2 if self._width else 1.0
        self._variance, self._width = self._variance * factor, link.width
        self._scatter.scale(factor)
        return link

    def _fit(self, points: Floats, sample: Sample, link: Link) -> Fit:
        process = Process(points, self._offsets, self._learning.hyperparameters, self._variance)
        fit = Fit(process, self._scatter, link, points, sample)
        fit.refit()
        fit.refit()
        fit.learn_scatter()
        return fit
