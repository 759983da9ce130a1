"""The claims of the paper's Section 4, each restated as a test on computed results.

Where the paper's wording is loose, such as "erratic" or "slight", the test takes a reading that is easy to meet.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from freshload.formulation import Plan, evaluate
from freshload.formulation.propositions import candidates

PUBLISHED_T, PUBLISHED_C_F, PUBLISHED_PROFIT = 0.41, 4.73, 1841.60
NOISE = 1e-6  # a step below this share of a column's largest value is the solver's rounding, and no change
BOTH_THETAS = "theta_d-theta_m"


class Finding(NamedTuple):
    holds: bool
    evidence: str


def _all(*findings: Finding) -> Finding:
    return Finding(all(found.holds for found in findings), "; ".join(found.evidence for found in findings))


class Trend:
    """One column of a sweep against its parameter, over the points that have a plan."""

    def __init__(self, table: pd.DataFrame, parameter: str, column: str) -> None:
        planned = table.dropna(subset=[column]).sort_values(parameter)
        if len(planned) < 3:
            raise ValueError(f"the sweep of {parameter} has {len(planned)} plans, too few to test a claim on")
        self.x, self.y = planned[parameter].to_numpy(float), planned[column].to_numpy(float)
        self.parameter, self.column, self.missing = parameter, column, len(table) - len(planned)
        self.noise = NOISE * np.abs(self.y).max()
        steps = np.diff(self.y)
        self.signs = np.sign(steps[np.abs(steps) > self.noise])
        self.legs = [int(sign) for k, sign in enumerate(self.signs) if k == 0 or sign != self.signs[k - 1]]

    def _finding(self, holds: object) -> Finding:
        shape = ", then ".join("rises" if leg > 0 else "falls" for leg in self.legs) or "is constant"
        ends = f"from {self.y[0]:.6g} to {self.y[-1]:.6g} as {self.parameter} goes from {self.x[0]:g} to {self.x[-1]:g}"
        missing = f" (points with no plan: {self.missing})" if self.missing else ""
        return Finding(bool(holds), f"{self.column} {shape}, {ends}{missing}")

    def goes(self, *legs: int) -> Finding:
        """Whether it rises (1) and falls (-1) in just this order."""
        return self._finding(self.legs == list(legs))

    def turns(self) -> Finding:
        return self._finding(len(self.legs) > 1)

    def ends_higher(self) -> Finding:
        return self._finding(self.y[-1] > self.y[0] + self.noise)

    def peaks_first(self) -> Finding:
        peak = self.y.argmax()
        return Finding(bool(peak == 0), f"{self.column} peaks at {self.parameter} = {self.x[peak]:g}")

    def falls_faster_at_last(self) -> Finding:
        losses = -np.diff(self.y) / np.diff(self.x)
        steepest = losses.argmax()
        return Finding(
            bool(losses[-1] > max(losses[0], 0) + self.noise),
            f"the loss per unit of {self.parameter} is {losses[0]:.4g} at first, {losses[steepest]:.4g} at its largest "
            f"(from {self.parameter} = {self.x[steepest]:g}) and {losses[-1]:.4g} at last",
        )

    def zero_between(self, low: float, high: float) -> Finding:
        inside = np.abs(self.y[(low <= self.x) & (self.x <= high)])
        return Finding(
            bool(inside.max() <= self.noise),
            f"the largest {self.column} at the {inside.size} points in that range is {inside.max():.3g}",
        )

    @property
    def swing(self) -> float:
        """The range as a share of the largest value."""
        return float(np.ptp(self.y) / np.abs(self.y).max())


def _published_point(best: Plan) -> Finding:
    return Finding(
        (round(best.T, 2), round(best.C_f, 2)) == (PUBLISHED_T, PUBLISHED_C_F),
        f"the optimum is T = {best.T:.6g}, C_f = {best.C_f:.6g}, with profit {best.profit:.2f}",
    )


def _published_profit(best: Plan) -> Finding:
    """The printed T and C_f are rounded, so any profit between the corners of their rounding box counts."""
    corners = [
        evaluate(best.params, PUBLISHED_T + up, PUBLISHED_C_F + right).profit
        for up in (-0.005, 0.005)
        for right in (-0.005, 0.005)
    ]
    there = evaluate(best.params, PUBLISHED_T, PUBLISHED_C_F).profit
    return Finding(
        min(corners) <= PUBLISHED_PROFIT <= max(corners),
        f"Eq. 10 there is {there:.2f}, and from {min(corners):.2f} to {max(corners):.2f} within the point's rounding",
    )


def _below_proposition_2(best: Plan) -> Finding:
    _, T, C_f, _, note = candidates(best.params)[-1]
    if T is None or C_f is None:
        return Finding(False, f"Proposition 2 does not apply: {note}")
    return Finding(best.T < T and best.C_f < C_f, f"Proposition 2 gives T = {T:.6g} and C_f = {C_f:.6g}")


def _least_effect(trend: Callable[[str, str], Trend], column: str) -> Finding:
    own, *others = (trend(parameter, column).swing for parameter in ("delta_d", "delta_p", "delta_m"))
    return Finding(own < min(others), f"{column} moves by {own:.1%}, against {others[0]:.0%} and {others[1]:.0%}")


def _best_at_high_thetas(grid: pd.DataFrame) -> Finding:
    thetas = grid[["theta_d", "theta_m"]]
    is_high = thetas >= (thetas.min() + thetas.max()) / 2
    high, low = (grid.loc[side.all(axis="columns"), "profit"].max() for side in (is_high, ~is_high))
    return Finding(
        bool(high > low),
        f"the best profit is {high:.6g} with both in the upper half of their ranges, and {low:.6g} in the lower half",
    )


def judge_claims(best: Plan, sweeps: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each claim with its `verdict` and `evidence`, from the optimum of Table 2 and the sweeps around it."""

    def trend(parameter: str, column: str = "profit") -> Trend:
        return Trend(sweeps[parameter], parameter, column)

    def decisions(parameter: str, test: Callable[[Trend], Finding]) -> Finding:
        return _all(*(test(trend(parameter, column)) for column in ("T", "C_f")))

    tests = {
        "Table 2": {
            f"The optimum is T = {PUBLISHED_T}, C_f = {PUBLISHED_C_F}": _published_point(best),
            f"That point earns {PUBLISHED_PROFIT:.2f}": _published_profit(best),
            "The optimal T and C_f are below those of Proposition 2": _below_proposition_2(best),
        },
        "Figure 3": {
            "Profit falls as L rises": trend("L").goes(-1),
            "It falls faster at the end than at the start": trend("L").falls_faster_at_last(),
            "C_f falls as L rises": trend("L", "C_f").goes(-1),
            "T is not monotone in L": trend("L", "T").turns(),
        },
        "Figure 4": {
            "delta_d moves profit, T and C_f less than delta_p and delta_m do": _all(
                *(_least_effect(trend, column) for column in ("profit", "T", "C_f"))
            ),
            "Profit falls as delta_p rises": trend("delta_p").goes(-1),
            "T and C_f end higher as delta_p rises": decisions("delta_p", Trend.ends_higher),
            "They fluctuate on the way": decisions("delta_p", Trend.turns),
            "Profit rises with delta_m": trend("delta_m").goes(1),
            "T and C_f are largest at the lowest delta_m": decisions("delta_m", Trend.peaks_first),
            "T and C_f fall and then rise as delta_m rises": decisions("delta_m", lambda it: it.goes(-1, 1)),
        },
        "Figure 5": {
            "Profit rises with theta_d": trend("theta_d").goes(1),
            "Profit rises with theta_m": trend("theta_m").goes(1),
            "Profit is higher when theta_d and theta_m are both high": _best_at_high_thetas(sweeps[BOTH_THETAS]),
            "T and C_f end higher as theta_d or theta_m rises": _all(
                decisions("theta_d", Trend.ends_higher), decisions("theta_m", Trend.ends_higher)
            ),
        },
        "Figure 6": {
            "T falls as rho rises": trend("rho", "T").goes(-1),
            "Profit falls as rho rises": trend("rho").goes(-1),
            "C_f is 0 for rho from 0.02 to 0.06": trend("rho", "C_f").zero_between(0.02, 0.06),
            "Profit rises with beta": trend("beta").goes(1),
            "T rises with beta": trend("beta", "T").goes(1),
        },
    }
    rows = [
        (source, claim, "holds" if found.holds else "does not hold", found.evidence)
        for source, findings in tests.items()
        for claim, found in findings.items()
    ]
    return pd.DataFrame(rows, columns=["source", "claim", "verdict", "evidence"])
