"""A problem's formulas together: what each needs, and their values."""

import graphlib
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from coneeps_dist._checks import is_number
from coneeps_dist.errors import InputError
from coneeps_dist.problem.formulas.evaluator import Evaluator
from coneeps_dist.problem.formulas.names import doubt
from coneeps_dist.problem.formulas.parser import composed
from coneeps_dist.problem.formulas.program import Program
from coneeps_dist.problem.limits import Limit
from coneeps_dist.problem.space import Floats, Space

MOST = 1000  # formulas in a problem

# A rule's value is its bound if it lies this near, as a share of the size of its terms.
ROUNDING = 1e-13
EQUAL = 1e-9


class Formulas:
    """Checks a problem's formulas, and evaluates them on arrays.

    Args:
        declared: the objectives and constraints.
        taken: names that no output may have.

    Attributes:
        texts: each formula, by name.
        order: their names, each after those that it reads.
        known: those that need no output, in that order.
        rules: the limits on these.
        needs: the outputs that they read, each with the first formula that does.
        linear: for each known one that is linear, a weight for each variable and then a constant.
    """

    def __init__(
        self,
        given: Mapping[str, Any],
        space: Space,
        declared: Collection[str],
        limits: Mapping[str, Limit],
        taken: Collection[str] = (),
    ) -> None:
        if len(given) > MOST:
            raise InputError(f"There are {len(given):,} formulas; the limit is {MOST:,}.")
        self.texts = {name: _as_text(name, text) for name, text in given.items()}
        self._space = space
        listed = {composed(name): name for name in (*space.names, *given, *declared)}
        programs = {
            name: Program(name, text, space.variables, listed) for name, text in self.texts.items()
        }
        self.needs = _outputs_needed(programs, space, declared, taken)
        self._programs = _in_order(programs)
        self._evaluators: dict[tuple[str, ...], Evaluator] = {}
        self.order = tuple(self._programs)
        self._reads: dict[str, set[str]] = {}  # the variables and outputs behind each formula
        for name, program in self._programs.items():
            sources = (self._reads.get(other, {other}) for other in program.mentions)
            self._reads[name] = program.compares.union(*sources)
        self.known = tuple(n for n, read in self._reads.items() if read.isdisjoint(self.needs))
        self.rules = {name: limit for name, limit in limits.items() if name in self.known}
        self.linear = self._linear_forms() if self.known else {}
        for name, limit in limits.items():
            if limit.is_equality and name not in self.linear:
                raise InputError(self._no_equality(name, limit))

    @property
    def can_forbid(self) -> bool:
        """Whether any design could break a rule, or make a known formula NaN."""
        return bool(self.rules) or len(self.linear) < len(self.known)

    def reads(self, name: str) -> set[str]:
        """The variables and outputs on which a formula depends, also through other formulas."""
        return self._reads[name]

    def evaluate(
        self, x: Floats, measured: Mapping[str, Floats] | None = None
    ) -> dict[str, Floats]:
        """Each formula's values for these designs; without outputs, only the known ones'."""
        names = self.known if measured is None else self.order
        table = self.raw(names, x, measured)
        if self.rules:
            columns = list(map(names.index, self.rules))
            table[:, columns] = self._settled(x, table[:, columns])
        return dict(zip(names, table.T, strict=True))

    def known_values(self, params: Mapping[str, Any]) -> dict[str, float]:
        """Those of the known formulas, for the design that these values hold."""
        if not self.known:
            return {}
        values = self.evaluate(self._space.encode({n: params[n] for n in self._space.names})[None])
        return {name: float(column[0]) for name, column in values.items()}

    def raw(
        self, names: Collection[str], x: Floats, measured: Mapping[str, Floats] | None = None
    ) -> Floats:
        """A column for each of these formulas, with whatever rounding error it has."""
        if (key := tuple(names)) not in self._evaluators:
            self._evaluators[key] = Evaluator(key, self._programs, self._space)
        return self._evaluators[key](x, measured or {})

    def mention(self, output: str) -> str:
        """Where a formula first reads this output, for a message."""
        program = self._programs[self.needs[output]]
        return f"formula {program.name!r}, at character {program.mentions[output].place + 1}"

    def _settled(self, x: Floats, values: Floats) -> Floats:
        """The rules' values, with a bound for any that only rounding sets apart from it."""
        forms, low, high = self._rule_arrays
        share = np.where(low == high, EQUAL, ROUNDING)
        with np.errstate(all="ignore"):
            terms = np.abs(x) @ forms[:, :-1].T + forms[:, -1]
            terms[np.isinf(terms)] = 0  # or any value at all would be near
            for bounds in (low, high):
                near = np.abs(values - bounds) <= share * np.maximum(terms, np.abs(bounds))
                values = np.where(near, bounds, values)
        return values

    @cached_property
    def _rule_arrays(self) -> tuple[Floats, Floats, Floats]:
        """The sizes of their linear forms, or 0; and their low and high bounds, or NaN."""
        forms = [self.linear.get(name, np.zeros(len(self._space) + 1)) for name in self.rules]
        limits = np.array(list(self.rules.values()))
        low, high = np.where(np.isfinite(limits), limits, np.nan).T
        return np.abs(forms), low, high

    def _linear_forms(self) -> dict[str, Floats]:
        size = len(self._space)
        forms: dict[str, Floats | None] = {}
        for j, (name, variable) in enumerate(self._space.variables.items()):
            form = forms[name] = np.zeros(size + 1)
            if variable.count == 1:
                form[-1] = variable.quantities(self._space.lower[j : j + 1])[0]
            elif variable.options:  # whose values need not be evenly spaced
                forms[name] = None
            else:
                form[j] = 1
        with np.errstate(all="ignore"):
            for name in self.known:
                forms[name] = self._programs[name].linear_form(forms, size)
        return {name: found for name in self.known if (found := forms[name]) is not None}

    def _no_equality(self, name: str, limit: Limit) -> str:
        if name not in self.texts:
            cause = "it is an output"
        elif unknown := [output for output in self.needs if output in self._reads[name]]:
            cause = f"{unknown[0]!r} in {self.mention(unknown[0])} is no variable"
        else:
            cause = "its formula is not linear, or reads a choice"
        near = abs(limit.low) / 100 or 0.01
        return (
            f"Constraint {name!r} cannot be an equality, as {cause}. == is for formulas that are "
            f'linear in the variables. Give a range: ">= {limit.low - near:g}, '
            f'<= {limit.low + near:g}".'
        )


