"""One output's process and noise, fitted to some designs, and what they say of any design."""

import numpy as np

from coneeps_dist.algorithms.noise.link import Link
from coneeps_dist.algorithms.noise.process import Process
from coneeps_dist.algorithms.noise.scatter import Scatter, terms_of
from coneeps_dist.algorithms.noise.tally import Sample
from coneeps_dist.problem.space import Floats, Ints

_AT_ONCE = 2000  # predictions
_WORTH_OF_GUESS = 10  # in a design's own observations
# A residual may be the model's fault and not noise. So all of them together count as so many
# repeats, and each as so many variances, at most.
_WORTH_OF_RESIDUALS, _LARGEST_RESIDUAL = 40, 12
_NEARBY, _TOLERATED = 12, 2.0  # designs; how many times their squared errors may pass the expected
_LARGEST_ERROR = 8  # in expected ones, so that a freak draw or two make no cliff


class Fit:
    """The means and the noise depend on each other, so they are found in turns.

    Attributes:
        freedom: the degrees of freedom from which the noise was last learned.
    """

    def __init__(
        self, process: Process, scatter: Scatter, link: Link, points: Floats, sample: Sample
    ) -> None:
        self.process, self.scatter, self.link = process, scatter, link
        self._points, self._sample, self._own = points, sample, link.forward(sample.means)
        self._terms = terms_of(points, np.full(len(points), np.median(self._own)), self._own)
        self.freedom = 0.0

    def refit(self) -> None:
        self._errors = errors = self.scatter.variances(self._terms) / self._sample.counts
        self._residuals = self.process.fit(self.link.unbiased(self._sample.means, errors), errors)
        fair = fair_levels(self.process.left_out()[0], self.link, self._sample)
        self._terms = terms_of(self._points, fair, self._own)

    def learn_scatter(self) -> None:
        (counts, _, squares), left = self._sample, self.process.freedom()
        weight = min(_WORTH_OF_RESIDUALS / (left.sum() + 1e-9), 1)
        residuals = counts * np.minimum(self._residuals**2, _LARGEST_RESIDUAL * left * self._errors)
        squares = squares / self.link.unit(self._own) ** 2 + weight * residuals
        freedom = counts - 1 + weight * left
        self.scatter.learn(self._terms, squares, freedom)
        self.freedom = freedom.sum()

    def noise(self, points: Floats, levels: Floats) -> Floats:
        """The variance of one observation."""
        return self.scatter.variances(terms_of(points, levels, self._own))

    def neighbours_view(self, points: Floats, fitted: Ints) -> tuple[Floats, Floats]:
        """Each point's level as the other designs predict it, and the variance of that.

        The process expects to be equally good everywhere, but near a cliff it is not. So the
        variance is raised by what its errors at the nearest designs exceed its expectation.
        """
        guesses, doubts = np.empty((2, len(points)))
        guesses[fitted], doubts[fitted] = left_out = self.process.left_out()
        most = _LARGEST_ERROR * (left_out[1] + self._errors * self._sample.counts)
        surprises = np.minimum((self._own - left_out[0]) ** 2, most)
        surprises -= _TOLERATED * (left_out[1] + self._errors)
        for start in range(0, len(points), _AT_ONCE):
            some = np.arange(start, min(start + _AT_ONCE, len(points)))
            if len(others := np.setdiff1d(some, fitted)):
                guesses[others], doubts[others] = self.process.predict(points[others])
            nearby = self.process.nearest(points[some], _NEARBY)
            doubts[some] += np.maximum(surprises[nearby].mean(axis=1), 0)
        return guesses, doubts


def fair_levels(guesses: Floats, link: Link, sample: Sample) -> Floats:
    """The levels by which noise is judged: the neighbours' guesses, until there are repeats.

    By its own level, a lucky draw would pass for a quiet one, and weigh more than the rest.
    """
    weights = (sample.counts - 1) / (sample.counts - 1 + _WORTH_OF_GUESS)
    return guesses + weights * (link.forward(sample.means) - guesses)
