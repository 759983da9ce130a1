"""One lane under the three dispatch policies, and whether a change from Eq. 10's plan is worth it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from freshload.formulation import Parameters
from freshload.formulation.dispatch.policy import POLICIES
from freshload.formulation.extension import Extend, apply_extension
from freshload.solvers import solve
from freshload.solvers.dispatching.hybrid import remarks
from freshload.solvers.own_plan import check_plan
from freshload.solvers.result import Result
from freshload.solvers.result.findings import gap_scale
from freshload.solvers.result.typesetting import Columns, Part, as_html, as_text, in_words
from freshload.studies.risk.simulation import FEWEST_CYCLES, draws_per_cycle, simulate

if TYPE_CHECKING:
    import pandas as pd

WORTHWHILE = 0.01  # a smaller gain is less than the error in most lanes' parameters
NEARLY_ALL = 0.9  # `time` is advised if it has this share of the gain of `hybrid`, since it keeps a timetable
CYCLES, ORDERS, MOST_ORDERS = 40_000, 2_000_000, 50_000_000  # for the spread
LINES = {
    "status": ("Status", "{}"),
    "T": ("Cycle or deadline T", "{:.6g}"),
    "C_f": ("Fresh-keeping spend C_f", "{:.6g}"),
    "dispatch_at": ("Leaves early at order", "{:,}"),
    "objective": ("Profit by its own model", "{:.7g}"),
    "earns": ("Profit with random orders", "{:.7g}"),
    "gain_share": ("  gain over paper", "{:+.2%}"),
    "spread": ("  spread between cycles", "{:.3g}"),
    "mean_length": ("Mean cycle length", "{:.4g}"),
    "mean_vehicles": ("Vehicles in a mean cycle", "{:.4g}"),
    "fill": ("  how full", "{:.1%}"),
    "mean_wait": ("Mean wait of an order", "{:.4g}"),
}
KEY = (
    "paper plans for the mean load. time leaves every T, with the vehicles that the orders need. hybrid does too, but "
    "leaves early once enough orders have come."
)
OWN_LINES = {"objective": "Your objective, as solved", "earns": "Your objective, random orders"}


@dataclass(frozen=True)
class PolicyComparison:
    """Each policy's Result, and its `figures` with random orders. A figure that is not known is None."""

    results: dict[str, Result]
    figures: dict[str, dict[str, Any]]
    notes: tuple[str, ...]

    @property
    def own_objective(self) -> bool:
        return any(result.changes.own_objective for result in self.results.values())

    @property
    def advice(self) -> str | None:
        """The policy to use; None if they cannot be compared."""
        gains = {name: row["gain_share"] for name, row in self.figures.items() if row["gain_share"] is not None}
        if len(gains) < 2:
            return None
        if (most := max(gains.values())) < WORTHWHILE:
            return "paper"
        return "time" if gains.get("time", 0.0) >= NEARLY_ALL * most else "hybrid"

    @property
    def verdict(self) -> str:
        """A plain sentence on whether changing is worth it."""
        if self.advice is None:
            lacking = [name for name, row in self.figures.items() if row["earns"] is None]
            return f"The policies cannot be compared, since there is no figure for {in_words(lacking)}."
        others = {name: row for name, row in self.figures.items() if name != "paper" and row["gain"] is not None}
        if self.advice == "paper":
            name = max(others, key=lambda name: others[name]["gain"])
            if others[name]["gain_share"] < 5e-5:
                return "Changing is not worth it: with random orders, no policy gains even 0.01% over the paper plan."
            return f"Changing is hardly worth it: the best policy, {name}, gains only {self._gain(name)}."
        sentence = f"Changing to {self.advice} is worth it: it gains {self._gain(self.advice)}"
        if self.advice == "hybrid" and "time" in others:
            sentence += f", where time, which keeps a fixed timetable, gains {others['time']['gain_share']:.2%}"
        return f"{sentence}."

    def _gain(self, policy: str) -> str:
        row, unit = self.figures[policy], "in your objective" if self.own_objective else "per unit time"
        return f"{row['gain_share']:.2%} ({row['gain']:.4g} {unit}) over what the paper plan really earns"

    def table(self) -> "pd.DataFrame":
        """One row for each policy."""
        import pandas as pd

        frame = pd.DataFrame.from_dict(self.figures, orient="index").rename_axis("policy")
        return frame.astype({"dispatch_at": "Int64"})

    def to_dict(self) -> dict[str, Any]:
        """Everything, as values that strict JSON can hold."""
        return {"policies": self.figures, "advice": self.advice, "verdict": self.verdict, "notes": self.notes}

    def _parts(self) -> list[Part]:
        decided = dict.fromkeys(name for result in self.results.values() for name in result.decisions)
        lines = list(LINES.items())
        lines[4:4] = [(name, (f"Decided {name}", "{:.6g}")) for name in decided]
        rows = [["", *self.figures]]
        for key, (label, form) in lines:
            cells = ["-" if row.get(key) is None else form.format(row[key]) for row in self.figures.values()]
            rows.append([OWN_LINES.get(key, label) if self.own_objective else label, *cells])
        return [KEY, Columns(rows), *self.notes, self.verdict]

    def __str__(self) -> str:
        return as_text(self._parts())

    def __repr__(self) -> str:
        return f"<PolicyComparison: {self.verdict}>"

    def _repr_html_(self) -> str:
        return as_html(self._parts())