def _as_text(name: str, given: Any) -> str:
    if not (isinstance(given, str) or is_number(given)):
        raise InputError(f'Formula {name!r} must be a text such as "2 * width", not {given!r}.')
    return str(given)


def _outputs_needed(
    programs: Mapping[str, Program],
    space: Space,
    declared: Collection[str],
    taken: Collection[str],
) -> dict[str, str]:
    needs: dict[str, str] = {}
    for program in programs.values():
        for name, step in program.mentions.items():
            if name in space.variables or name in programs or name in needs:
                continue
            if name in taken or not name.strip():
                raise program.fault(step, f"no output can have the name {name!r}. Rename it.")
            if name not in declared and step.kind != "quoted":
                others = [other for other in (*programs, *declared) if other != program.name]
                if (hint := doubt(name, space.names, others)) is not None:
                    raise program.fault(
                        step,
                        f"the name {name!r} is unknown.{hint} If the simulator returns it, write "
                        f"it between backticks: `{name}`.",
                    )
            needs[name] = program.name
    return needs


def _in_order(programs: Mapping[str, Program]) -> dict[str, Program]:
    """Each formula after those that it reads."""
    reads = {name: [n for n in p.mentions if n in programs] for name, p in programs.items()}
    try:
        return {name: programs[name] for name in graphlib.TopologicalSorter(reads).static_order()}
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        program = programs[cycle[0]]
        raise program.fault(
            program.mentions[cycle[1]],
            f"it depends on itself, in the cycle {' → '.join(cycle)}. If one of these is an "
            "output, give the formula another name.",
        ) from None
