"""Values for the mutable Params that an extension declares: what `--set` and `--vary` give beside the parameters."""

import contextlib
import difflib
import types
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from freshload.data.cells.headings import lookalike, role_of
from freshload.formulation.extension import Extend, ExtensionError, apply_extension
from freshload.formulation.parameters import PARAMETERS

PREFIX = "model."  # before a name, it means the extension's Param and not the parameter that is spelt alike


class UnknownParam(ExtensionError):
    """A name does not single out a mutable Param of the extension."""


class RefusedValue(ExtensionError):
    """A Param does not allow the value that it was given."""


@dataclass(frozen=True)
class WithParams:
    """An extension, with `values` for some of its Params, and the row's values for those named in `columns`.

    A Param gets its value as soon as it is declared, so that whatever the extension computes from it follows, and
    again at the end. `spellings` were taken for parameters, such as `l` for L, and so must not name a Param as well.
    """

    extend: Extend
    values: Mapping[str, float] = field(default_factory=dict)
    columns: tuple[str, ...] = ()
    spellings: tuple[str, ...] = ()

    def __getattr__(self, name: str) -> Any:
        """Reports name it as they would the extension."""
        if name not in ("path", "__name__"):
            raise AttributeError(name)
        return getattr(self.extend, name)

    def __call__(self, model: Any) -> None:
        row = getattr(model, "row", {})
        given = {**self.values, **{name: row[name] for name in self.columns if row.get(name) is not None}}
        values = {name.removeprefix(PREFIX): value for name, value in given.items()}
        built_in = set(_params_in(model))
        with _set_when_declared(model, values):
            apply_extension(model, self.extend, row)
        declared = [name for name in _params_in(model) if name not in built_in]
        for name in self.spellings:
            if mutable_param(model, name) is not None:
                raise UnknownParam(f"{name!r} may mean two things: write {role_of(name)} or {PREFIX}{name}")
        for name, value in values.items():
            if (param := mutable_param(model, name)) is None or param.parent_component().name in built_in:
                raise UnknownParam(_why_not(model, name, declared))
            _assign(param, value)


@contextlib.contextmanager
def _set_when_declared(model: Any, values: Mapping[str, float]) -> Iterator[None]:
    """Watches what is added to the model, and to each block that is added to it."""
    watched: list[Any] = []

    def watch(block: Any) -> None:
        vars(block)["add_component"] = types.MethodType(add_component, block)
        watched.append(block)

    def add_component(block: Any, local_name: str, component: Any) -> None:
        if isinstance(component, BlockData):  # before its rule runs
            watch(component)
        type(block).add_component(block, local_name, component)
        if isinstance(component, pyo.Block):
            for member in component.values():
                watch(member)
        if isinstance(component, pyo.Param | pyo.Block):
            for name, value in values.items():
                if name.startswith(component.name) and (param := mutable_param(model, name)) is not None:
                    _assign(param, value)

    watch(model)
    try:
        yield
    finally:
        for block in watched:
            vars(block).pop("add_component", None)


def with_params(
    extend: Extend, values: Mapping[str, float] | None = None, columns: Iterable[str] = (), names: Iterable[str] = ()
) -> Extend:
    """The extension with more of its Params set. `names` are all that the user typed, the parameters' too."""
    old = extend if isinstance(extend, WithParams) else WithParams(extend)
    spellings = (name for name in names if role_of(name) in PARAMETERS and name not in PARAMETERS)
    new = WithParams(
        old.extend, {**old.values, **(values or {})}, (*old.columns, *columns), (*old.spellings, *spellings)
    )
    return new if new.values or new.columns or new.spellings else extend


def mutable_param(model: Any, name: str) -> Any:
    """The single mutable Param of that name, such as `toll` or `toll[north]`, or None."""
    found = _component(model, name)
    is_param = getattr(found, "ctype", None) is pyo.Param and not found.is_indexed()
    return found if is_param and found.parent_component().mutable else None


def _component(model: Any, name: str) -> Any:
    with contextlib.suppress(Exception):  # Pyomo's parser of names raises errors of many kinds
        return model.find_component(name)
    return None


def _params_in(model: Any) -> list[str]:
    return [param.name for param in model.component_objects(pyo.Param) if param.mutable]


def _assign(param: Any, value: float) -> None:
    try:
        param.set_value(int(value) if float(value).is_integer() and abs(value) < 2**53 else value)
    except ValueError as error:
        reason = str(error).splitlines()[-1].strip()
        raise RefusedValue(f"the extension's Param {param.name} cannot be {value:g}: {reason}") from None


def _why_not(model: Any, name: str, declared: list[str]) -> str:
    whole = _component(model, name.partition("[")[0])
    if getattr(whole, "ctype", None) is pyo.Param and not whole.mutable:
        return f"the Param {whole.name} cannot be changed; declare it with mutable=True"
    if getattr(whole, "name", None) in declared and whole.is_indexed():
        members = ", ".join(param.name for param in list(whole.values())[:5])
        return f"the Param {whole.name} is indexed; name one of its values, such as {members}"
    guess = next(iter(difflib.get_close_matches(name, declared, 1)), None) or lookalike(name, PARAMETERS)
    known = f"the extension declares {', '.join(declared) or 'none'}, and the parameters are {', '.join(PARAMETERS)}."
    hint = f"did you mean {guess}?" if guess else known
    return f"{name!r} is neither a parameter nor a mutable Param of the extension; {hint}"
