"""Arrays that carry their exact first and second derivatives through sums, products and functions."""

from collections.abc import Sequence
from typing import Any

import numpy as np


class Jet:
    """`value` has one axis. `first` has one more in front, for the inputs, and `second` two."""

    __slots__ = ("first", "second", "value")
    __array_ufunc__ = None  # so that an array on the left hands the operation to the jet

    def __init__(self, value: Any, first: Any, second: Any) -> None:
        self.value, self.first, self.second = value, first, second

    @classmethod
    def inputs(cls, values: Sequence[float]) -> list["Jet"]:
        slopes, flat = np.eye(len(values))[..., None], np.zeros((len(values), len(values), 1))
        return [cls(np.array([value]), slope, flat) for value, slope in zip(values, slopes, strict=True)]

    def __add__(self, other: Any) -> "Jet":
        if isinstance(other, Jet):
            return Jet(self.value + other.value, self.first + other.first, self.second + other.second)
        return Jet(self.value + other, self.first, self.second)

    def __mul__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.first * other, self.second * other)
        mixed = self.first[:, None] * other.first
        second = self.second * other.value + other.second * self.value + mixed + mixed.swapaxes(0, 1)
        return Jet(self.value * other.value, self.first * other.value + other.first * self.value, second)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> "Jet":
        return self.__add__(other * -1.0)

    def __truediv__(self, number: float) -> "Jet":
        return self * (1 / number)

    def __getitem__(self, part: Any) -> "Jet":
        return Jet(self.value[part], self.first[part], self.second[part])

    def through(self, value: Any, slope: Any, curvature: Any) -> "Jet":
        """A function of the jet, from that function's value and derivatives at `self.value`."""
        return Jet(value, slope * self.first, slope * self.second + curvature * (self.first[:, None] * self.first))

    def sum(self, axis: int) -> "Jet":
        return Jet(self.value.sum(axis), self.first.sum(axis), self.second.sum(axis))
