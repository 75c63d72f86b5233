"""Which designs to simulate again: the least certain of the front and of its rivals.

After the rolling tide of Fieldsend and Everson (2015), which repeats the least sampled member.
"""

from collections import Counter

import numpy as np

from coneeps_dist.algorithms.fingerprints import fingerprints
from coneeps_dist.algorithms.noise.choice import Choice
from coneeps_dist.problem.front import least_violating
from coneeps_dist.problem.space import Floats

# The share of repeats while the search goes on, by the members' blur. Some are always needed, as
# nothing else tells noise from a rough landscape.
_BLURS, _SHARES = (0.005, 0.06), (0.08, 0.25)
_RIVAL = 0.5  # a rival's claim, against a member's
_RISK = 20  # the claim of being infeasible for certain, against that of a usual blur
_UNTESTED = 2  # the further claim of a design with one observation
_MOST_BLUR = 3.0  # in usual ones


def share_of_repeats(choice: Choice) -> float:
    blur = np.median(choice.blur[choice.members]) if len(choice.members) else np.inf
    return float(np.interp(blur, _BLURS, _SHARES))


def least_certain(choice: Choice, pending: Floats, count: int) -> Floats:
    """So many designs, or none if none has been observed. One may come several times."""
    estimates, tally = choice.estimates, choice.estimates.tally
    places = np.union1d(choice.members, choice.rivals())
    if not len(places):
        places = choice.places(least_violating(estimates.results))
    if not len(places):
        return pending[:0]
    blur, chances = np.minimum(choice.blur[places], 1e9), estimates.chances[places]
    claims = np.minimum((blur + 1e-12) / (np.median(blur) + 1e-12), _MOST_BLUR)
    claims += np.minimum(_RISK * (1 - chances), chances)
    claims[~np.isin(places, choice.members)] *= _RIVAL
    out = Counter(fingerprints(pending).tolist())
    tries = tally.tries[places] + [out[key] for key in tally.keys[places].tolist()]
    picks = []
    for _ in range(count):
        picks.append(best := (claims * np.where(tries > 1, 1 / tries, _UNTESTED)).argmax())
        tries[best] += 1
    return tally.first.designs[places[picks]]
