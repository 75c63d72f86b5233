"""Evenly spaced values that are exact decimals: 0.3, never 0.30000000000000004."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

LARGEST_EXACT_INTEGER = 2**53


class Steps:
    """`low`, `low + step` and so on, as far as `high`.

    >>> Steps(0, 0.45, 0.1).at(np.arange(5)).tolist()
    [0.0, 0.1, 0.2, 0.3, 0.4]
    """

    def __init__(self, low: float, high: float, step: float) -> None:
        first, last, stride = map(_as_meant, (low, high, step))
        # The allowance keeps the last of eight steps of π/8, whose digits are cut short.
        allowance = 0 if stride.denominator == 1 else Fraction(1, 10**9)
        self.count = math.floor((last - first) / stride + allowance) + 1
        self._low, self._high, self._step = float(first), max(float(high), float(last)), float(step)
        self._denominator = math.lcm(first.denominator, stride.denominator)
        self._first, self._stride = int(first * self._denominator), int(stride * self._denominator)
        largest = max(abs(self._first) + self.count * self._stride, self._denominator)
        self._fits_floats = largest <= LARGEST_EXACT_INTEGER

    def at(self, positions: NDArray[Any]) -> NDArray[np.float64]:
        """The values at these positions, which stop at either end."""
        whole = np.clip(positions, 0, self.count - 1)
        if not self._fits_floats:
            whole = whole.astype(np.int64).astype(object)
        # One division of exact integers gives the float that is nearest to the decimal.
        values = np.asarray((self._first + whole * self._stride) / self._denominator, dtype=float)
        return values.clip(max=self._high)

    def position(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """How many steps each value lies above the first."""
        return (values - self._low) / self._step


def _as_meant(number: float) -> Fraction:
    """The decimal that was typed, or the simple fraction, such as 1/3, that was computed."""
    if number % 1 == 0 and abs(number) <= LARGEST_EXACT_INTEGER:
        return Fraction(int(number))
    number = float(number)
    typed, simple = Fraction(f"{number:.15g}"), Fraction(number).limit_denominator(10_000)
    if float(typed) != number and float(simple) == number:
        return simple
    return typed
