"""Parameters as decisions: their ranges, and a lane's numbers at many points of those ranges."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from freshload.formulation.parameters import DIFFERENCES, PARAMETERS, Parameters, checked_value, snapped

Ranges = dict[str, tuple[float, float]]
Decide = Mapping[str, Any]

# The parameters that each bound depends on.
_DECAY = frozenset({"m_0", "L", "rho", "beta"})
SHAPING = {
    "U1": _DECAY | {"V_max", "theta_d", "theta_m", "C_w"},
    "U2": _DECAY | {"delta_p", *itertools.chain(*DIFFERENCES.values())},
    "U3": _DECAY | {"M_min"},
}


def checked_name(name: object) -> str:
    if isinstance(name, str) and name in PARAMETERS:
        return name
    alike = [known for known in PARAMETERS if known.casefold() == str(name).strip().casefold()]
    advice = f"did you mean {alike[0]}?" if alike else f"the parameters are {', '.join(PARAMETERS)}"
    raise ValueError(f"cannot decide {name!r}, which is not a parameter; {advice}")


def _end(name: str, given: object, own: float) -> float:
    """One end of a range: a number, or a share of the lane's own value such as "50%"."""
    if isinstance(given, str):
        text = given.strip()
        try:
            given = float(text[:-1]) / 100 * own if text.endswith("%") else float(text)
        except ValueError:
            raise ValueError(f"cannot decide {name}: {given!r} is neither a number nor a share such as 50%") from None
    try:
        return checked_value(name, given)
    except ValueError as error:
        raise ValueError(f"cannot decide {name} in that range: {error}") from None


def _range(name: str, given: Any, own: float) -> tuple[float, float]:
    ends = given.split(":") if isinstance(given, str) else given
    if not isinstance(ends, tuple | list | np.ndarray) or len(ends) != 2:
        raise ValueError(f"cannot decide {name}: its range must be a pair (low, high), not {given!r}")
    low, high = (_end(name, end, own) for end in ends)
    if low > high:
        raise ValueError(f"cannot decide {name}: its range is reversed, with {low:g} above {high:g}")
    if low == high:
        advice = "a share of 0 is 0, so give the ends as numbers" if own == 0 else f"to hold {name} there, set it"
        raise ValueError(f"cannot decide {name}: its range from {low:g} to {high:g} is empty; {advice}")
    return low, high


def checked_ranges(params: Parameters, decide: Decide | None) -> Ranges:
    """The ranges as numbers, in the order of the parameters, or a ValueError that names the one at fault."""
    if decide is None:
        return {}
    if not isinstance(decide, Mapping):
        raise ValueError(f"decide must map names to ranges, as in {{'V_max': (75, 150)}}, and not be {decide!r}")
    ranges = {name: _range(checked_name(name), ends, getattr(params, name)) for name, ends in decide.items()}
    check_fixed_cost(params, ranges)
    return {name: ranges[name] for name in PARAMETERS if name in ranges}


def check_fixed_cost(params: Parameters, ranges: Ranges) -> None:
    if not any(ranges[name][0] if name in ranges else getattr(params, name) for name in ("K_w", "K_d")):
        names = " and ".join(name for name in ("K_w", "K_d") if name in ranges)
        raise ValueError(f"cannot decide {names} down to 0: with K_w and K_d both 0, no cycle is short enough")


def nearest(params: Parameters, ranges: Ranges) -> Parameters:
    """The lane, with each decided parameter moved into its range."""
    inside = {name: min(max(getattr(params, name), low), high) for name, (low, high) in ranges.items()}
    return dataclasses.replace(params, **inside) if inside else params


def varied(params: Parameters, values: Mapping[str, Any]) -> Any:
    """The lane with arrays in place of some parameters, for the formulas that take arrays."""
    if not values:
        return params
    lane = SimpleNamespace(**{name: getattr(params, name) for name in PARAMETERS} | dict(values))
    for name in DIFFERENCES:
        setattr(lane, name, snapped(lane, name))
    return lane


def corners(params: Parameters, ranges: Ranges, bound: str) -> Any:
    """The lane at every corner of the ranges that matter to U1, U2 or U3.

    A curve's three numbers are linear in each parameter, so they are least and greatest at corners.
    """
    names = [name for name in ranges if name in SHAPING[bound]]
    points = np.array(list(itertools.product(*(ranges[name] for name in names)))).T
    return varied(params, dict(zip(names, points, strict=True)))


def most_decay(params: Parameters, ranges: Ranges) -> float:
    """The largest ln(m_0/M_min) in the ranges."""
    m_0, M_min = ranges.get("m_0", (params.m_0,))[-1], ranges.get("M_min", (params.M_min,))[0]
    return math.log(m_0 / M_min)


def kindest(params: Parameters, ranges: Ranges) -> Parameters:
    """The lane at the end of each range that makes U1 and U3 easiest to meet. U2 has no such end."""
    rising = ("V_max", "theta_m", "m_0", "beta")
    return dataclasses.replace(params, **{name: ends[name in rising] for name, ends in ranges.items()})
