"""Whether a lane's best plan lies within the range that the facts and records speak for."""

from collections.abc import Iterator

from freshload.formulation import Parameters, Plan
from freshload.formulation.curves import price
from freshload.studies.estimation.spread import Array

SLACK = 0.01  # of the range, or of a value that never varied
FAR = 3  # times the highest price on record, or that part of the lowest
Span = tuple[float, float]


def spans(plan: Plan) -> dict[str, Span]:
    """What the plan asks of each column of the records."""
    schedule = plan.schedule()
    found = {name: (schedule[name].min(), schedule[name].max()) for name in ("price", "delivery_time", "quality")}
    return found | {"spend": (plan.C_f, plan.C_f), "time": (plan.T + plan.params.L,) * 2}


def _shown(span: Span) -> str:
    return " to ".join(dict.fromkeys(f"{end:.4g}" for end in span))


def beyond(plan: Plan, known: dict[str, tuple[str, Span]]) -> Iterator[tuple[str, str]]:
    """Each column whose `known` range the plan leaves, with a sentence. A range comes with its origin."""
    for name, (first, last) in spans(plan).items():
        if name in known:
            origin, (low, high) = known[name]
            slack = SLACK * (high - low or high)
            if first < low - slack or last > high + slack:
                sentence = f"The best plan's {name}, {_shown((first, last))}, lies outside the range of {origin}"
                yield name, f"{sentence}, {_shown((low, high))}. The model is untried there."


def off_scale(params: Parameters, known: dict[str, tuple[str, Span]]) -> Iterator[str]:
    """A sentence, if the lane's prices are of another size than those on record, as when the base is another trade."""
    if "price" in known:
        origin, (low, high) = known["price"]
        if not low / FAR <= (fresh := price(params).at(0.0, 1.0)) <= high * FAR:
            yield (
                f"The lane's price for fresh goods, {fresh:.4g}, lies far outside the range of {origin}, "
                f"{_shown((low, high))}. Orders do not tell V_max, theta_d and theta_m, which set the price: give "
                "those, and the costs, in the money of the records."
            )


def ranges(
    facts: dict[str, float], orders: dict[str, Array] | None, trials: dict[str, Array] | None
) -> dict[str, tuple[str, Span]]:
    known: dict[str, tuple[str, Span]] = {}
    if "shelf_life_cooled" in facts:
        known["spend"] = "the facts", (0.0, facts["cooling_cost"])
    if trials:
        spend = trials["spend"][trials["time"] > 0]
        known["spend"] = "the storage trials", (spend.min(), spend.max())
        known["time"] = "the storage trials", (0.0, trials["time"].max())
    return known | {name: ("the order history", (x.min(), x.max())) for name, x in (orders or {}).items()}
