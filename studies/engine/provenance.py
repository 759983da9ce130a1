"""What a run was made with: the versions, and digests of the user's code."""

import contextlib
import functools
import hashlib
import modulefinder
import pickle
import platform
import sys
import types
from importlib import metadata
from pathlib import Path
from typing import Any

import cloudpickle

from freshload.formulation.extension import ExtensionFile

_PACKAGES = ("freshload", "pyomo", "cyipopt", "cyipopt-wheels", "numpy", "pyscipopt", "maingopy", "distributed")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "platform": platform.platform()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    with contextlib.suppress(ImportError):
        from freshload.solvers.planning.lean_cyipopt import cyipopt

        found["ipopt"] = ".".join(map(str, cyipopt.IPOPT_VERSION))
    return found


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(thing: object) -> str | None:
    """A digest that changes with an extension's or a solver's code and the values it uses, but not between runs."""
    return None if thing is None else hashlib.sha256(ascii(_described(thing, {})).encode()).hexdigest()


def _described(thing: Any, seen: dict[int, object]) -> object:
    if thing is None or isinstance(thing, str | bytes | int | float):
        return thing
    if isinstance(thing, types.ModuleType):
        return thing.__name__
    if isinstance(thing, ExtensionFile):
        return thing.source, thing.function, _modules_beside(thing.path)
    if isinstance(thing, type | types.FunctionType) and _is_library(thing):
        return thing.__module__, thing.__qualname__
    if isinstance(thing, set | frozenset):
        return sorted(ascii(_described(item, seen)) for item in thing)
    if id(thing) in seen:  # it holds itself
        return "..."
    seen = seen | {id(thing): thing}
    return [_described(part, seen) for part in _parts(thing)]


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_names, thing.co_consts]
    if isinstance(thing, types.FunctionType):
        used = {name: thing.__globals__[name] for name in _names(thing.__code__) if name in thing.__globals__}
        enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, enclosed, used]
    if isinstance(thing, types.MethodType):
        return [thing.__func__, thing.__self__]
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if isinstance(thing, type):
        return [value for value in vars(thing).values() if isinstance(value, types.FunctionType | str | int | float)]
    if hasattr(thing, "__dict__") and not _is_library(type(thing)):
        return [type(thing), vars(thing)]
    try:
        return [cloudpickle.dumps(thing)]
    except (pickle.PicklingError, TypeError):  # such as a lock or an open file
        return [type(thing)]


def _names(code: types.CodeType) -> list[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, types.CodeType))
    return [*code.co_names, *(name for constant in inner for name in _names(constant))]


def _is_library(thing: Any) -> bool:
    """Whether it is the standard library's or an installed package's, and so is known by its name."""
    if "<locals>" in thing.__qualname__:
        return False
    module = thing.__module__ or ""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    return module.partition(".")[0] in (*sys.stdlib_module_names, "freshload") or "-packages" in file


def _modules_beside(path: str) -> list[str]:
    """Digests of the modules that an extension file imports from its own folder."""
    finder = modulefinder.ModuleFinder([str(Path(path).resolve().parent)])
    with contextlib.suppress(OSError, SyntaxError, ImportError, AttributeError):  # the last, at a namespace package
        finder.run_script(path)
    files = (getattr(module, "__file__", None) for name, module in finder.modules.items() if name != "__main__")
    return sorted(file_digest(Path(file)) for file in files if file)
