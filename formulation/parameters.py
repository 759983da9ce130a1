"""The 18 parameters of one lane, with their meanings and allowed values."""

import math
import numbers
from dataclasses import dataclass, field, fields
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

# Each of A, B and C is (first parameter) - delta_p * (second parameter); Eq. 4.
DIFFERENCES = {"A": ("D_max", "V_max"), "B": ("delta_d", "theta_d"), "C": ("delta_m", "theta_m")}
ROUNDING = 1e-14


class Description(NamedTuple):
    meaning: str
    unit: str
    positive: bool = False


def _describe(meaning: str, unit: str, positive: bool = False) -> Any:
    return field(metadata={"description": Description(meaning, unit, positive)})


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """One lane's data, named as in the paper's Table 2, in any consistent units. None has a default.

    Raises ValueError, naming the parameter, for a value that is not a finite number in its allowed range.

    >>> import dataclasses
    >>> from freshload.data import example
    >>> dataclasses.replace(example(), mu=0)
    Traceback (most recent call last):
    ValueError: mu (vehicle capacity) must be greater than 0, not 0
    """

    D_max: float = _describe("largest demand rate", "items/time", True)
    V_max: float = _describe("customers' highest valuation", "money/item", True)
    m_0: float = _describe("quality at the start of a cycle", "quality", True)
    M_min: float = _describe("lowest quality accepted on arrival", "quality", True)
    delta_p: float = _describe("demand lost per unit of price", "(items/time)/(money/item)")
    delta_d: float = _describe("demand lost per unit of delivery time", "(items/time)/time")
    delta_m: float = _describe("demand gained per unit of quality", "(items/time)/quality")
    theta_d: float = _describe("price lost per unit of delivery time", "(money/item)/time")
    theta_m: float = _describe("price gained per unit of quality", "(money/item)/quality")
    K_w: float = _describe("fixed cost of a cycle", "money")
    K_d: float = _describe("fixed cost of a vehicle", "money")
    C_d: float = _describe("delivery cost", "money/item/time")
    C_w: float = _describe("handling cost", "money/item")
    C_h: float = _describe("holding cost", "money/item/time")
    mu: float = _describe("vehicle capacity", "items", True)
    L: float = _describe("line-haul time", "time")
    rho: float = _describe("decay rate with no fresh-keeping", "1/time", True)
    beta: float = _describe("effect of fresh-keeping spend", "1/(money/item/time)")

    def __post_init__(self) -> None:
        for name in PARAMETERS:
            object.__setattr__(self, name, checked_value(name, getattr(self, name)))
        if self.K_w + self.K_d == 0:
            raise ValueError("K_w and K_d cannot both be 0: with no fixed cost, no cycle is short enough")

    @cached_property
    def A(self) -> float:
        return float(snapped(self, "A"))

    @cached_property
    def B(self) -> float:
        return float(snapped(self, "B"))

    @cached_property
    def C(self) -> float:
        return float(snapped(self, "C"))


PARAMETERS: dict[str, Description] = {f.name: f.metadata["description"] for f in fields(Parameters)}


def difference(p: Any, name: str) -> Any:
    """A, B or C of Eq. 4, from numbers or from a model's parameters."""
    direct, through_price = DIFFERENCES[name]
    return getattr(p, direct) - p.delta_p * getattr(p, through_price)


def snapped(p: Any, name: str) -> Any:
    """A, B or C from numbers or arrays. A difference that is zero up to rounding, such as 0.36 - 0.9 * 0.4, is zero."""
    value = difference(p, name)
    return value * (abs(value) > ROUNDING * getattr(p, DIFFERENCES[name][0])) + 0.0  # adding 0 turns -0.0 into 0.0


def checked_value(name: str, value: object) -> float:
    """The value as a float, or a ValueError that names the parameter and the cause."""
    if type(value) is float and 0 < value < math.inf:
        return value
    description = PARAMETERS[name]
    label = f"{name} ({description.meaning})"
    if isinstance(value, bool) or not isinstance(value, float | int | numbers.Real | Decimal):
        raise ValueError(f"{label} must be a number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{label} must be a finite number, not {number}")
    if number < 0 or (description.positive and number == 0):
        raise ValueError(f"{label} must be {'greater than' if description.positive else 'at least'} 0, not {number:g}")
    return number
