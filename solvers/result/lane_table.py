"""A result as a table with a row for each lane: a batch's columns, then the network's, then the user's own."""

import ast
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

from freshload.formulation.parameters import PARAMETERS
from freshload.formulation.plan import FIGURES
from freshload.formulation.shared_lanes import uses_of
from freshload.solvers.result.findings import COLUMNS, Findings, Share

if TYPE_CHECKING:
    import pandas as pd

ALONE = ("T", "C_f", "vehicles")
USES = ("on_road", "fresh_keeping")
NETWORK_COLUMNS = (*USES, *(f"{name}_alone" for name in ALONE), "given_up")
NOTHING = 1e-7  # a lane that is this close to its best, relatively, has given nothing up


def labels(names: Collection[str]) -> list[str]:
    """`north` for the block `lane[north]`, as long as all lanes are members of one indexed block."""
    found = [re.fullmatch(r"([^\[\]]+)\[(.*)\]", name, re.DOTALL) for name in names]
    if not all(found) or len({match[1] for match in found if match}) > 1:
        return list(names)
    return [_unquoted(match[2]) for match in found if match]


def _unquoted(index: str) -> str:
    """Pyomo quotes an index that looks like a number, or that holds a character with a meaning in names."""
    try:
        return str(ast.literal_eval(index)) if index[:1] in "'\"" else index
    except (SyntaxError, ValueError):
        return index


def _by_lane(names: Iterable[str], lanes: Collection[str]) -> dict[str, dict[str, str]]:
    """For each lane, the full names of its components by their names within it."""
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names:
        dots = [match.start() for match in re.finditer(r"\.", name)]
        if (dot := next((dot for dot in reversed(dots) if name[:dot] in lanes), None)) is not None:
            found[name[:dot]][name[dot + 1 :]] = name
        elif len(lanes) == 1:
            found[next(iter(lanes))][name] = name
    return found


def given_up(share: Share) -> float:
    """How much worse a lane's part of the objective is than it could be if the lane shared nothing."""
    loss = abs(share.objective_alone - share.objective)
    return loss if loss > NOTHING * abs(share.objective_alone) else 0.0


def lane_fields(result: Findings) -> dict[str, tuple[dict[str, Any], dict[str, Any]]]:
    """For each lane, its result fields, and the values of the user's own variables and Expressions in it.

    The status, the gap and the message are the whole's.
    """
    values = result.own_variables | result.expressions
    own, binding = (_by_lane(names, result.plans) for names in (values, result.binding))
    whole = {"status": result.status, "gap": result.gap, "message": result.message}
    if len(result.plans) == 1:
        whole |= {"objective": result.objective, "bound": result.bound}
    lanes = {}
    for name, plan in result.plans.items():
        fields = dict.fromkeys(COLUMNS) | {key: getattr(plan, key) for key in ("profit", *ALONE, *FIGURES)}
        if len(result.plans) > 1 or result.shares:
            fields |= dict.fromkeys(NETWORK_COLUMNS) | uses_of(plan)
        if share := result.shares.get(name):
            fields |= {f"{key}_alone": getattr(share.alone, key) for key in ALONE}
            fields |= {"objective": share.objective, "given_up": given_up(share)}
        fields |= whole | {"binding": ", ".join(binding[name])}
        named = {key: values[full] for key, full in own[name].items()}
        fields |= {key: named.pop(key) for key in USES if key in named and key in fields}  # as the model states them
        fields |= {f"decided_{key}": named.pop(key) for key in PARAMETERS if key in named}
        lanes[name] = fields, named
    return lanes


def table(result: Findings) -> "pd.DataFrame":
    import pandas as pd

    if not result.plans:
        raise ValueError(f"this result has no table, since it has no plan: {result.message}")
    rows, decided = [], _by_lane(result.decisions, result.plans)
    for label, (name, (fields, own)) in zip(labels(result.plans), lane_fields(result).items(), strict=True):
        row = {"name": label} | {key: getattr(result.plans[name].params, key) for key in PARAMETERS}
        row |= {key: result.decisions[full].given for key, full in decided[name].items()} | fields
        rows.append(row | {f"model_{key}" if key in row else key: value for key, value in own.items()})
    return pd.DataFrame(rows).astype({"objective": float, "bound": float, "gap": float})
