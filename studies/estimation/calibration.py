"""`calibrate`: a base, then facts, then records, each taking the place of the one before where it has a say."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from freshload.data import example
from freshload.formulation import Parameters
from freshload.formulation.curves import price
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers import solve
from freshload.solvers.result import Result
from freshload.studies.estimation import from_facts
from freshload.studies.estimation.calibrated import Calibration
from freshload.studies.estimation.draft import Draft, Missing, listed
from freshload.studies.estimation.evidence import KINDS, RecordReader, base_in, facts_in, label
from freshload.studies.estimation.from_facts import NEEDS, Conditions
from freshload.studies.estimation.from_orders import add_orders
from freshload.studies.estimation.from_trials import add_trials
from freshload.studies.estimation.reach import beyond, off_scale, ranges
from freshload.studies.estimation.spread import Array

NOTABLE = 1e-3  # of the profit


def _typical(draft: Draft, facts: dict[str, float]) -> Conditions:
    """Today's conditions, or without facts those of a fresh order that leaves at once."""
    if "price" in facts:
        return from_facts.conditions_today(draft, facts)
    known = {name: draft[name] for name in ("V_max", "theta_d", "theta_m", "L", "m_0")}
    return Conditions(price(dataclasses.replace(example(), **known)).at(0.0, 1.0), known["L"], known["m_0"])


def _fill(draft: Draft, facts: dict[str, float] | None, records: dict[str, dict[str, Array]]) -> Parameters:
    """The decay comes before the customers, whose facts are about the quality of today's cycle."""
    try:
        if facts is not None:
            from_facts.add_goods(draft, facts)
        if "decay" in records:
            add_trials(draft, records["decay"])
        from_facts.add_customers(draft, facts or {})
        if "orders" in records:
            add_orders(draft, records["orders"], _typical(draft, facts or {}))
        from_facts.add_levels(draft, facts or {})
        return Parameters(**{name: draft[name] for name in PARAMETERS})
    except Missing as error:
        given, names = facts or {}, [*error.args, *(name for name in PARAMETERS if name not in draft.values)]
        wanted = dict.fromkeys(fact for name in names for fact in NEEDS[name] if fact not in given)
        raise ValueError(
            f"the facts lack {listed(wanted)}; add them, or give --base with a lane that has the rest"
        ) from None


def _warn_of_placeholders(draft: Draft) -> None:
    if names := [name for name in PARAMETERS if name in draft.placeholders]:
        draft.warnings.insert(
            0,
            f"Nothing gives {listed(names)}, so they are placeholders from the paper's example, and a plan for this "
            "lane means nothing yet. Put in your own values, or give facts or --base.",
        )


def _best(draft: Draft, params: Parameters) -> Result:
    """The lane's result as `freshload solve` gives it, with a warning if the default bounds stand in its way."""
    best, exact = solve(params), solve(params, bounds="exact")
    if not best.plans:
        draft.warnings.append(f"The lane has no best plan ({best.status}). {best.message}")
    if exact.profit is not None and (best.profit is None or exact.profit - best.profit > NOTABLE * abs(exact.profit)):
        draft.warnings.append(
            f"Solve this lane with --bounds exact, which earns {exact.profit:.6g}. By default, price and demand must "
            "stay above their floors even past the end of a cycle, and here that shuts out the best plans."
        )
    return best


def calibrate(
    facts: Any = None,
    *,
    orders: Any = None,
    decay: Any = None,
    base: Any = None,
    columns: Mapping[str, str] | None = None,
    skip_bad_rows: bool = False,
    **reading: Any,
) -> Calibration:
    """A lane from business facts, a history of orders and storage trials, with where each value came from.

    Args:
        facts: a file as `freshload init --facts` writes it, or a dict of the same names.
        orders: a file, DataFrame or dict of `orders`, and any of `duration`, `price`, `delivery_time` and `quality`.
        decay: the same, with `time`, `quality` and, if there was any, `spend`.
        base: a file, Parameters or a dict with the values that the others do not give.
        columns: the records' own headings, as in {"orders": "cases sold"}.
        skip_bad_rows: leave out and name the rows that cannot be used, in place of raising ValueError.
        reading: `sheet`, `decimal`, `encoding` and `percent` for the records, as in `read_instances`. `sheet` may
            also be a dict, as in {"orders": "sales", "decay": "trials"}.

    >>> from freshload.data import example
    >>> trials = {"time": [2, 4, 2, 4], "spend": [0, 0, 10, 10], "quality": [67.0, 44.9, 90.5, 81.9]}
    >>> lane = calibrate(decay=trials, base=example()).params
    >>> round(lane.rho, 2), round(lane.beta, 2)
    (0.2, 0.3)
    """
    sources = {"facts": facts, "orders": orders, "decay": decay, "base": base}
    inputs = {kind: label(source, "given in Python") for kind, source in sources.items() if source is not None}
    if not inputs.keys() - {"base"}:
        raise ValueError("give facts, --orders or --decay; `freshload init --facts` writes facts to start from")

    draft = Draft()
    name, row = base_in(base, draft, reading)
    stated = None
    if facts is not None:
        stated, own_name = facts_in(facts, draft)
        from_facts.check(stated)
        name = own_name or name
    else:
        for parameter in PARAMETERS.keys() - draft.values.keys():
            draft.put(parameter, getattr(example(), parameter), "a PLACEHOLDER from the paper's example")
            draft.placeholders.add(parameter)
    reader = RecordReader(draft, columns or {}, skip_bad_rows, reading)
    records = {kind: reader.read(sources[kind], kind) for kind in KINDS if kind in inputs}

    params = _fill(draft, stated, records)
    _warn_of_placeholders(draft)
    known = ranges(stated or {}, records.get("orders"), records.get("decay"))
    draft.warnings += off_scale(params, known)
    today, best = from_facts.plan_today(draft, stated or {}), _best(draft, params)
    outside = dict(beyond(best.plan, known)) if best.plan else {}
    return Calibration(
        name=name or "my lane",
        params=params,
        row=row,
        inputs=inputs,
        sources={parameter: draft.sources[parameter] for parameter in PARAMETERS},
        estimates={parameter: draft.estimates[parameter] for parameter in PARAMETERS if parameter in draft.estimates},
        unidentified=tuple(parameter for parameter in PARAMETERS if parameter in draft.unidentified),
        wrong_sign=tuple(draft.wrong_sign),
        outside_data=tuple(outside),
        warnings=(*draft.warnings, *outside.values()),
        notes=tuple(draft.notes),
        skipped_rows=tuple(reader.skipped),
        today=today,
        best=best,
        records=records,
    )
