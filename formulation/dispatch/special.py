"""Functions of our own inside Pyomo expressions, which Ipopt's bridge differentiates and the bounds enclose."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pyomo.core.expr import NumericExpression


class Band(NamedTuple):
    """Over a box, a function is within `error` of centre + Σ slope·(argument - the middle of its range)."""

    centre: Any
    slopes: Sequence[Any]
    error: Any


@dataclass(frozen=True)
class Special:
    """A function of some arguments that vary, followed by `constants` that hold no variable.

    Attributes:
        smooth: how many of the leading arguments have derivatives. The others are whole numbers that an NLP holds.
        at: of (by, *arguments, *constants): the derivative by the sorted tuple `by` of at most two arguments.
        range: of (lows, highs, *constants), with an array for each argument: the least and the greatest value.
        band: of the same, on finite boxes: a Band in the smooth arguments. Both allow for their own rounding.
    """

    name: str
    smooth: int
    constants: tuple[str, ...]
    at: Callable[..., float] = field(compare=False)  # so that a copy of a model has the same structure
    range: Callable[..., tuple[Any, Any]] = field(compare=False)
    band: Callable[..., Band] | None = field(compare=False, default=None)

    def __call__(self, *arguments: Any) -> Any:
        return SpecialExpression(arguments, self)


class SpecialExpression(NumericExpression):  # type: ignore[misc]
    __slots__ = ("_args", "function")
    PRECEDENCE = None

    def __init__(self, args: Sequence[Any], function: Special) -> None:
        self._args, self.function = tuple(args), function

    @property
    def args(self) -> tuple[Any, ...]:
        return self._args

    def nargs(self) -> int:
        return len(self._args)

    def create_node_with_local_data(self, args: Sequence[Any], classtype: Any = None) -> "SpecialExpression":
        return SpecialExpression(args, self.function)

    def getname(self, *args: Any, **kwargs: Any) -> str:
        return self.function.name

    def _apply_operation(self, result: Sequence[float]) -> float:
        return self.function.at((), *map(float, result))

    def _to_string(self, values: Sequence[str], verbose: bool, smap: Any) -> str:
        return f"{self.function.name}({', '.join(values)})"
