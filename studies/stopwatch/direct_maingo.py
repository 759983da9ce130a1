"""The speed baseline: one MINLP, given straight to MAiNGO, with no Pyomo and no limits derived by freshload.

This is what a careful user of a global solver would write, so it states the model afresh and shares no formula with
`formulation`. The grouping of terms decides how tight MAiNGO's relaxations are: regrouping them changes the baseline.
"""

import math
from typing import Any

import maingopy
import numpy as np

from freshload.formulation import Parameters

T_RANGE, MOST_C_F, MOST_VEHICLES = (1e-3, 1e3), 1e5, 1e5
OPTIONS = {"epsilonR": 1e-6, "epsilonA": 1e-6, "loggingDestination": maingopy.LOGGING_NONE, "writeResultFile": False}
STATUSES = {"GLOBALLY_OPTIMAL": "optimal", "FEASIBLE_POINT": "feasible", "INFEASIBLE": "infeasible"}


def _decay_means(x: Any, largest_x: float) -> tuple[Any, Any, Any]:
    """g1(x), g2(x) and g1(2x) by Gauss's rule, as sums of exponentials, which a global solver bounds well."""
    nodes, weights = np.polynomial.legendre.leggauss(4 if largest_x < 0.7 else 7)
    rule = list(zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))
    return (
        sum(weight * maingopy.exp(-s * x) for s, weight in rule),
        sum(weight * (1 - s) * maingopy.exp(-s * x) for s, weight in rule),
        sum(weight * maingopy.exp(-2 * s * x) for s, weight in rule),
    )


def _curve_rows(p: Parameters, r0: float, b: float, c: float, T: Any, alpha: Any, x: Any) -> list[Any]:
    """U1 or U2 as rows that are at most zero, for the curve r0 − b(T + L − t) + c·exp(−t/α)."""
    if b <= 0:
        first, last = r0 - b * (T + p.L) + c, r0 - b * p.L + c * maingopy.exp(-x)
        return [-first, -last]
    k = c / b
    if k <= 1 / p.rho:  # α is never below k
        return [T + p.L - (r0 + c) / b]
    s = maingopy.min(alpha, k)
    return [T + p.L - r0 / b - s * (1 + math.log(k)) + maingopy.xlog(s)]


class _Model(maingopy.MAiNGOmodel):  # type: ignore[misc]
    def __init__(self, params: Parameters) -> None:
        maingopy.MAiNGOmodel.__init__(self)
        self.params = params

    def get_variables(self) -> list[Any]:
        most_C_f = MOST_C_F if self.params.beta else 1e-9  # with β = 0, fresh-keeping buys nothing
        return [
            maingopy.OptimizationVariable(maingopy.Bounds(*T_RANGE), maingopy.VT_CONTINUOUS),
            maingopy.OptimizationVariable(maingopy.Bounds(0, most_C_f), maingopy.VT_CONTINUOUS),
            maingopy.OptimizationVariable(maingopy.Bounds(1, MOST_VEHICLES), maingopy.VT_INTEGER),
        ]

    def evaluate(self, variables: list[Any]) -> Any:
        p = self.params
        T, C_f, vehicles = variables
        A = p.D_max - p.delta_p * p.V_max
        B = round(p.delta_d - p.delta_p * p.theta_d, 14)
        C = p.delta_m - p.delta_p * p.theta_m
        a = A - B * p.L
        phi1 = p.theta_d + p.C_h + C_f
        phi2 = p.V_max - p.L * p.theta_d - p.L * p.C_d - p.C_w
        alpha = (p.beta * C_f + 1) / p.rho
        largest_x = math.log(p.m_0 / p.M_min)
        x = maingopy.min(T / alpha, largest_x)
        g1, g2, g1_of_2x = _decay_means(x, largest_x)

        quantity = T * (a - B * T / 2 + C * p.m_0 * g1)
        profit = (
            phi1 * (B / 3 * maingopy.sqr(T) - a * T / 2 - p.m_0 * C * T * g2)
            - B * phi2 * T / 2
            + phi2 * a
            + p.m_0 * (C * phi2 + p.theta_m * a) * g1
            - p.m_0 * B * p.theta_m * T * g2
            + C * p.theta_m * p.m_0**2 * g1_of_2x
            - (p.K_w + p.K_d * vehicles) / T
        )
        stated = maingopy.EvaluationContainer()
        stated.objective = -profit
        stated.ineq = [
            quantity - p.mu * vehicles,
            T + p.L - alpha * largest_x,
            *_curve_rows(p, p.V_max - p.C_w, p.theta_d, p.theta_m * p.m_0, T, alpha, x),
            *_curve_rows(p, A, B, C * p.m_0, T, alpha, x),
        ]
        return stated


def solve_directly(params: Parameters, time_limit: float) -> tuple[str, float | None]:
    """MAiNGO's own word on the status, which holds only inside the fixed box, and its profit. Nothing is checked."""
    model = _Model(params)
    solver = maingopy.MAiNGO(model)
    for name, value in (OPTIONS | {"maxTime": time_limit}).items():
        solver.set_option(name, value)
    status = STATUSES.get(solver.solve().name, "failed")
    return status, -solver.get_objective_value() if status in ("optimal", "feasible") else None
