"""Evaluating some of a problem's formulas, with all that can be prepared done once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coneeps_dist.problem.formulas.program import Program
from coneeps_dist.problem.space import Floats, Space

_FEW = 4  # designs, for which NumPy's numbers are quicker than its arrays
_LONG = 8  # terms, from which a sum is quicker as a whole


class Evaluator:
    """Gives a column for each of `names`. In `programs`, each follows those that it reads."""

    def __init__(self, names: Sequence[str], programs: Mapping[str, Program], space: Space) -> None:
        self._names = names
        plain = {name: j for j, (name, v) in enumerate(space.variables.items()) if not v.options}
        self._sums: dict[str, tuple[Floats, Any]] = {}
        self._programs: list[Program] = []
        wanted = set(names)
        for name, program in reversed(list(programs.items())):
            if name not in wanted:
                continue
            terms = program.terms() or []
            if len(terms) >= _LONG and program.mentions.keys() <= plain.keys():
                weights, read = zip(*terms, strict=True)
                self._sums[name] = np.array(weights), np.array([plain[term] for term in read])
            else:
                self._programs.insert(0, program)
                wanted.update(program.mentions, program.compares)
        self._variables = {name: v for name, v in space.variables.items() if name in wanted}
        self._columns = [j for j, name in enumerate(space.names) if name in wanted]

    def __call__(self, x: Floats, measured: Mapping[str, Floats]) -> Floats:
        values: dict[Any, Any] = {name: np.ascontiguousarray(y) for name, y in measured.items()}
        for column, (name, variable) in zip(
            x.T[self._columns], self._variables.items(), strict=True
        ):
            values[name] = np.ascontiguousarray(variable.quantities(column))
            if variable.options:
                values[name,] = column
        table = np.empty((len(x), len(self._names)))
        with np.errstate(all="ignore"):
            for name, (weights, columns) in self._sums.items():
                # From left to right, so that it rounds as the formula does.
                values[name] = np.add.accumulate(x.take(columns, axis=1) * weights, axis=1)[:, -1]
            for rows in range(len(x)) if len(x) <= _FEW else [slice(None)]:
                some = {key: column[rows] for key, column in values.items()}
                for program in self._programs:
                    some[program.name] = program.evaluate(some)
                for j, name in enumerate(self._names):
                    table[rows, j] = some[name]
        return table
