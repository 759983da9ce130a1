"""cyipopt, imported without its SciPy interface until somebody asks for that.

Where SciPy is installed, `import cyipopt` loads it, and Pyomo then loads much more of it. That doubles the start-up
of a command, for an interface that freshload does not use.
"""

import sys
from importlib import import_module
from typing import Any

__all__ = ["cyipopt"]

_INTERFACE = "cyipopt.scipy_interface"


def _on_demand(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    interface = import_module(_INTERFACE)
    return interface if name == "scipy_interface" else getattr(interface, name)


def _imported() -> Any:
    if "cyipopt" in sys.modules or "scipy" in sys.modules:
        return import_module("cyipopt")
    sys.modules["scipy"] = None  # type: ignore[assignment]  # cyipopt takes it as not installed
    try:
        package = import_module("cyipopt")
    finally:
        del sys.modules["scipy"]
    sys.modules.pop(_INTERFACE, None)  # what was made without SciPy is forgotten, and made anew on demand
    for name, thing in list(vars(package).items()):
        if _INTERFACE in (getattr(thing, "__module__", None), getattr(thing, "__name__", None)):
            delattr(package, name)
    vars(package)["__getattr__"] = _on_demand
    return package


cyipopt = _imported()
