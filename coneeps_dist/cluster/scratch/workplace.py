"""All that one evaluator does about scratch files."""

import os
from collections.abc import Callable
from pathlib import Path

from coneeps_dist.cluster.scratch.clashes import Clash, Lookout
from coneeps_dist.cluster.scratch.places import VIEW_PREFIX
from coneeps_dist.cluster.scratch.sharing import Sharing
from coneeps_dist.cluster.scratch.view import View
from coneeps_dist.problem.trial import Batch


def view_root(name: str, fallback: Path) -> Path:
    """Beside the user's files if possible: on their disk, where a solver's other nodes see it."""
    return (Path.cwd() if os.access(".", os.W_OK) else fallback) / f"{VIEW_PREFIX}{name}"


class Workplace:
    """The current folder, or a view of it, with a lookout unless the evaluator is alone."""

    def __init__(
        self,
        sharing: Sharing,
        name: str,
        ledger: Path,
        trial: Callable[[], str],
        alarm: Callable[[Clash], None],
    ) -> None:
        self._lookout: Lookout | None = None
        self._view: View | None = None
        if not (sharing.alone or sharing.trusted):
            self._lookout = Lookout(ledger, name, trial, alarm, sharing.one_machine, sharing.views)
        if sharing.views and self._lookout:
            root = view_root(name, ledger.parent)
            self._view = View(root, sharing.scratch, sharing.litter, self._lookout.ledger)

    def begin(self) -> None:
        if self._lookout:
            self._lookout.begin()

    def check(self, results: Batch) -> Clash | None:
        """The clash that spoils these results, while their batch goes on."""
        if not self._lookout:
            return None
        clash = self._lookout.check(failed=bool(results.errors))
        return clash or self._bypassed(self._view.changes() if self._view else [])

    def end(self, *, failed: bool, simulated: bool = True) -> Clash | None:
        """The clash since `begin`. If there is none, the files written are passed back."""
        if not self._lookout:
            return None
        clash = self._lookout.end(failed=failed, simulated=simulated)
        if self._view and not (clash := self._bypassed(changes := self._view.changes()) or clash):
            self._view.pass_back(changes, self._lookout.used)
        return clash

    def _bypassed(self, changes: list[Path]) -> Clash | None:
        if not (self._view and self._lookout):
            return None
        paths = self._view.bypassed(changes, dict(self._lookout.used), *self._lookout.witnessed())
        return Clash(paths, self._lookout.home, two_ways=True) if paths else None

    def translate(self, results: Batch) -> None:
        """Paths among further outputs and errors must outlast the view."""
        if self._view:
            for notes in (results.extras, results.errors):
                notes.update({i: self._view.as_real(text) for i, text in notes.items()})

    def abandon(self) -> frozenset[str]:
        """Returns what was made since `begin`, which a repeat must not find in its way."""
        return frozenset(self._lookout.litter() if self._lookout else ())

    def leave(self, *, finished: bool) -> None:
        if self._view:
            if finished:
                self._view.pass_back(self._view.changes(), {}, last=True)
            self._view.remove()
