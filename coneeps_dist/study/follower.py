"""Following a run folder as it grows, at the cost of what is new."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from coneeps_dist.algorithms.noise.keeper import NoisyKeeper
from coneeps_dist.archive.keeper import FrontKeeper, Keeper
from coneeps_dist.errors import RunFolderError
from coneeps_dist.problem import Front
from coneeps_dist.problem.results import Results
from coneeps_dist.study import tables
from coneeps_dist.study.log import LogReader
from coneeps_dist.study.manifest import Manifest
from coneeps_dist.study.result import Known, Result, feed, scores_of
from coneeps_dist.study.tables import Stretch

_MOST_CHUNKS = 50  # of the table; each read adds one, and each slows whoever looks at it


class Follower:
    """Gives what `load` gives, but reads only the part of the log that is new."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._reading: _Reading | None = None

    def read(self) -> Result:
        """The run as it stands; the same object as before if nothing has happened."""
        manifest = Manifest.read(self._folder)
        reading, self._reading = self._reading, None  # so that a fault leaves none half done
        if reading and reading.result.manifest.run_id == manifest.run_id:
            try:
                reading.advance(manifest)
            except RunFolderError:  # the log may have been put back from a copy
                reading = None
        else:
            reading = None
        self._reading = reading or _Reading(self._folder, manifest)
        return self._reading.result


class _Reading:
    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self._problem = manifest.to_problem()
        self._log = LogReader(folder, tables.log_schema(self._problem))
        self._whole = Stretch.of(self._log.schema.empty_table(), 0)
        self.result = Result(manifest, list, folder)
        self._start_over()
        self.advance(manifest)

    def advance(self, manifest: Manifest) -> None:
        new = tables.stretches(self._log, self._log.rows)
        if not new and manifest == self.result.manifest:
            return
        whole = Stretch.joined([self._whole, *new])
        if whole.results["id"].num_chunks > _MOST_CHUNKS:
            whole = whole._replace(results=whole.results.combine_chunks())
        self._whole = whole
        result = partial(Result, manifest, partial(list, [whole]), self._log.folder)
        if any(part.retractions for part in new):
            self._start_over()
        self._take(result().log[len(self._scores) :])
        keeper, archive = self._keeper, self._keeper.archive
        front: Front | list[int] = archive.front().ids.tolist()
        if self._problem.noisy:  # whose values are not in the log
            front = keeper.front(None, failed=int(self._scores.failed.sum()))
        self.result = result(Known(front, archive.epsilon, keeper.judged(self._scores)))

    def _start_over(self) -> None:
        manifest = self.result.manifest
        self._scores = Results(self._problem).without_designs()
        self._keeper: Keeper = (
            NoisyKeeper(self._problem, manifest.archive)
            if self._problem.noisy
            else FrontKeeper(self._problem, manifest.archive, by_id=manifest.order == "id")
        )

    def _take(self, table: pa.Table) -> None:
        problem, pending = self._problem, self._whole.pending
        feed(self._keeper, problem, table)
        self._keeper.add(Results(problem), {}, pending.min() if len(pending) else math.inf)
        positions = len(self._scores) + np.arange(len(table))
        self._scores = self._scores.joined([scores_of(problem, table, positions)])
