"""Spreading allowed designs over their region, when all that is known of it is a yes or a no."""

import numpy as np

from coneeps_dist.problem.rules.repair import tidy
from coneeps_dist.problem.rules.rules import Rules
from coneeps_dist.problem.space import Floats

_MOVES = 120
_HALVINGS = 10
_LEAST_WAY = 0.25  # any less, and a design would be little but a copy of its anchor


def spread(rules: Rules, x: Floats, others: Floats, rng: np.random.Generator) -> Floats:
    """The designs after a Metropolis walk, which takes them off the edges that repair leaves.

    Half of the moves follow the difference of two allowed designs (ter Braak, 2006), which suits a
    thin region and keeps every equality. The rest change one variable.
    """
    space, x = rules.space, x.copy()
    n, log, widths = len(x), space.log, space.upper - space.lower
    in_equality = rules.reads[rules.low == rules.high].any(axis=0)
    alone = np.flatnonzero(~in_equality & (widths > 0))
    for move in range(_MOVES):
        size = np.minimum(10 ** rng.uniform(-2.5, 0.5, (n, 1)), 1)
        if move % 2 and len(alone):
            chosen = np.arange(len(space)) == rng.choice(alone, (n, 1))
            moves = chosen * np.maximum(size**1.5 * widths, space.steps) * rng.normal(size=(n, 1))
        else:
            crowd = np.vstack([x, others])
            a, b = crowd[rng.integers(len(crowd), size=(2, n))]
            moves = size * (a - b)
        tried = x + moves
        half = space.steps / 2
        rows = np.flatnonzero(
            ((tried >= space.lower - half) & (tried <= space.upper + half)).all(1)
        )
        tried = space.snap(np.where(moves[rows] == 0, x[rows], tidy(tried[rows])))
        # A log-scaled variable is even when its density is 1/x.
        good = rng.random(len(rows)) < np.prod(x[rows][:, log] / tried[:, log], axis=1)
        good[good] = rules.allows(tried[good])
        x[rows[good]] = tried[good]
    return x


def drawn_in(rules: Rules, x: Floats, anchors: Floats) -> Floats:
    """For forbidden designs, the last allowed ones on the way there from the nearest anchors.

    A design gets a row of NaN if too little of that way is allowed.
    """
    space = rules.space
    widths = np.where(space.upper > space.lower, space.upper - space.lower, 1)
    here, there = (x - space.lower) / widths, (anchors - space.lower) / widths
    starts = anchors[((there**2).sum(axis=1) - 2 * here @ there.T).argmin(axis=1)]
    # What no rule reads stays as it was proposed.
    free = ~rules.reads.any(axis=0) & (rules.allowed is None)
    starts[:, free] = x[:, free]
    found, way = np.full(x.shape, np.nan), np.zeros((len(x), 1))
    for halving in range(1, _HALVINGS + 1):
        further = way + 0.5**halving
        between = np.where(space.ordered, starts + further * (x - starts), starts)
        good = rules.allows(tried := space.snap(between))
        found[good], way[good] = tried[good], further[good]
    found[way[:, 0] < _LEAST_WAY] = np.nan
    return found
