"""Which solvers there are, and what a solver's name means."""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module, metadata, util
from typing import Any, NamedTuple

from freshload.formulation.extension import ExtensionFile
from freshload.solvers.peers import drivers
from freshload.solvers.peers.maingo_driver import run_maingo
from freshload.solvers.peers.scip_driver import run_scip
from freshload.solvers.planning.lean_cyipopt import cyipopt

Solver = str | Callable[..., Any]
OURS = ("ipopt", "ipopt-alone", "ipopt-cold", "paper")
# Pyomo's solvers that treat integers as integers. Those of GLOBAL also report a proven bound on a nonconvex model;
# an AMPL executable has no way to, even where it has one.
GLOBAL = ("gurobi_direct_minlp", "baron")
OTHER_MINLP = ("couenne", "bonmin", "knitro", "knitroampl", "knitro_direct", "shot")
ALIASES = {"scip_direct": "scip", "scip_persistent": "scip", "appsi_maingo": "maingo"}
DIRECT = {"scip": run_scip, "maingo": run_maingo}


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
        Listing("ipopt", ipopt, "Ipopt for each vehicle count, with our proof or else SCIP's (the default)", ""),
        Listing("ipopt-alone", ipopt, "the same, with no help from SCIP", ""),
        Listing("ipopt-cold", ipopt, "ipopt-alone without the warm starts of Propositions 1 and 2", ""),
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
    bare = ALIASES.get(bare, bare)
    if bare in DIRECT:
        if util.find_spec(_OTHERS[bare][0]) is None:
            raise _missing(bare)
        import_module(_OTHERS[bare][0])  # now, and not on the solver's time
        return Route(name, "nlp" if prefix == "nlp" else "whole", DIRECT[bare])
    if bare.partition(".")[0] in ("mindtpy", "gdpopt", "multistart", "trustregion", "freshload"):
        raise ValueError(
            f"{bare} steers other solvers and takes its own arguments, so it cannot be run by name; "
            "call it from a solver function of your own (docs/solvers.md)"
        )
    if (solver := drivers.find_pyomo_solver(bare)) is None:
        raise _missing(bare)
    whole = prefix == "minlp" or (not prefix and bare in (*GLOBAL, *OTHER_MINLP))
    return Route(name, "whole" if whole else "nlp", partial(drivers.pyomo_solver, solver, bare in GLOBAL or not whole))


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
