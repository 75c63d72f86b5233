"""How a run's evaluators share the user's folder, and what follows from a clash."""

import os
from dataclasses import dataclass, replace

from coneeps_dist.cluster.scratch.clashes import Clash

_MOST_CLASHES = 4  # each over other files, before the simulations take turns


@dataclass(frozen=True)
class Sharing:
    alone: bool  # one evaluator at most, so nothing can clash
    one_machine: bool  # all evaluators are sure to be on the same
    trusted: bool = False  # the simulator keeps to a folder of its own, so nobody need watch
    views: bool = False
    scratch: frozenset[str] = frozenset()  # the paths of all clashes so far
    litter: frozenset[str] = frozenset()  # what abandoned attempts had made
    clashes: int = 0

    def after(self, clash: Clash, litter: frozenset[str]) -> tuple["Sharing", str | None]:
        """What to try next, and what to tell the user.

        A first clash elsewhere than near the current folder is only tried again: it may have been
        over a cache, which is now filled.
        """
        paths = clash.paths
        again = paths if clash.two_ways else paths & self.scratch
        alone = bool(again) or self.clashes >= _MOST_CLASHES
        near = {
            path
            for path in paths
            if path.startswith(os.path.dirname(clash.home).rstrip(os.sep) + os.sep)
        }
        then = replace(
            self,
            alone=alone,
            views=not alone and (self.views or bool(near)),
            scratch=self.scratch | paths,
            litter=self.litter | litter,
            clashes=self.clashes + 1,
        )
        if then.alone:
            return then, (
                f"Simulations now run one at a time, as they seem to share {_some(again or paths)} "
                "whatever their current folder. Those affected run again. To use all the workers, "
                "put scratch files in ce.current_trial().folder."
            )
        if then.views and not self.views:
            names = frozenset(os.path.relpath(path, clash.home) for path in near)
            return then, (
                f"Simulations that ran at the same time seem to share {_some(names)}. Those "
                "affected run again, and each worker now has its own view of the current folder. "
                "To avoid this, put scratch files in ce.current_trial().folder."
            )
        return then, None


def _some(paths: frozenset[str]) -> str:
    first = sorted(paths)[:3]
    more = f" and {len(paths) - len(first)} more" if len(paths) > len(first) else ""
    return ", ".join(first) + more
