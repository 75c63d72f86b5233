"""The report of a run that goes on. It works only while somebody looks."""

import json
import threading
import zlib
from pathlib import Path

import numpy as np

from coneeps_dist.errors import ConeEpsError
from coneeps_dist.report import page
from coneeps_dist.report.history import extended, history
from coneeps_dist.report.models import Modelled
from coneeps_dist.study.follower import Follower
from coneeps_dist.study.pacing import Paced
from coneeps_dist.study.result import Result

_SHARE = 0.2  # of the time, for refreshes; and as much again for the models
_WAITING = Modelled.lacking("The models are being fitted.")


class Live:
    """Threads may share it."""

    def __init__(self, folder: Path) -> None:
        """Raises RunFolderError if that is no run's."""
        self._follower, self._title = Follower(folder), folder.resolve().name
        self._result = self._follower.read()
        self._history = history(self._result)
        self._modelled = _WAITING
        self._modelled_run: Result | None = None
        self._content = page.content(self._result, self._title, self._history, _WAITING)
        self._news = b""
        self._lock, self._fitting = threading.Lock(), threading.Lock()
        self._refreshes, self._fits = Paced(share=_SHARE, least=0.5), Paced(share=_SHARE)

    def page(self) -> bytes:
        self.news()
        return page.document(self._content, self._title, live=True)

    def news(self) -> tuple[str, bytes]:
        """The page's content as JSON, after a tag that changes only if that does."""
        with self._lock:
            self._refreshes.run(self.refresh)
            if self._modelled_run is not self._result and self._fitting.acquire(blocking=False):
                threading.Thread(target=self._fit_if_due, daemon=True).start()
            return f'"{zlib.crc32(self._news):x}"', self._news

    def refresh(self) -> None:
        try:
            self._follow(self._follower.read())
        except (ConeEpsError, OSError) as error:  # it may be mended, or be run anew
            self._news = json.dumps({"fault": str(error)}).encode()
            return
        modelled = self._modelled
        if self._modelled_run is None or not _continues(self._result, self._modelled_run):
            modelled = _WAITING
        self._content = page.content(self._result, self._title, self._history, modelled)
        self._news = json.dumps(self._content._asdict(), separators=(",", ":")).encode()

    def _follow(self, result: Result) -> None:
        before, self._result = self._result, result
        if result is before:
            return
        same_measure = np.array_equal(result.first_results, before.first_results)
        if same_measure and _continues(result, before):
            self._history = extended(self._history, result)
        else:
            self._history = history(result)

    def _fit_if_due(self) -> None:
        try:
            self._fits.run(self._fit)
        finally:
            self._fitting.release()

    def _fit(self) -> None:
        result = self._result
        modelled = Modelled.of(result, live=True)
        with self._lock:
            self._modelled, self._modelled_run = modelled, result


def _continues(later: Result, earlier: Result) -> bool:
    """Whether it is the same run, and all that stood still does."""
    return (
        later.manifest.run_id == earlier.manifest.run_id
        and len(later.record.retractions) == len(earlier.record.retractions)
        and len(later.log) >= len(earlier.log)
    )
