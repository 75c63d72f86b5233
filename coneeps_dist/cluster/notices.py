"""An evaluator's ConeEpsWarnings, kept for the driver, where the user's filters apply."""

import pickle
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from coneeps_dist.errors import ConeEpsWarning


class Notices:
    """Takes over this process's ConeEpsWarnings. Others are shown as before."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self._note = note  # is told of each at once, in case the process dies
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
            self._note(str(message))


class CopiedGenerators:
    """Warns once the simulator draws from a generator that all workers have in the same state."""

    def __init__(self, generators: Mapping[str, Any]) -> None:
        self._generators = generators  # more may come, with a module that is imported late
        self._states = {name: pickle.dumps(generator) for name, generator in generators.items()}
        self._calls = 0

    def check(self) -> None:
        self._calls += 1
        if self._calls.bit_count() > 1:  # ever more rarely
            return
        for name, generator in self._generators.items():
            if self._states.setdefault(name, state := pickle.dumps(generator)) != state:
                warnings.warn(
                    "The simulator draws from a random generator that was copied to every worker, "
                    "so they all draw the same numbers. Make one for each trial: "
                    f"np.random.default_rng(ce.current_trial().seed).\nIt is {name.strip()}.",
                    ConeEpsWarning,
                    stacklevel=1,
                )


def headline(notice: str) -> str:
    """What makes two notices the same. Later lines may quote what differs between trials."""
    return notice.partition("\n")[0]
