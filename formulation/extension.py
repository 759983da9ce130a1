"""The one hook between building a model and solving it: `extend(model)`."""

import sys
import tokenize
import traceback
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from pyomo.core import Objective
from pyomo.core.expr.relational_expr import RelationalExpression

from freshload.formulation.dispatch.components import policy_hint

Extend = Callable[[Any], object]
BUILT_IN = "_freshload_built_in"


class ExtensionError(ValueError):
    """A user's extension could not be loaded or run. The message gives its file and line."""


def mark_built_in(*components: Any) -> None:
    """Say that these components are freshload's, so that no result lists them as the user's own.

    An objective counts as ours for as long as it keeps the expression that it has now.
    """
    for component in components:
        setattr(component, BUILT_IN, (component.expr if component.ctype is Objective else None,))


class _Row(dict[str, Any]):
    """A row's extra columns, found in any letter case."""

    def get(self, column: str, default: Any = None) -> Any:
        try:
            return self[column]
        except KeyError:
            return default

    def __missing__(self, column: str) -> Any:
        alike = [key for key in self if str(key).strip().casefold() == str(column).casefold()]
        if len(alike) == 1:
            return self[alike[0]]
        raise KeyError(f"the row has no column {column!r}; its extra columns are {list(self)}")


def _describe(error: BaseException, filename: str | None) -> str:
    """The error, at the innermost line of the user's file."""
    if isinstance(error, SyntaxError) and error.filename == filename:
        return f"{filename}, line {error.lineno}: SyntaxError: {error.msg}"
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == filename] or frames[:1]
    place = f"{own[-1].filename}, line {own[-1].lineno}" if own else filename or "extend"
    detail = error.args[0] if isinstance(error, KeyError) and error.args else error
    return f"{place}: {type(error).__name__}: {detail}{policy_hint(error)}"


@dataclass(frozen=True)
class ExtensionFile:
    """A function in a user's file, carried as source text so that it runs in any process on any machine."""

    path: str
    source: str
    function: str = "extend"

    @classmethod
    def load(cls, path: str | Path, function: str = "extend") -> "ExtensionFile":
        try:
            with tokenize.open(path) as file:
                extension = cls(str(path), file.read(), function)
        except (OSError, SyntaxError, UnicodeError) as error:
            raise ExtensionError(f"cannot read {path}: {error}") from error
        _function_in(extension)
        return extension

    def __call__(self, *arguments: Any) -> object:
        return _function_in(self)(*arguments)


@lru_cache(maxsize=16)
def _function_in(extension: ExtensionFile) -> Callable[..., object]:
    module = types.ModuleType(f"_freshload_extension_{abs(hash(extension))}")
    module.__file__ = extension.path
    sys.modules[module.__name__] = module
    folder = str(Path(extension.path).resolve().parent)
    if folder not in sys.path:  # so that it can import the modules beside it, as a script can
        sys.path.append(folder)
    try:
        exec(compile(extension.source, extension.path, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise ExtensionError(_describe(error, extension.path)) from error
    function: Callable[..., object] | None = getattr(module, extension.function, None)
    if not callable(function):
        raise ExtensionError(f"{extension.path} must define a function named {extension.function}")
    return function


def _file_of(function: Callable[..., object]) -> str | None:
    code = getattr(function, "__code__", None)
    return function.path if isinstance(function, ExtensionFile) else code.co_filename if code else None


def call_users(function: Callable[..., object], *arguments: Any) -> Any:
    """Call a user's function. An error in it becomes an ExtensionError, with its file and line."""
    try:
        return function(*arguments)
    except ExtensionError:
        raise
    except (Exception, SystemExit) as error:
        raise ExtensionError(_describe(error, _file_of(function))) from error


def apply_extension(model: Any, extend: Extend, row: Mapping[str, Any] | None = None) -> None:
    """Call `extend(model)`, with the instance's extra columns in `model.row`."""
    model.row = _Row(row or {})
    returned = call_users(extend, model)
    detached = returned is not model and getattr(returned, "parent_block", lambda: model)() is None
    if detached or isinstance(returned, RelationalExpression):
        raise ExtensionError(
            f"{_file_of(extend) or 'extend'}: extend returned a {type(returned).__name__} that is not part of the "
            "model; it must change the model that it is given, as in `model.fleet = Constraint(...)`"
        )
