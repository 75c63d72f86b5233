"""An evaluator's ConeEpsWarnings, kept for the driver, where the user's filters apply."""

import warnings
from typing import Any

from coneeps_dist.errors import ConeEpsWarning


class Notices:
    """Takes over this process's ConeEpsWarnings. Others are shown as before."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._new: list[str] = []
        self._show = warnings.showwarning
        warnings.simplefilter("always", ConeEpsWarning)
        warnings.showwarning = self._keep

    def drain(self) -> list[str]:
        """Those since the last call, without repeats."""
        new, self._new = self._new, []
        return new

    def _keep(self, message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, ConeEpsWarning):
            self._show(message, category, *place, **more)
        elif (key := headline(str(message))) not in self._seen:
            self._seen.add(key)
            self._new.append(str(message))


def headline(notice: str) -> str:
    """What makes two notices the same. Later lines may quote what differs between trials."""
    return notice.partition("\n")[0]
