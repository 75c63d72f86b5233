"""One formula with its names looked up, ready to be evaluated."""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from coneeps_dist._checks import did_you_mean
from coneeps_dist.problem.formulas.operations import CONSTANTS, FUNCTIONS, OPERATORS
from coneeps_dist.problem.formulas.parser import FormulaError, Step, composed, parse
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.variables import Variable


class Program:
    """A formula as instructions for a stack.

    Args:
        listed: the problem's own spelling of each name that it lists, by the composed one.

    Attributes:
        mentions: for each name that it reads, its first mention.
        compares: the choices whose options it compares with texts.
    """

    def __init__(
        self, name: str, text: str, variables: Mapping[str, Variable], listed: Mapping[str, str]
    ) -> None:
        self.name, self.text = name, text
        self.mentions: dict[str, Step] = {}
        self.compares: set[str] = set()
        self._variables = variables
        # Each is a number of arguments and a function; or 0 and a number or the key of a value.
        self._instructions: list[tuple[int, Any]] = []
        steps = [
            step._replace(word=listed.get(step.word, step.word)) if _is_name(step) else step
            for step in parse(name, text)
        ]
        while len(self._instructions) < len(steps):
            step, *following = steps[(at := len(self._instructions)) : at + 3]
            if _compares_with_text(step, *following):
                self._instructions += self._option(step, following[0])
            else:
                self._instructions.append(self._instruction(step, listed))

    def fault(self, step: Step, fault: str) -> FormulaError:
        return FormulaError(self.name, self.text, step.place, fault)

    def evaluate(self, values: Mapping[Any, Any]) -> Any:
        """From NumPy's arrays or numbers by name; a choice's index is under `(name,)`."""
        stack: list[Any] = []
        for takes, item in self._instructions:
            if takes == 2:
                last = stack.pop()
                stack[-1] = item(stack[-1], last)
            elif takes:
                stack[-takes:] = [item(*stack[-takes:])]
            else:
                stack.append(item if type(item) is np.float64 else values[item])
        return stack[0]

    def terms(self) -> list[tuple[float, str]] | None:
        """The weights and names of a plain sum such as `2 * a - b`, if it is one."""
        stack: list[Any] = []  # of numbers, and of such lists
        for takes, item in self._instructions:
            arguments = [stack.pop() for _ in range(takes)][::-1]
            match item, arguments:
                case np.float64(), []:
                    stack.append(float(item))
                case str(), []:
                    stack.append([(1.0, item)])
                case operator.neg, [float(number)]:
                    stack.append(-number)
                case operator.mul, [float(number), [(1.0, name)]] | [[(1.0, name)], float(number)]:
                    stack.append([(number, name)])
                case operator.add | operator.sub, [list(earlier), [(weight, name)]]:
                    earlier.append((item(0.0, weight), name))
                    stack.append(earlier)
                case _:
                    return None
        return stack[0] if isinstance(stack[0], list) else None

    def linear_form(self, forms: Mapping[Any, Floats | None], size: int) -> Floats | None:
        """A weight for each of `size` variables and then a constant, if the formula is linear."""
        stack: list[Floats | None] = []
        for takes, item in self._instructions:
            if takes:
                stack[-takes:] = [_combined(item, stack[-takes:])]
            elif type(item) is np.float64:
                stack.append(np.append(np.zeros(size), item))
            else:
                stack.append(forms.get(item))
        return stack[0] if stack[0] is not None and np.isfinite(stack[0]).all() else None

    def _instruction(self, step: Step, listed: Mapping[str, str]) -> tuple[int, Any]:
        word = step.word
        if step.takes:
            return step.takes, (FUNCTIONS if step.kind == "call" else OPERATORS)[word].function
        if step.kind == "number":
            return 0, np.float64(float(word))
        if step.kind == "text":
            raise self.fault(step, 'a text can only be compared with a choice: metal == "steel".')
        if step.kind == "name" and word in CONSTANTS and word not in listed:
            return 0, np.float64(CONSTANTS[word])
        options = self._variables[word].options if word in self._variables else ()
        if texts := [str(option) for option in options if not isinstance(option, int | float)]:
            raise self.fault(
                step, f'{word!r} is no number. Compare it: 1 if {word} == "{texts[0]}" else 2.'
            )
        self.mentions.setdefault(word, step)
        return 0, word

    def _option(self, first: Step, second: Step) -> list[tuple[int, Any]]:
        """The two sides of `metal == "steel"`, as the index that it has and that of the text."""
        name, text = (second, first) if first.kind == "text" else (first, second)
        variable = self._variables.get(name.word)
        if variable is None or not variable.options:
            hint = did_you_mean(name.word, self._variables) if variable is None else ""
            raise self.fault(name, f"{name.word!r} is no choice, so it equals no text.{hint}")
        options = [composed(str(option)) for option in variable.options]
        if text.word not in options:
            raise self.fault(text, f"{text.word!r} is not one of {name.word}'s {options}.")
        self.compares.add(name.word)
        return [(0, (name.word,)), (0, np.float64(options.index(text.word)))]


def _is_name(step: Step) -> bool:
    return step.kind in ("name", "quoted")


def _compares_with_text(*steps: Step) -> bool:
    if len(steps) < 3 or steps[2].kind != "sign" or steps[2].word not in ("==", "!="):
        return False
    return any(map(_is_name, steps[:2])) and any(step.kind == "text" for step in steps[:2])


def _combined(function: Callable[..., Any], arguments: list[Floats | None]) -> Any:
    """The linear form of an operation on linear forms, or None."""
    forms = [form for form in arguments if form is not None]
    if len(forms) < len(arguments):
        return None
    varies = [form[:-1].any() for form in forms]
    if not any(varies):
        return np.append(forms[0][:-1], function(*(form[-1] for form in forms)))
    if function in (operator.add, operator.sub, operator.neg):
        return function(*forms)
    if function in (operator.mul, operator.truediv) and not varies[1]:
        return function(forms[0], forms[1][-1])
    return forms[0][-1] * forms[1] if function is operator.mul and not varies[0] else None
