"""What bounding needs to know of each function of one variable: where it is defined, turns and changes curvature."""

import math
from collections.abc import Callable
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from freshload.formulation.decay import g1, g2
from freshload.solvers.translation.graph import Function
from freshload.solvers.translation.problem import Array

PAD = 2.0**-46  # 128 roundings: the relative allowance for one operation
QUARTER = math.pi / 2


class Shape(NamedTuple):
    """Between its `marks` a function is monotone, and convex or concave. Its marks are 0, or each multiple of π/2."""

    at: Callable[[Array], Any]
    domain: tuple[float, float] | None = None
    turns: bool = False  # it has an extremum or a pole at a mark
    bends: bool = False  # its curvature may change sign at a mark
    pole: bool = False
    periodic: bool = False

    def crosses(self, low: Array, high: Array) -> Any:
        """Whether the range holds a mark, other than 0 as its lower end."""
        if self.periodic:
            apart = np.floor(low / QUARTER - 1e-9) != np.floor(high / QUARTER + 1e-9)
            return apart | ~(np.maximum(-low, high) < 1e6)
        return (low < 0) & (high >= 0)

    def range(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The least and greatest value over a range within the domain, before rounding. NaN is no limit."""
        points = [low, high]
        if self.periodic:
            points += [np.minimum((np.ceil(low / QUARTER) + k) * QUARTER, high) for k in range(4)]
        elif self.turns and not self.pole:
            points.append(np.minimum(np.maximum(low, 0.0), high))
        values = self.at(np.array(points) + 0.0)  # adding 0 turns -0.0 into 0.0
        least, most = reduce(np.minimum, values), reduce(np.maximum, values)
        if self.pole:
            unknown, limit = self.crosses(low, high), np.inf
            if self.periodic:  # over less than π/2, tan falls only if it passes a pole
                unknown &= ~((high - low < QUARTER) & (values[0] <= values[1]))
        elif self.periodic:
            unknown, limit = ~(np.maximum(-low, high) < 1e6), 1.0
        else:
            return least, most
        return np.where(unknown, -limit, least), np.where(unknown, limit, most)


UNKNOWN = Shape(lambda x: x * np.nan)
_SHAPES = {
    "moment": Shape(g1),
    "sign": Shape(lambda x: np.copysign(1.0, x), bends=True),
    "g2": Shape(g2),
    "exp": Shape(np.exp),
    "log": Shape(np.log, (0.0, math.inf)),
    "abs": Shape(np.abs, turns=True),
    "sin": Shape(np.sin, turns=True, bends=True, periodic=True),
    "cos": Shape(np.cos, turns=True, bends=True, periodic=True),
    "tan": Shape(np.tan, turns=True, bends=True, pole=True, periodic=True),
    "asin": Shape(np.arcsin, (-1.0, 1.0), bends=True),
    "acos": Shape(np.arccos, (-1.0, 1.0), bends=True),
    "atan": Shape(np.arctan, bends=True),
    "sinh": Shape(np.sinh, bends=True),
    "cosh": Shape(np.cosh, turns=True),
    "tanh": Shape(np.tanh, bends=True),
    "asinh": Shape(np.arcsinh, bends=True),
    "acosh": Shape(np.arccosh, (1.0, math.inf)),
    "atanh": Shape(np.arctanh, (-1.0, 1.0), bends=True),
}


@cache
def shape_of(function: Function) -> Shape:
    name, n = function
    if name != "power":
        return UNKNOWN if name == "moment" and n else _SHAPES[name]
    if n != round(n):
        return Shape(lambda x: x**n, (0.0, math.inf))
    return Shape(lambda x: x**n, turns=n < 0 or n % 2 == 0, bends=n < 0 or n % 2 == 1, pole=n < 0)
