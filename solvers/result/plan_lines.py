"""One lane's plan in words. A figure that the user has made untrue is left out, or called the base model's."""

from freshload.formulation import Plan
from freshload.solvers.result.findings import Changes, LaneChanges
from freshload.solvers.result.typesetting import Line

WORTH_A_WARNING = 0.05  # chance of overflow
BASE = " (in the base model)"
MONEY = {"revenue": "  revenue", "inventory_cost": "  less inventory cost", "transport_cost": "  less transport cost"}


def number(value: float | None, digits: int = 7) -> str:
    return "undefined" if value is None else f"{value + 0:.{digits}g}"


def figure(plan: Plan, own: LaneChanges, name: str) -> float | None:
    """The load or a sum of money, as the user's model states it."""
    stated = dict(own.figures)
    return stated[name] if name in stated else float(getattr(plan, "objective" if name == "net_profit" else name))


def fill(plan: Plan, own: LaneChanges) -> float | None:
    """None where the vehicles' capacity is no longer μ."""
    load = figure(plan, own, "quantity")
    vehicles = plan.vehicles if plan.policy == "paper" else figure(plan, own, "mean_vehicles")
    return None if load is None or not vehicles or "capacity" in own.dropped else load / (plan.params.mu * vehicles)


def _dispatch(plan: Plan, own: LaneChanges) -> list[Line]:
    """When the vehicles leave."""
    if plan.policy == "paper":
        return [("Cycle length T", f"{plan.T:.6g}")]
    if plan.policy == "time":
        rule = "leave every T, with the vehicles that the orders need"
        return [("Policy", f"time: {rule}"), ("Cycle length T", f"{plan.T:.6g}")]
    early = f"{plan.early_chance:.1%} of cycles end there, and the mean cycle lasts {plan.mean_length:.6g}"
    return [
        ("Policy", "hybrid: leave at the q-th order or at T, whichever comes first"),
        ("Dispatch at order q", f"{plan.dispatch_at}" + ("" if own.alters("demand") else f" ({early})")),
        ("Deadline T", f"{plan.T:.6g}"),
    ]


def _load(plan: Plan, own: LaneChanges) -> Line:
    items = f"{number(figure(plan, own, 'quantity'), 6)} items a cycle"
    if not own.uses_vehicles:
        return "Load", items
    share = fill(plan, own)
    count = plan.vehicles if plan.policy == "paper" else f"{number(figure(plan, own, 'mean_vehicles'), 4)} on average"
    return "Vehicles", f"{count}, {'' if share is None else f'{share:.1%} full '}with {items}"


def _money(plan: Plan, own: LaneChanges, whole: bool) -> list[Line]:
    """`whole` says that the lane's profit is all that the objective counts of it."""
    profit = figure(plan, own, "net_profit")
    if whole:
        head = "Profit per unit time", number(profit, 10) + (", a loss" if (profit or 0) < 0 else "")
        head = head[0], head[1] + " (the long-run mean, with random orders)" * (plan.policy != "paper")
    else:
        label = "net_profit, as rewritten" if own.rewritten else "Base model's profit"
        head = label, f"{number(profit, 10)} per unit time, which is not your objective"
    if "net_profit" in own.rewritten:  # it is no longer the sum of the three
        return [head]
    marks = dict.fromkeys(own.rewritten, " (as rewritten)")
    return [head, *((label, number(figure(plan, own, name)) + marks.get(name, "")) for name, label in MONEY.items())]


def plan_lines(plan: Plan, changes: Changes, lane: str) -> list[Line]:
    own = changes.of(lane)
    first, last = ("at the start", "at the deadline") if plan.dispatch_at else ("for the first order", "for the last")
    prices = f"{plan.first_price:.6g} {first}, {plan.last_price:.6g} {last}"
    quality = f"{plan.arrival_quality:.6g}" + " or more" * bool(plan.dispatch_at)
    least = "" if "U3" in own.dropped else f" (the least accepted is {plan.params.M_min:g})"
    return [
        *_dispatch(plan, own),
        ("Fresh-keeping spend C_f", f"{plan.C_f:.7g} per item and unit time"),
        _load(plan, own),
        ("Price", prices + BASE * own.alters("price")),
        ("Quality on arrival", quality + (BASE if own.alters("quality") else least)),
        *_money(plan, own, changes.objective is None),
    ]


def overflows(plan: Plan, own: LaneChanges) -> bool:
    """Whether overflow deserves a warning. Its chance is known only while the load and the vehicles are as built."""
    if plan.policy != "paper" or "capacity" in own.dropped or own.alters("demand"):
        return False
    return plan.overflow_chance >= WORTH_A_WARNING and plan.profit - plan.expected_profit > 1e-4 * abs(plan.profit)


def overflow_warning(plan: Plan, changes: Changes, lane: str) -> str:
    warning = f"orders are random, and overflow the planned vehicles in {plan.overflow_chance:.1%} of cycles."
    if not changes.of(lane).rewritten:
        whose = "the base model's" if changes.objective else "the"
        warning += f" With the vehicles that each cycle really needs, {whose} expected profit is "
        warning += f"{plan.expected_profit:.7g}."
    if not {"spare_capacity", f"{lane}.spare_capacity"} & set(changes.added):
        warning += " To plan for this, use the policy time or hybrid (--policy), or add the constraint"
        warning += " freshload.formulation.constraints.spare_capacity."
    return warning
