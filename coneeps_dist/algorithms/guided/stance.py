"""How daring a brood is. No one way suits all problems, so each brood draws its own."""

from typing import NamedTuple

import numpy as np


class Stance(NamedTuple):
    boldness: float  # scales the objectives' deviations, and so the credit for being uncertain
    reach: float  # of the reference point beyond the front, as a share of the front's extent
    doubt: float = 1  # scales the constraints' deviations
    # The power of the chance of feasibility. The best of many is the one that is most overrated.
    caution: float = 2
    margins: tuple[float, float] = (0.3, 3)  # in deviations, by which a repair clears a limit


_BOLDNESS, _LATE_BOLDNESS = (0.3, 1), (0.05, 0.2, 0.3, 1)
LATE = 100  # results, from which on there is more to polish than to discover
_REACH, _LATE_REACH = (0.1, 0.3, 1), (0.1, 0.1, 0.1, 0.3, 1)
_VENTURE = Stance(boldness=1, reach=2, doubt=2, caution=1, margins=(-3, 1))  # to other pieces
_VENTURE_SHARE, _FEWEST_TO_VENTURE = 0.2, 20  # of broods; results
_WIDE_BOLDNESS = 2


def drawn_stance(rng: np.random.Generator, results: int, *, wide: bool) -> Stance:
    if results >= _FEWEST_TO_VENTURE and rng.random() < _VENTURE_SHARE:
        return _VENTURE
    choices = (_BOLDNESS, _REACH) if results < LATE else (_LATE_BOLDNESS, _LATE_REACH)
    boldness, reach = map(rng.choice, choices)
    return Stance(_WIDE_BOLDNESS if wide else boldness, reach)
