"""One warning when repeats belie what a problem says of its noise."""

import math
import warnings

from coneeps_dist.algorithms.fingerprints import fingerprints
from coneeps_dist.errors import ConeEpsWarning
from coneeps_dist.problem.results import Results

_REMEMBERED = 2000  # designs
_ROUNDING = 1e-9  # a solver's threads may add in another order
_ENOUGH_ALIKE = 20  # repeats, before equal results are no accident


class Signs:
    """Compares each repeat with its design's first result, until the matter is settled."""

    saved = ("_settled", "_firsts", "_alike")

    def __init__(self, *, repeats_come: bool) -> None:
        self._settled = not repeats_come
        self._firsts: dict[int, list[float]] = {}  # by fingerprint
        self._alike = 0

    def observe(self, results: Results) -> None:
        if self._settled:
            return
        if len(self._firsts) > _REMEMBERED:
            self._firsts = {}
        problem, good = results.problem, results[~results.failed]
        for key, y in zip(fingerprints(good.designs).tolist(), good.y.tolist(), strict=True):
            if (first := self._firsts.setdefault(key, y)) is y:
                continue
            for name, one, other in zip(problem.outputs, first, y, strict=True):
                if not math.isclose(one, other, rel_tol=_ROUNDING):
                    self._settle(None if problem.noisy else _unmarked(name, one, other))
                    return
            self._alike += 1
        if problem.noisy and self._alike >= _ENOUGH_ALIKE:
            self._settle(
                f"The problem is marked as noisy, but {self._alike} repeats have all given the "
                "same results again, so its intervals may be too narrow. If the simulator fixes "
                "its own seed, give it ce.current_trial().seed, or {{trial.seed}} in a template."
            )

    def forget(self) -> None:
        """Results were retracted, so the simulator may be another."""
        self._firsts = {}

    def _settle(self, warning: str | None) -> None:
        self._settled, self._firsts = True, {}
        if warning:
            warnings.warn(warning, ConeEpsWarning, stacklevel=2)


def _unmarked(name: str, one: float, other: float) -> str:
    return (
        f"The simulator is noisy: one design gave {name} = {one!r}, then {other!r}. This front "
        "will favour lucky results. For estimates with intervals, mark the problem with "
        "noisy=True (noisy = true at the top of a TOML file), and warm-start a new run from this."
    )
