"""One warning when a given ε plainly does not suit the front."""

import warnings

import moocore
import numpy as np

from coneeps_dist.archive.archive import Archive
from coneeps_dist.archive.epsilon import calculated_epsilon
from coneeps_dist.archive.tuning import core_of
from coneeps_dist.errors import ConeEpsWarning
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats

_WINDOW = 100  # results between two looks
_PATIENCE = 50  # looks; some searches collapse to a point for a while, whatever their ε
_COLLAPSED = 1e-6  # a suggestion below this share of ε blames the search, not ε


class Adviser:
    saved = ("_silent", "_looks", "_recent", "_feasible", "_count", "_widest")

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._silent = archive.automatic or len(archive.epsilon) == 1
        self._m = len(archive.epsilon)
        self._recent = np.zeros((_WINDOW, self._m))
        self._feasible = np.zeros(_WINDOW, bool)
        self._count = self._looks = 0
        self._widest = np.zeros(self._m)

    def observe(self, results: Results) -> None:
        if self._silent:
            return
        f, feasible = results.f, results.feasible
        while len(f) and not self._silent:
            n = min(len(f), _WINDOW - self._count)
            here = slice(self._count, self._count + n)
            self._recent[here], self._feasible[here] = f[:n], feasible[:n]
            f, feasible, self._count = f[n:], feasible[n:], here.stop % _WINDOW
            if not self._count:
                self._look()

    def _look(self) -> None:
        archive, m = self._archive, self._m
        self._looks += 1
        size, wanted = len(archive.members), archive.front_size
        if size > wanted and (self._looks % 4 == 0 or size > 10 * wanted):
            suggested = self._suggest(archive.members.f)
            if size > 10 * wanted or (archive.epsilon < suggested / 2000).all():
                self._warn(f"so small that the front keeps growing ({size} designs)", suggested)
        elif size == 1 or not self._widest.any():
            f = self._recent[self._feasible]
            if len(f):
                self._widest = np.maximum(self._widest, np.ptp(f, axis=0))
                f = f[moocore.is_nondominated(f)]
            one_box_wide = (self._widest <= archive.epsilon).sum() >= m - 1
            if size == 1 and len(f) > 2 and (one_box_wide or self._looks >= _PATIENCE):
                suggested = self._suggest(f)
                if one_box_wide or (suggested > _COLLAPSED * archive.epsilon).all():
                    self._warn("so large that the front is one point", suggested)

    def _suggest(self, f: Floats) -> Floats:
        archive = self._archive
        return calculated_epsilon(core_of(f)[0], archive.front_size, archive.kappa)

    def _warn(self, what: str, suggested: Floats) -> None:
        def listed(values: Floats) -> str:
            return f"[{', '.join(f'{value:.2g}' for value in values)}]"

        self._silent = True
        warnings.warn(
            f"epsilon={listed(self._archive.epsilon)} is {what}. For about "
            f"{self._archive.front_size} designs (front_size) try epsilon={listed(suggested)}, "
            "or epsilon=None to have it chosen.",
            ConeEpsWarning,
            stacklevel=2,
        )
