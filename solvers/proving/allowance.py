"""How far a Pyomo expression may miss its limit and still count as meeting it (docs/proof.md, "The second check").

A continuous variable is allowed a small share of its value, and each operation passes that on in proportion to the
size of its operands. No slope of a function enters, since a slope is near infinite at the edge of a domain.
"""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core import expr as ex

SHARE = 1e-9  # of a continuous variable
ROUNDING = 2e-15  # of a constant, an integer or a fixed variable, so that a big M hides no violation
THROUGH_ZERO = ("sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh")  # near 0, each equals its argument
NEVER_ZERO = ("exp", "cosh")


class _Sized(NamedTuple):
    """A value, and its size: that of its continuous terms, or of all its terms with the exact ones scaled down."""

    value: float
    size: float
    exact: bool


def _exact(value: float) -> _Sized:
    return _Sized(value, abs(value) * ROUNDING / SHARE, True)


def _power_size(value: float, base: _Sized, exponent: float) -> float:
    if exponent >= 1:
        return float(abs(base.value) ** (exponent - 1) * base.size)
    return float(base.size**exponent) if exponent > 0 else abs(value)


def _size(node: Any, value: float, parts: list[_Sized]) -> float:
    first, name = parts[0], node.getname()
    if isinstance(node, ex.SumExpression | ex.NegationExpression | ex.AbsExpression) or node.is_named_expression_type():
        return sum(part.size for part in parts)
    if isinstance(node, ex.ProductExpression):
        return first.size * abs(parts[1].value) + abs(first.value) * parts[1].size
    if isinstance(node, ex.DivisionExpression):
        return first.size / abs(parts[1].value) + (0.0 if parts[1].exact else abs(value))
    if isinstance(node, ex.Expr_ifExpression):
        return parts[1 if first.value else 2].size
    if all(part.exact for part in parts):
        return _exact(value).size
    if isinstance(node, ex.PowExpression):
        return max(abs(value), _power_size(value, first, parts[1].value))
    if name == "sqrt":
        return _power_size(value, first, 0.5)
    return abs(value) + (0.0 if name in NEVER_ZERO else min(first.size, 1.0) if name in THROUGH_ZERO else 1.0)


class _Sizer(ex.StreamBasedExpressionVisitor):  # type: ignore[misc]
    def initializeWalker(self, expression: Any) -> tuple[bool, _Sized | None]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, node: Any, child: Any, index: int) -> tuple[bool, _Sized | None]:
        if type(child) in ex.native_types:
            return False, _exact(child)
        if child.is_expression_type():
            return True, None
        value = pyo.value(child)
        continuous = child.is_variable_type() and not (child.fixed or child.is_integer())
        return False, _Sized(value, abs(value), False) if continuous else _exact(value)

    def exitNode(self, node: Any, parts: list[_Sized]) -> _Sized:
        value = node._apply_operation([part.value for part in parts])
        return _Sized(value, _size(node, value, parts), all(part.exact for part in parts))


def allowance(*expressions: Any) -> float:
    """The allowance of the expressions' sum, at the variables' present values."""
    return SHARE * float(sum(_Sizer().walk_expression(expression).size for expression in expressions)) + 1e-25
