"""MAiNGO, through maingopy. Pyomo's interface fails on `abs` and on constant rows, and makes up missing bounds."""

import math
from typing import Any

from freshload.solvers.peers.brief import Brief, claim_of
from freshload.solvers.peers.statement import Column, Dialect, Statement
from freshload.solvers.result import Claim
from freshload.solvers.result.settings import Settings

FUNCTIONS = ("exp", "log", "sqrt", "abs", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
MAINGO = Dialect("MAiNGO", FUNCTIONS, sos_levels=(), strict=True)
WIDE = 1e6  # the reach, in its own unit, of a variable with no bound
LEAST_CLOCK = 10  # seconds; MAiNGO takes no shorter limit by the clock, so there its limit on CPU time stands in
FOR_EVER = 10**9
FEW_COLUMNS = 7
SLSQP = 4  # MAiNGO's number for that local solver


def _box(column: Column) -> tuple[float, float]:
    reach = WIDE * max(1.0, abs(column.start))
    return column.low if column.low > -math.inf else -reach, column.high if column.high < math.inf else reach


def _model_of(statement: Statement) -> Any:
    import maingopy

    words = {name: getattr(maingopy, name, maingopy.fabs) for name in FUNCTIONS}
    number = maingopy.FFVar  # its operators would round a bare Python number to single precision
    words |= {"number": number, "product": lambda left, right: left * right, "power": maingopy.pow}
    columns = list(statement.columns.values())

    class Model(maingopy.MAiNGOmodel):  # type: ignore[misc]
        def get_variables(self) -> list[Any]:
            kinds = [maingopy.VT_INTEGER if it.variable.is_integer() else maingopy.VT_CONTINUOUS for it in columns]
            boxes = [maingopy.Bounds(*_box(column)) for column in columns]
            return list(map(maingopy.OptimizationVariable, boxes, kinds))

        def get_initial_point(self) -> list[float]:
            return [column.start for column in columns]

        def evaluate(self, symbols: list[Any]) -> Any:
            objective, *bodies = statement.spelled(symbols, words)
            equalities, inequalities = [], []
            for (low, _, high), body in zip(statement.rows, bodies, strict=True):
                if low == high:
                    equalities.append(body - number(high))
                else:
                    inequalities += [body - number(high)] if high < math.inf else []
                    inequalities += [number(low) - body] if low > -math.inf else []
            result = maingopy.EvaluationContainer()
            result.objective, result.eq, result.ineq = -objective, equalities, inequalities
            return result

    return Model()


def run_maingo(model: Any, settings: Settings, brief: Brief) -> Claim:
    return run_stated(Statement(model, MAINGO, brief.scales), settings, brief)


def run_stated(statement: Statement, settings: Settings, brief: Brief) -> Claim:
    """MAiNGO's own part, once the Pyomo model has been read."""
    import maingopy

    problem, weight = _model_of(statement), statement.weight
    options = {
        "loggingDestination": int(settings.verbose),
        "writeResultFile": 0,
        "epsilonR": max(settings.gap, 1e-9),
        "epsilonA": max(abs(weight) * brief.small, 1e-9),
        # At a kink, one local search would go on for its default 10 s, whatever the time limit.
        "UBP_maxTimeBab": 0.1,
        "UBP_maxTimePreprocessing": 1,
    }
    if len(statement.columns) > FEW_COLUMNS:  # the MUMPS in maingopy's Ipopt crashes the process on some larger models
        options["UBP_solverPreprocessing"] = SLSQP
    if settings.time_limit is not None:
        seconds = math.ceil(min(settings.time_limit, FOR_EVER))
        options |= {"maxwTime": max(seconds, LEAST_CLOCK), "maxTime": seconds if seconds < LEAST_CLOCK else FOR_EVER}
    solver = maingopy.MAiNGO(problem)
    for name, value in {**options, **settings.options}.items():
        if isinstance(value, str) or not solver.set_option(name, value):
            raise ValueError(f"MAiNGO does not accept the option {name} = {value!r}")
    status = solver.solve()
    infeasible, found = status == maingopy.INFEASIBLE, status in (maingopy.GLOBALLY_OPTIMAL, maingopy.FEASIBLE_POINT)
    if found:
        statement.load(solver.get_solution_point())
    objective = -solver.get_objective_value() / weight if found else None
    bound = -solver.get_final_LBD() / weight if found and abs(solver.get_final_LBD()) < 1e19 else None
    claim = claim_of(found, status == maingopy.GLOBALLY_OPTIMAL, infeasible, objective, bound)
    return claim._replace(whole_range=all(math.isfinite(it.high - it.low) for it in statement.columns.values()))
