"""A problem's rules as arrays: whether designs meet them, and which way to go if not."""

from collections.abc import Callable

import numpy as np

from coneeps_dist.problem.formulas.formulas import ROUNDING, Formulas
from coneeps_dist.problem.limits import Limit
from coneeps_dist.problem.space import Floats, Mask, Space

Allowed = Callable[[Floats], bool]  # the user's own function, of one design

_NUDGE = 1e-7  # of a variable's scale, to measure a slope
_NEAR = 0.9 * ROUNDING  # so that what passes here passes in the log, which sums in another order


class Rules:
    """The linear rules and then the others. A formula that has no limit must still be finite.

    Attributes:
        names, low, high: of each rule.
        weights, constants: of the linear ones, a row a rule.
        reads: for each rule, the variables on which it depends.
        bands: the rules that have two limits.
        movable: the variables that a repair may change.
    """

    def __init__(self, space: Space, formulas: Formulas, allowed: Allowed | None) -> None:
        self.space = space
        self.allowed = allowed
        self._formulas = formulas
        linear = [name for name in formulas.rules if name in formulas.linear]
        self._curved = [name for name in formulas.known if name not in formulas.linear]
        self.names = (*linear, *self._curved)
        self.n_linear = len(linear)
        limits = [formulas.rules.get(name, Limit()) for name in self.names]
        self.low, self.high = np.array(limits).reshape(-1, 2).T
        forms = np.array([formulas.linear[name] for name in linear]).reshape(-1, len(space) + 1)
        self.weights, self.constants = forms[:, :-1], forms[:, -1]
        reads = [[name in formulas.reads(rule) for name in space.names] for rule in self._curved]
        self.reads: Mask = np.vstack([self.weights != 0, *reads]) & (space.lower < space.upper)
        self.bands = np.flatnonzero(np.isfinite(self.high - self.low) & (self.low < self.high))
        limited = np.isfinite(self.low) | np.isfinite(self.high)
        self.movable: Mask = self.reads[limited].any(axis=0) & space.ordered
        self._groups = _apart(self.reads[self.n_linear :] & self.movable)

    def values(self, x: Floats) -> Floats:
        """A column for each rule."""
        linear = x @ self.weights.T + self.constants
        return np.hstack([linear, self._formulas.raw(self._curved, x)]) if self._curved else linear

    def met(self, x: Floats, values: Floats | None = None) -> Mask:
        """For each design and each rule, whether it holds."""
        values = self.values(x) if values is None else values
        sizes = np.abs(values)
        sizes[:, : self.n_linear] = np.abs(x) @ np.abs(self.weights.T) + np.abs(self.constants)
        with np.errstate(invalid="ignore"):
            past = np.maximum(self.low - values, values - self.high)
        met: Mask = (past <= _NEAR * sizes) & np.isfinite(values)
        return met

    def allows(self, x: Floats) -> Mask:
        """Which designs meet every rule. The user's function sees only those that meet the rest."""
        good = np.asarray(self.met(x).all(axis=1))
        if self.allowed is not None:
            good[good] = list(map(self.allowed, x[good]))
        return good

    def scales(self, x: Floats) -> Floats:
        """At each design, how far each variable moves for a unit of distance."""
        space = self.space
        widths = space.upper - space.lower
        scales = np.tile(widths, (len(x), 1))
        if (log := space.log).any():
            by_factors = x[:, log] * np.log(space.upper[log] / space.lower[log])
            scales[:, log] = np.clip(by_factors, 1e-4 * widths[log], widths[log])
        return scales

    def slopes(self, x: Floats, values: Floats) -> Floats:
        """At each design, a row for each rule. A slope that cannot be measured is 0."""
        space, first, groups = self.space, self.n_linear, self._groups
        if not len(groups):
            flat = np.zeros((len(self._curved), len(space)))
            return np.broadcast_to(np.vstack([self.weights, flat]), (*values.shape, len(space)))
        nudges = np.where(space.steps > 0, space.steps, _NUDGE * self.scales(x))
        nudges = np.where(x + nudges > space.upper, -nudges, nudges)
        nudged = (x[:, None] + groups * nudges[:, None]).reshape(-1, len(space))
        beside = self._formulas.raw(self._curved, nudged).reshape(len(x), len(groups), -1)
        rules, columns = np.nonzero(self.reads[first:] & self.movable)
        slopes = np.zeros((*values.shape, len(space)))
        slopes[:, :first] = self.weights
        with np.errstate(all="ignore"):
            rises = beside[:, groups.argmax(axis=0)[columns], rules] - values[:, first + rules]
            found = rises / nudges[:, columns]
        slopes[:, first + rules, columns] = np.where(np.isfinite(found), found, 0)
        return slopes

    def spell(self, rule: int) -> str:
        """Such as "total == 1"."""
        limit = Limit(float(self.low[rule]), float(self.high[rule]))
        return f"{self.names[rule]} {str(limit) or 'is a number'}"


def _apart(reads: Mask) -> Mask:
    """Groups of variables, a row each, that can be nudged at once: no rule reads two of one."""
    groups: list[Mask] = []
    for j in np.flatnonzero(reads.any(axis=0)):
        group = next((group for group in groups if not reads[reads[:, j]][:, group].any()), None)
        if group is None:
            groups.append(group := np.zeros(reads.shape[1], dtype=bool))
        group[j] = True
    return np.array(groups)
