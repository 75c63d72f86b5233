"""The allowed designs, as a search sees them."""

import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from coneeps_dist.errors import InputError
from coneeps_dist.problem.formulas import Formulas
from coneeps_dist.problem.rules import grid, walk
from coneeps_dist.problem.rules.polytope import Polytope
from coneeps_dist.problem.rules.repair import repaired, tidy
from coneeps_dist.problem.rules.rules import Allowed, Rules
from coneeps_dist.problem.space import Floats, Mask, Space

_PILOT = 1000  # random designs that show how much of the box is allowed
_ROOMY = 0.02  # from this share on, forbidden random designs are simply drawn again
_THIN = 0.1  # of how much a rule's value usually differs between two random designs
_ANCHORS = 64
_ROUNDS, _ROUNDS_FROM_AFAR = 6, 30  # of repair
_PATIENCE = 4.0  # seconds of computing in which a first allowed design must turn up


class Region:
    """The designs that break no rule.

    It never changes, and takes its chance from the caller, so a resumed run proposes the same.

    Attributes:
        size: rules times variables, with which the cost of a repair grows.
    """

    def __init__(self, space: Space, formulas: Formulas, allowed: Allowed | None) -> None:
        self._space = space
        self._rules = rules = Rules(space, formulas, allowed)
        self.size = len(rules.names) * len(space)
        self._polytope = Polytope(rules) if rules.reads[: rules.n_linear].any() else None
        self._pilot = self._anywhere(_PILOT, np.random.default_rng(0))
        values = np.nan_to_num(rules.values(self._pilot)[:, rules.bands]).clip(-1e300, 1e300)
        usual = np.median(np.abs(np.diff(values, axis=0)), axis=0)
        self._thin = rules.bands[(rules.high - rules.low)[rules.bands] < _THIN * usual]

    def check(self) -> None:
        """Raises InputError, which names the rules at fault, unless it finds an allowed design."""
        _ = self._anchors

    def allows(self, x: Floats) -> Mask:
        """Which of these designs break no rule."""
        return self._rules.allows(x)

    def repair(self, x: Floats, rng: np.random.Generator) -> Floats:
        """The designs in their order, each forbidden one moved to an allowed one or left out."""
        if (good := self.allows(x)).all():
            return x
        x, rows = x.copy(), np.flatnonzero(~good)
        x[rows] = repaired(self._rules, x[rows], rng, _ROUNDS)
        if len(rows := rows[~self.allows(x[rows])]):
            x[rows] = walk.drawn_in(self._rules, x[rows], self._anchors)
        return x[~np.isnan(x[:, 0])]

    def approach(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Like `repair`, far faster; but a design may end a little outside."""
        from coneeps_dist.problem.rules.rough import nearly_allowed  # here, as it loads Numba

        return nearly_allowed(self._rules, x, rng)

    def across(self, x: Floats) -> Floats:
        """A column for each thin band, such as a clearance: where in it a design lies, 0 to 1."""
        rules, thin = self._rules, self._thin
        if not len(thin):
            return x[:, :0]
        values = np.nan_to_num(rules.values(x)[:, thin]).clip(rules.low[thin], rules.high[thin])
        places: Floats = (values - rules.low[thin]) / (rules.high[thin] - rules.low[thin])
        return places

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` random designs, spread over the whole region."""
        self.check()
        if (share := len(self._hits) / _PILOT) >= _ROOMY:
            x = np.empty((0, len(self._space)))
            for _ in range(20):
                drawn = self._anywhere(int((n - len(x)) / share) + 10, rng)
                if len(x := np.vstack([x, drawn[self.allows(drawn)]])) >= n:
                    break
            return x[:n]
        if self._listed is not None:
            return rng.choice(self._listed, n, replace=n > len(self._listed))
        x = self._drafts(n, rng)
        if self.allows(x).all():
            return x
        x = repaired(self._rules, x, rng, _ROUNDS_FROM_AFAR)
        lost = ~self.allows(x)
        x[lost] = rng.choice(self._anchors, lost.sum())
        return self._with_the_rest_anew(walk.spread(self._rules, x, self._anchors, rng), rng)

    def sweep(self, rng: np.random.Generator) -> Iterator[Floats]:
        """Batches among which to look for a design that is still untried: all, if they are few."""
        yield self.sample(_ANCHORS, rng)
        if self._listed is not None:
            yield rng.permutation(self._listed)
        else:
            yield from (self.sample(4 * _ANCHORS, rng) for _ in range(4))

    @cached_property
    def _hits(self) -> Floats:
        return self._pilot[self.allows(self._pilot)]

    @cached_property
    def _anchors(self) -> Floats:
        """Some allowed designs, from all over the region."""
        if len(self._hits) >= _ROOMY * _PILOT:
            return self._hits[: 4 * _ANCHORS]
        return self._search(np.random.default_rng(1))

    @cached_property
    def _listed(self) -> Floats | None:
        return grid.listed(self._rules)

    def _anywhere(self, n: int, rng: np.random.Generator) -> Floats:
        return self._space.from_unit(rng.random((n, len(self._space))))

    def _drafts(self, n: int, rng: np.random.Generator) -> Floats:
        """Random designs that meet the linear rules, but for their steps and log scales."""
        x = self._anywhere(n, rng)
        if self._polytope is not None:
            columns = self._polytope.columns
            even = tidy(self._polytope.sample(n, rng))
            x[:, columns] = np.where(self._space.log[columns], x[:, columns], even)
        return self._space.snap(x)

    def _with_the_rest_anew(self, x: Floats, rng: np.random.Generator) -> Floats:
        """With fresh values for the variables that no rule reads."""
        if self._rules.allowed is not None:
            return x
        return np.where(self._rules.reads.any(axis=0), x, self._anywhere(len(x), rng))

    def _search(self, rng: np.random.Generator) -> Floats:
        """Some allowed designs in a region that random ones seldom hit."""
        rules = self._rules
        if self._polytope is not None and (conflict := self._polytope.conflict()):
            raise _unmet(rules, conflict, "No design meets")
        if self._listed is not None and len(self._listed):
            return rng.permutation(self._listed)[: 4 * _ANCHORS]
        found = np.empty((0, len(self._space)))
        deadline, turn = time.thread_time() + _PATIENCE, 0
        while len(found) < _ANCHORS / 2 and not (len(found) and turn >= 8):
            x = self._attempts(turn, rng)
            found, turn = np.vstack([found, x[rules.allows(x)]]), turn + 1
            if not len(found) and (self._listed is not None or time.thread_time() > deadline):
                raise _nothing_found(rules, x)
        starts = np.resize(found, (_ANCHORS, len(self._space)))
        return walk.spread(rules, starts, found, rng) if turn > 1 else starts

    def _attempts(self, turn: int, rng: np.random.Generator) -> Floats:
        """Repaired designs. If these were not enough, also many that are left to luck."""
        x = self._drafts(_ANCHORS, rng)
        polytope = self._polytope
        if turn and polytope is not None:
            for design in x[:4]:
                if (corner := polytope.corner(rng, aimless=turn == 1)) is not None:
                    design[polytope.columns] = corner
        x = repaired(self._rules, self._space.snap(x), rng, _ROUNDS_FROM_AFAR)
        if not turn:
            return x
        cells = 10_000 if polytope is not None else 200_000
        return np.vstack([x, self._drafts(cells // len(self._space), rng)])


def _nothing_found(rules: Rules, x: Floats) -> InputError:
    """Names the rules that the nearest of these attempts breaks."""
    met, values = rules.met(x), rules.values(x)
    if met.all(axis=1).any():
        return InputError(
            "`allowed` returned False for every design that was tried. Check it, narrow the "
            "variables' bounds, or state the rule as a formula, whose region can be found however "
            "small it is."
        )
    with np.errstate(invalid="ignore"):
        past = np.maximum(rules.low - values, values - rules.high).clip(0)
    nearest = np.lexsort((np.nan_to_num(past, nan=0, posinf=0).sum(axis=1), (~met).sum(axis=1)))[0]
    never = np.flatnonzero(~met.any(axis=0))
    broken = never if len(never) else np.flatnonzero(~met[nearest])
    rivals = np.flatnonzero((rules.reads & rules.reads[broken].any(axis=0)).any(axis=1))
    limited = [r for r in rivals if np.isfinite([rules.low[r], rules.high[r]]).any()]
    has = ", ".join(f"{rules.names[r]} = {values[nearest, r]:.6g}" for r in broken)
    named = list(dict.fromkeys(map(int, [*broken, *limited])))
    return _unmet(rules, named, "No design was found that meets", f" The nearest has {has}.")


def _unmet(rules: Rules, which: list[int], verdict: str, evidence: str = "") -> InputError:
    named = " and ".join(repr(rules.spell(rule)) for rule in which)
    read = np.flatnonzero(rules.reads[which].any(axis=0))
    names = ", ".join(rules.space.names[j] for j in read)
    bounds = "bounds and steps" if rules.space.steps[read].any() else "bounds"
    return InputError(
        f"{verdict} the rule{'s' * (len(which) > 1)} {named} within the {bounds} of "
        f"{names or 'the variables'}.{evidence} Relax a limit, or widen a bound."
    )
