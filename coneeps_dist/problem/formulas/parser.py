"""A formula's text as a list of steps for a stack, in which each operation follows its arguments.

Python's own parser would not do: engineers have outputs called `yield` and `lambda`, and it
changes letters such as µ. The precedence is Python's.
"""

import math
import re
import unicodedata
from typing import NamedTuple, NoReturn

from coneeps_dist._checks import did_you_mean
from coneeps_dist.errors import InputError
from coneeps_dist.problem.formulas.operations import COMPARISONS, FUNCTIONS

LONGEST = 10_000  # characters
DEEPEST = 50  # brackets, calls, signs, powers and `else`s within one another

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
    | (?P<name>[^\W\d][\w\u0300-\u036f]*)
    | (?P<quoted>`[^`]+`)
    | (?P<text>"[^"]*"|'[^']*')
    | (?P<sign>\*\*|//|[<>=!]=|\S)""",
    re.VERBOSE,
)
_WORDS = ("if", "else", "and", "or", "not")
_TYPESET = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!="})
_HINTS = {
    "^": "For a power, write **.",
    ".": "A formula has no attributes. Put a name that has a dot between backticks.",
    "[": "A formula has no lists or indexing. Put a name that has brackets between backticks.",
    "=": "Give only the right-hand side; to compare, write ==.",
    ",": "Write numbers with a decimal point.",
    "//": "Write floor(a / b).",
    "&": "Write `and`.",
    "|": "Write `or`, or abs(…).",
    "?": "Write `a if condition else b`.",
}
# How tightly each operator holds on to what stands beside it.
_IF, _OR, _AND, _NOT, _COMPARE, _SUM, _PRODUCT, _SIGN, _POWER = range(9)
_BINDING = {
    "if": _IF,
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(COMPARISONS, _COMPARE),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/%", _PRODUCT),
    "**": _POWER,
}


class Step(NamedTuple):
    kind: str  # "number", "name", "quoted" (a name in backticks), "text", "sign" or "call"
    word: str
    place: int  # in the text, from 0
    takes: int = 0  # values from the stack


class FormulaError(InputError):
    """A fault at one place of a formula."""

    def __init__(self, name: str, text: str, place: int, fault: str) -> None:
        self.name, self.text, self.place, self.fault = name, text, place, fault
        start = max(place - 30, 0)
        near = "…" * (start > 0) + text[start : place + 30] + "…" * (len(text) > place + 30)
        super().__init__(f"Formula {name!r}, at character {place + 1} of {near!r}: {fault}")

    def __reduce__(self) -> tuple[type, tuple[str, str, int, str]]:
        return type(self), (self.name, self.text, self.place, self.fault)


def parse(name: str, text: str) -> list[Step]:
    """
    >>> [step.word for step in parse("area", "pi * (d / 2) ** 2")]
    ['pi', 'd', '2', '/', '2', '**', '*']
    """
    if len(text) > LONGEST:
        fault = f"it is longer than {LONGEST:,} characters. Split it into several formulas."
        raise FormulaError(name, text, LONGEST, fault)
    return _Parser(name, text).whole()


def composed(text: str) -> str:
    """With its accents in one spelling."""
    return unicodedata.normalize("NFC", text)


def _token(match: re.Match[str]) -> Step:
    kind, word = str(match.lastgroup), match[0]
    if kind in ("quoted", "text"):
        word = word[1:-1]
    elif kind != "name" or word in _WORDS:
        kind, word = "number" if kind == "number" else "sign", word.translate(_TYPESET)
    return Step(kind, composed(word), match.start())


class _Parser:
    """Precedence climbing."""

    def __init__(self, name: str, text: str) -> None:
        self._name, self._text = name, text
        self._tokens = [*map(_token, _TOKEN.finditer(text)), Step("end", "", len(text))][::-1]
        self._steps: list[Step] = []
        self._depth = 0

    def whole(self) -> list[Step]:
        self._expression(_IF)
        if self._tokens[-1].kind != "end":
            self._unexpected("an operator")
        return self._steps

    def _expression(self, least: int) -> None:
        """An operand, and every operator after it that binds at least this tightly."""
        self._depth += 1
        if self._depth > DEEPEST:
            self._refuse(
                self._tokens[-1], f"it nests more than {DEEPEST} deep. Split it into several."
            )
        self._operand(least)
        while (binding := _BINDING.get(self._sign(), -1)) >= least:
            operator = self._tokens.pop()
            if binding == _IF:
                self._expression(_OR)
                self._expect("else")
                self._expression(_IF)
                self._steps.append(operator._replace(takes=3))
            elif binding == _COMPARE:
                self._comparisons(operator)
            else:
                self._expression(_SIGN if binding == _POWER else binding + 1)
                self._steps.append(operator._replace(takes=2))
        self._depth -= 1

    def _comparisons(self, operator: Step) -> None:
        """`a < b < c` is `a < b and b < c`."""
        start = len(self._steps)
        self._expression(_SUM)
        middle = self._steps[start:]
        self._steps.append(operator._replace(takes=2))
        if self._sign() in COMPARISONS:
            self._steps += middle
            if len(self._steps) > LONGEST:  # which chains within chains would soon be
                self._refuse(operator, "it chains too many comparisons. Split it into several.")
            following = self._tokens.pop()
            self._expression(_SUM)
            self._steps += [following._replace(takes=2), Step("sign", "and", following.place, 2)]
            if self._sign() in COMPARISONS:
                self._refuse(self._tokens[-1], "join more than two comparisons with `and`.")

    def _operand(self, least: int) -> None:
        sign, token = self._sign(), self._tokens[-1]
        if token.kind == "end" or not (
            sign in ("", "(", "+", "-") or (sign == "not" and least <= _NOT)
        ):
            self._unexpected("a number or a name")
        self._tokens.pop()
        if sign == "(":
            self._expression(_IF)
            self._expect(")")
        elif sign:
            self._expression(_NOT if sign == "not" else _SIGN)
            if sign != "+":
                self._steps.append(Step("sign", sign.replace("-", "negative"), token.place, 1))
        elif token.kind == "name" and self._sign() == "(":
            self._call(token)
        elif token.kind == "number" and not math.isfinite(float(token.word)):
            self._refuse(token, "the number is too large.")
        else:
            self._steps.append(token)

    def _call(self, function: Step) -> None:
        name = function.word
        if name not in FUNCTIONS:
            hint = did_you_mean(name, FUNCTIONS) or f" There are {', '.join(FUNCTIONS)}."
            self._refuse(function, f"there is no function {name[:60]!r}.{hint}")
        count = 0
        while count == 0 or self._sign() == ",":
            self._tokens.pop()
            self._expression(_IF)
            count += 1
        self._expect(")")
        _, least, most = FUNCTIONS[name]
        if not least <= count <= most:
            wanted = f"{least}{' or more' * (most > least)} argument{'s' * (least > 1)}"
            self._refuse(function, f"{name} takes {wanted}, not {count}.")
        self._steps.append(Step("call", name, function.place, count))

    def _sign(self) -> str:
        """The next token, if it is an operator or a bracket."""
        return self._tokens[-1].word if self._tokens[-1].kind == "sign" else ""

    def _expect(self, sign: str) -> None:
        if self._sign() != sign:
            self._unexpected(repr(sign))
        self._tokens.pop()

    def _unexpected(self, wanted: str) -> NoReturn:
        token = self._tokens[-1]
        found = "the end" if token.kind == "end" else repr(token.word[:60])
        hint = _HINTS.get(self._sign(), "")
        if wanted == "an operator" and (token.kind == "name" or self._sign() == "("):
            hint = "Write * for a product, and put a name that has spaces between backticks."
        self._refuse(token, f"expected {wanted} but found {found}. {hint}".rstrip())

    def _refuse(self, token: Step, fault: str) -> NoReturn:
        raise FormulaError(self._name, self._text, token.place, fault)
