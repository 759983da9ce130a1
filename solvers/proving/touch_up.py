"""Takes up the rounding by which the compiled model and the user's own differ (docs/proof.md, "The second check").

At the edge of a domain, a last digit in a root's argument is an eighth digit in its value. So a plan may meet a row as
compiled and miss it as written. The steps here work on the variables' present values, and vouch for nothing.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

NO_VALUE = (ArithmeticError, TypeError, ValueError)  # a TypeError is from a complex power, or from no value
LAST_DIGITS = (1, -1, 4, -4, 16, -16)  # steps in units of a variable's last digit
LONGEST_MOVE = 1e-6  # of a variable's value


def _has_value(expression: Any) -> bool:
    with suppress(*NO_VALUE):
        return math.isfinite(pyo.value(expression, exception=False))
    return False


def _admits(variable: Any, value: float) -> bool:
    low, high = variable.bounds
    return bool((low is None or value >= low) and (high is None or value <= high))


def into_domain(expression: Any, movable: ComponentSet) -> None:
    """Where the expression has no value, change a variable's last digits so that it has one."""
    if _has_value(expression):
        return
    for variable in (it for it in identify_variables(expression) if it in movable):
        start = variable.value
        for value in (start + step * math.ulp(start) for step in LAST_DIGITS):
            variable.set_value(value, skip_validation=True)
            if _admits(variable, value) and _has_value(expression):
                return
        variable.set_value(start, skip_validation=True)


def _linear_terms(body: Any) -> Iterable[tuple[Any, float]]:
    form = generate_standard_repn(body, quadratic=False)
    curved = ComponentSet(form.nonlinear_vars)
    return ((it, weight) for it, weight in zip(form.linear_vars, form.linear_coefs, strict=True) if it not in curved)


def onto_row(row: Any, movable: ComponentSet) -> None:
    """Move one variable that the row holds linearly, so that the row is met. It then is movable no more."""
    if not _has_value(row.body):
        return
    body = pyo.value(row.body)
    nearest = min(max(body, -math.inf if row.lb is None else row.lb), math.inf if row.ub is None else row.ub)
    for variable, weight in _linear_terms(row.body):
        step = (nearest - body) / weight
        short = variable in movable and abs(step) <= LONGEST_MOVE * abs(variable.value)
        if short and _admits(variable, variable.value + step):
            variable.set_value(variable.value + step, skip_validation=True)
            movable.remove(variable)
            return
