"""The rule `stall`: a budget that moves on with each real gain."""

import numpy as np

from coneeps_dist.algorithms.base import Algorithm
from coneeps_dist.analysis.gain import gains
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.trial import Batch, Event


class Stall:
    """Allows `patience` trials after the last real gain, over the life of the run."""

    def __init__(self, algorithm: Algorithm, patience: int) -> None:
        self._algorithm, self._patience = algorithm, patience
        self._scores = [Results(algorithm.problem).without_designs()]
        self._finished_by = [0]  # how many trials had finished, by the count of results
        self._limit = self._looked_at = -1  # in finished trials
        book = algorithm.recorder.book
        for batch in algorithm.recorder.events():
            if len(batch.y):
                self.add(book.without_retracted(batch))

    def add(self, batch: Batch) -> None:
        """Results that the algorithm has recorded."""
        problem, trials = self._algorithm.problem, batch.event is Event.TOLD
        self._scores.append(Results.of(problem, batch.ids, batch.x, batch.y).without_designs())
        counts = self._finished_by[-1] + trials * np.arange(1, len(batch) + 1)
        self._finished_by += counts.tolist()

    @property
    def room(self) -> int:
        """How many more trials may finish without a gain. It looks only when none are left."""
        finished = self._finished_by[-1]
        if finished >= self._limit and finished != self._looked_at:
            self._scores = [scores := self._scores[0].joined(self._scores[1:])]
            keeper = self._algorithm.recorder.search.keeper
            scores, archive = keeper.judged(scores), keeper.archive
            count = gains(scores, archive.front().f, archive.epsilon, archive.settings).max()
            self._limit, self._looked_at = self._finished_by[count] + self._patience, finished
        return self._limit - finished