def _spread(result: Result, seed: int) -> float | None:
    """None where the orders are too many to draw, or a user's model lets demand fall below zero."""
    assert result.plan is not None
    draws = draws_per_cycle(result.plan)
    if draws * FEWEST_CYCLES > MOST_ORDERS or "U2" in result.plan.broken:
        return None
    return simulate(result, max(FEWEST_CYCLES, min(CYCLES, int(ORDERS / draws))), seed=seed).spread


def _figures(result: Result, seed: int) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys((*LINES, "gain"))
    row |= {name: getattr(result, name) for name in ("status", "T", "C_f", "dispatch_at", "objective")}
    if (plan := result.plan) is None:
        return row
    row |= {name: getattr(plan, name) for name in ("mean_length", "mean_vehicles", "mean_wait")}
    row["fill"] = plan.quantity / (plan.params.mu * plan.mean_vehicles) if plan.mean_vehicles else None
    row["earns"] = plan.expected_profit if plan.policy == "paper" else result.objective
    return row | {"spread": _spread(result, seed)} | {name: each.value for name, each in result.decisions.items()}


def _with_random_orders(
    params: Parameters, paper: Result, extend: Extend, arguments: Mapping[str, Any]
) -> tuple[float | None, list[str]]:
    """The user's objective under `time` at Eq. 10's T, C_f and decisions, with a note on what that plan then breaks."""

    def held(model: Any) -> None:
        apply_extension(model, extend, model.row)
        for name, decision in paper.decisions.items():
            model.component(name).fix(decision.value)

    assert paper.plan is not None
    own = check_plan(params, paper.plan.T, paper.plan.C_f, held, policy="time", **arguments)
    broken = f"With random orders, the paper plan breaks {in_words(own.broken)}, which the other plans keep."
    return own.result.objective, [broken] * bool(own.broken)


def _notes(results: dict[str, Result]) -> list[str]:
    failed = {name: result.message for name, result in results.items() if result.plan is None}
    notes = [
        f"Under {in_words([name for name in failed if failed[name] == message])} there is no plan. {message}"
        for message in dict.fromkeys(failed.values())
    ]
    if plan := results["hybrid"].plan:
        notes += [f"On hybrid: {remark}" for remark in remarks(plan)]
    if any(result.changes.own_objective for result in results.values()):
        notes.append("The spread is that of the base model's profit, without your extension's terms.")
    return notes


def compare_policies(
    params: Parameters, *, extend: Extend | None = None, seed: int = 0, **arguments: Any
) -> PolicyComparison:
    """Solve a lane under "paper", "time" and "hybrid", and set side by side what each earns with Poisson orders.

    `arguments` are those of `solve`, such as `bounds` and `decide`. Only the spread is simulated, from `seed`.

    >>> import dataclasses
    >>> from freshload.data import example
    >>> compared = compare_policies(dataclasses.replace(example(), mu=10))
    >>> compared.advice, [round(row["earns"], 2) for row in compared.figures.values()]
    ('hybrid', [2704.14, 2715.01, 2784.85])
    """
    if not isinstance(params, Parameters):
        raise TypeError(f"compare_policies takes Parameters, not {type(params).__name__}; give changes as extend=")
    if "policy" in arguments:
        raise TypeError("compare_policies solves under every policy, so it takes no policy=")
    results = {policy: solve(params, policy=policy, extend=extend, **arguments) for policy in POLICIES}
    figures, notes = {policy: _figures(result, seed) for policy, result in results.items()}, _notes(results)
    paper = results["paper"]
    if extend and paper.plan:
        figures["paper"]["earns"], broken = _with_random_orders(params, paper, extend, arguments)
        notes += broken
    if (base := figures["paper"]["earns"]) is not None:
        scale = abs(base) if paper.changes.own_objective and base else gap_scale(base, paper.plans.values())
        for row in figures.values():
            if row["earns"] is not None:
                gain = base - row["earns"] if paper.changes.minimises else row["earns"] - base
                gain *= abs(gain) > 1e-9 * scale
                row |= {"gain": gain + 0.0, "gain_share": gain / scale + 0.0}
    return PolicyComparison(results, figures, tuple(notes))
