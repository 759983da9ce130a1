"""Which solvers there are, and what a solver's name means."""

from collections.abc import Callable
from functools import cache, partial
from importlib import metadata, util
from typing import Any, NamedTuple

from freshload.formulation.extension import ExtensionFile
from freshload.solvers.peers import drivers
from freshload.solvers.planning.lean_cyipopt import cyipopt

Solver = str | Callable[..., Any]
OURS = ("ipopt", "ipopt-cold", "paper")
# Solvers that treat integers as integers; those of GLOBAL also prove their bounds on a nonconvex model.
GLOBAL = ("scip_direct", "scip_persistent", "gurobi_direct_minlp", "baron", "couenne", "antigone")
LOCAL_MINLP = ("bonmin", "knitro", "knitroampl", "knitro_direct", "mindtpy", "shot")


class Listing(NamedTuple):
    """A solver that freshload knows. `version` is None if it is not installed."""

    name: str
    version: str | None
    about: str
    install: str


class Route(NamedTuple):
    """`kind` is one of OURS, "whole" for a solver of the MINLP, or "nlp" for one inside the enumeration."""

    name: str
    kind: str
    backend: Any = None


_OTHERS = {
    "scip": ("pyscipopt", "SCIP, a global MINLP solver"),
    "maingo": ("maingopy", "MAiNGO, a global MINLP solver"),
    "gurobi_direct_minlp": ("gurobipy", "Gurobi, a global MINLP solver (its pip licence is limited in size)"),
    "pounce": ("pyomo-pounce", "POUNCE, a local NLP solver, inside the enumeration"),
}


def _version(package: str) -> str | None:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return None


def installed() -> list[Listing]:
    """The solvers that freshload knows by name, installed or not."""
    ipopt = f"Ipopt {'.'.join(map(str, cyipopt.IPOPT_VERSION))}, cyipopt {cyipopt.__version__}"
    return [
        Listing("ipopt", ipopt, "Ipopt for each vehicle count, with a proof (the default)", ""),
        Listing("ipopt-cold", ipopt, "the same, without the warm starts of Propositions 1 and 2", ""),
        Listing("paper", _version("freshload"), "the candidates of Propositions 1 and 2 alone", ""),
        *(
            Listing(name, _version(package), about, f"pip install {package}")
            for name, (package, about) in _OTHERS.items()
        ),
    ]


def _missing(name: str) -> ValueError:
    if name in _OTHERS:
        return ValueError(f"the solver {name} is not installed; run: pip install {_OTHERS[name][0]}")
    known = ", ".join((*OURS, *_OTHERS))
    return ValueError(f"no solver named {name!r} can run here; use one of {known}, or a Pyomo solver that is installed")


@cache
def _named(name: str) -> Route:
    prefix, _, bare = name.rpartition(":")
    if prefix not in ("", "nlp", "minlp"):
        raise _missing(name)
    if bare in ("maingo", "appsi_maingo"):
        if util.find_spec("maingopy") is None:
            raise _missing("maingo")
        return Route(name, "nlp" if prefix == "nlp" else "whole", drivers.maingo)
    interface = "scip_direct" if bare == "scip" else bare
    if (solver := drivers.find_pyomo_solver(interface)) is None:
        raise _missing(bare)
    whole = prefix == "minlp" or (not prefix and interface in (*GLOBAL, *LOCAL_MINLP))
    return Route(name, "whole" if whole else "nlp", partial(drivers.pyomo_solver, solver, interface in GLOBAL))


def require(solver: Solver) -> Route:
    """How to run a solver given by name, as `FILE.py:function`, or as a function. ValueError if it cannot run."""
    if callable(solver):
        return Route(getattr(solver, "__name__", type(solver).__name__), "whole", partial(drivers.own_solver, solver))
    if not isinstance(solver, str):
        raise TypeError(f"solver must be a name or a function, not {type(solver).__name__}")
    if solver in OURS:
        return Route(solver, solver)
    path, _, function = solver.rpartition(":")
    if path.endswith(".py"):
        return Route(solver, "whole", partial(drivers.own_solver, ExtensionFile.load(path, function)))
    return _named(solver)
