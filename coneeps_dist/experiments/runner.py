"""Whole runs spread over Ray: each is saved as it ends, and none is done twice."""

import contextlib
import dataclasses
import datetime
import json
import os
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from coneeps_dist._checks import as_folder, whole_number
from coneeps_dist.errors import InputError, RunFolderError
from coneeps_dist.experiments import store
from coneeps_dist.problem.space import Floats

Folder = str | os.PathLike[str]


class Job(NamedTuple):
    problem: str
    algorithm: str
    seed: int
    settings: dict[str, Any]  # what must not change between a start and a resume
    run: Callable[[], Floats]


class Run(NamedTuple):
    front: Floats
    cpu_seconds: float


@dataclasses.dataclass
class Runner:
    run_dir: Folder
    workers: int | None
    address: str | None
    progress: bool

    def __post_init__(self) -> None:
        self.folder = as_folder(self.run_dir)
        if self.workers is not None:
            self.workers = whole_number("workers", self.workers, least=0)
        if self.workers == 0 and self.address is not None:
            raise InputError("workers=0 runs in this process, so it takes no address.")

    def run(self, jobs: Sequence[Job]) -> dict[store.Key, Run]:
        """The jobs' results, in the jobs' order; only those that the folder lacks are run."""
        with store.opened(self.folder) as saved:
            self._check_settings(jobs, saved)
            missing = [job for job in jobs if job[:3] not in saved.rows]
            with (
                _counting(len(jobs) - len(missing), len(jobs), show=self.progress) as count,
                contextlib.closing(self._spread(missing)) as finished,
            ):
                for row in finished:
                    saved.add(row)
                    count()
            rows = {job[:3]: saved.rows[job[:3]] for job in jobs}
        return {key: Run(np.array(row["front"]), row["cpu_seconds"]) for key, row in rows.items()}

    def _spread(self, jobs: list[Job]) -> Generator[store.Row, None, None]:
        if self.workers == 0 or not jobs:
            yield from map(_timed, jobs)
            return
        from coneeps_dist.cluster.tasks import map_unordered  # here, as it loads Ray

        yield from map_unordered(_timed, jobs, workers=self.workers, address=self.address)

    def _check_settings(self, jobs: Sequence[Job], saved: store.Store) -> None:
        earlier = {key[:2]: row["settings"] for key, row in saved.rows.items()}
        for cell, settings in {job[:2]: job.settings for job in jobs}.items():
            now = json.loads(json.dumps(settings))
            then = json.loads(earlier[cell]) if cell in earlier else now
            if "algorithm" in now and "algorithm" in then:
                then = now | then  # one of ours, which a later release may give more options
            for name in now | then:
                # As text, since the order of variables and objectives matters too.
                if (old := json.dumps(then.get(name))) != (new := json.dumps(now.get(name))):
                    raise RunFolderError(
                        f"{self.folder} holds runs of {cell[1]} on {cell[0]} with {name} {old}, "
                        f"not {new}. Use the same settings, or another folder."
                    )


def _timed(job: Job) -> store.Row:
    started = time.process_time()
    front = job.run()
    seconds = time.process_time() - started
    return store.new_row(job[:3], json.dumps(job.settings), seconds, front.tolist())


@contextlib.contextmanager
def _counting(done: int, total: int, *, show: bool) -> Iterator[Callable[[], None]]:
    """Yields what to call after each run: it moves a bar on a terminal, and else prints lines."""
    if show and sys.stderr.isatty():
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=Console(stderr=True), speed_estimate_period=600) as bar:
            task = bar.add_task("runs", completed=done, total=total)
            yield lambda: bar.advance(task)
        return
    if show and done:
        print(f"{done}/{total} runs are already saved", file=sys.stderr, flush=True)
    first, started, next_line = done + 1, 0.0, 0.0

    def count() -> None:
        nonlocal done, started, next_line
        done, now = done + 1, time.monotonic()
        line = f"{done}/{total} runs"
        if done == first:  # which pays for start-up, and so says little of the rest
            started = now
        elif done < total:
            left = (total - done) * (now - started) / (done - first)
            line += f" | {datetime.timedelta(seconds=round(left))} left"
        if show and (now >= next_line or done == total):
            next_line = now + min(2 + (now - started) / 10, 600)
            print(line, file=sys.stderr, flush=True)

    yield count
