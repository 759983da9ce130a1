"""SCIP, through pyscipopt. Pyomo's interface takes over the process's output, and can neither scale nor start it."""

import math
import signal
import threading
from collections.abc import Mapping
from typing import Any

from freshload.solvers.peers.brief import Brief, claim_of
from freshload.solvers.peers.statement import Dialect, Statement
from freshload.solvers.result import Claim
from freshload.solvers.result.settings import Settings

SCIP = Dialect("SCIP", ("exp", "log", "sqrt", "sin", "cos", "abs"), sos_levels=(1, 2), strict=False)
_one_at_a_time = threading.Lock()  # the Ipopt inside SCIP is not thread-safe


def _state(scip: Any, statement: Statement) -> list[Any]:
    """Returns a variable for each column, and last one that is at most the objective, since SCIP's must be linear."""
    import pyscipopt
    from pyscipopt.scip import buildGenExprObj as unexpanded  # multiplied out, (x - 1000)² would lose its digits

    def side(end: float) -> float | None:
        return end if math.isfinite(end) else None

    symbols = {
        key: scip.addVar(column.variable.name, "I" if column.variable.is_integer() else "C", *map(side, column[1:3]))
        for key, column in statement.columns.items()
    }
    words: dict[str, Any] = {name: getattr(pyscipopt, name, abs) for name in SCIP.functions} | {
        "number": float,
        "product": lambda left, right: unexpanded(left) * unexpanded(right),
        "power": lambda base, exponent: unexpanded(base) ** exponent,
    }
    objective, *bodies = statement.spelled(list(symbols.values()), words)
    goal = scip.addVar("objective", lb=None)
    scip.setObjective(goal, "maximize")
    scip.addCons(goal - objective <= 0)
    for (low, _, high), body in zip(statement.rows, bodies, strict=True):
        scip.addCons(pyscipopt.ExprCons(pyscipopt.Expr() + body, side(low), side(high)))
    for level, members in statement.sets:
        add = scip.addConsSOS1 if level == 1 else scip.addConsSOS2
        add([symbols[id(member)] for member in members], weights=list(range(1, len(members) + 1)))
    return [*symbols.values(), goal]


def _configure(scip: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        try:
            scip.setParam(name, value)
        except (LookupError, ValueError, TypeError) as error:
            raise ValueError(f"SCIP does not accept the option {name} = {value!r}") from error


def run_scip(model: Any, settings: Settings, brief: Brief) -> Claim:
    import pyscipopt

    statement = Statement(model, SCIP, brief.scales)
    scip, weight = pyscipopt.Model(), statement.weight
    scip.hideOutput(not settings.verbose)
    symbols = _state(scip, statement)
    if brief.start is not None:
        start, values = scip.createSol(), [column.start for column in statement.columns.values()]
        for symbol, value in zip(symbols, [*values, weight * brief.start], strict=True):
            scip.setSolVal(start, symbol, value)
        scip.addSol(start)
        scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)  # the proof is what is wanted of it
    in_main_thread = threading.current_thread() is threading.main_thread()
    options = {
        "limits/gap": settings.gap,
        "limits/absgap": abs(weight) * brief.small,
        "limits/totalnodes": brief.nodes or -1,
        "lp/threads": 1,
        "timing/statistictiming": False,
        # Tighter tolerances than these are beyond its LP solver, which says so on standard error whatever the settings.
        "constraints/nonlinear/tightenlpfeastol": False,
        "propagating/obbt/dualfeastol": 1e-7,
        "misc/catchctrlc": in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler,
    }
    if brief.enough is not None:
        options["limits/dual"] = weight * brief.enough
    with _one_at_a_time:
        left = max(settings.deadline - settings.started - settings.elapsed, 0.0)
        options["limits/time"] = min(left, brief.seconds, 1e20)
        _configure(scip, {**options, **settings.options})
        scip.optimizeNogil()
    status, found, bound = scip.getStatus(), scip.getNSols() > 0, scip.getDualbound()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if found:
        statement.load([scip.getSolVal(scip.getBestSol(), symbol) for symbol in symbols[:-1]])
    return claim_of(
        found,
        status in ("optimal", "gaplimit", "duallimit"),
        status == "infeasible",
        scip.getPrimalbound() / weight,
        None if scip.isInfinity(abs(bound)) else bound / weight,
    )
