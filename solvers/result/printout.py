"""A result in plain words, on one screen unless all of it is asked for."""

import re
import textwrap
from collections.abc import Mapping

from freshload.formulation.bounds import MEANINGS
from freshload.solvers.result.decided import ceiling_warning
from freshload.solvers.result.findings import OPTIMAL_GAP, Findings
from freshload.solvers.result.plan_lines import figure, fill, number, overflow_warning, overflows, plan_lines
from freshload.solvers.result.typesetting import Columns, Line, Listing, Part, in_words

BINDS = MEANINGS | {"capacity": "the vehicles are full", "last_vehicle": "the last vehicle leaves empty"}
SEE_ALL = "Some lines are left out. To see all, give --all or --json, or print result.summary(full=True)."
MOST_MESSAGE = 900  # characters
MOST_DESCRIBED = 3  # more lanes than this make a table
MOST_LINES = 12
MOST_LIMITS = 3
MOST_OF_A_KIND = 6  # entries of one indexed component


class Printout:
    """The parts of a result's printout. `cut` notes whether any of them has left something out."""

    def __init__(self, result: Findings, full: bool = False) -> None:
        self.result, self.full, self.cut = result, full, False

    def parts(self) -> list[Part]:
        result = self.result
        parts: list[Part] = [self._status()]
        if result.plans:
            bound = self._bound()
            if result.changes.own_objective or len(result.plans) > 1:
                parts.append(Listing("", [self.objective(), *bound]))
                bound = []
            elif result.plan and result.objective != result.plan.objective:
                bound.insert(0, self.objective())
            parts += [*self.own(), *self.lanes(), Listing("", bound + self._binding()), *self._warnings()]
            parts += filter(None, [ceiling_warning(result.decisions)])
        return parts + [SEE_ALL] * self.cut

    def objective(self) -> Line:
        changes, value = self.result.changes, number(self.result.objective, 10)
        if changes.objective is None:
            return "Objective", value + (" (profit per unit time, as rewritten)" if changes.own_objective else "")
        return "Objective", f"{value} (your {changes.objective}, {'minimised' if changes.minimises else 'maximised'})"

    def own(self) -> list[Part]:
        result = self.result
        variables = {name: value for name, value in result.own_variables.items() if name not in result.decisions}
        named = ("Your variables", variables), ("Your expressions", result.expressions)
        decided = [Listing("Decided", self._decided() + self._gain())] if result.decisions else []
        return [*decided, *(Listing(heading, self._values(values)) for heading, values in named if values)]

    def lanes(self) -> list[Part]:
        plans, changes = self.result.plans, self.result.changes
        if len(plans) <= MOST_DESCRIBED:
            return [
                Listing(f"Lane {name}" if len(plans) > 1 else "", plan_lines(plan, changes, name))
                for name, plan in plans.items()
            ]
        profit = "profit" if changes.objective is None else "net_profit"
        rows = [("lane", "T", "C_f", "vehicles", "fill", profit)]
        for name in list(plans)[: self._room(len(plans), MOST_LINES)]:
            plan, own = plans[name], changes.of(name)
            vehicles, share = str(plan.vehicles) * own.uses_vehicles, fill(plan, own)
            money = number(figure(plan, own, "net_profit"))
            rows.append((name, f"{plan.T:.6g}", f"{plan.C_f:.6g}", vehicles, f"{share:.1%}" if share else "", money))
        if more := len(plans) + 1 - len(rows):
            rows.append((f"and {more:,} more", "", "", "", "", ""))
        return [Columns(rows)]

    def _room(self, count: int, most: int) -> int:
        """How many of `count` things to show."""
        if self.full or count <= most:
            return count
        self.cut = True
        return most

    def _status(self) -> str:
        message = self.result.message.replace(ceiling_warning(self.result.decisions), "")  # it gets its own paragraph
        text = f"Status: {self.result.status}. {message}".rstrip()
        return text if self._room(len(text), MOST_MESSAGE) == len(text) else textwrap.shorten(text, MOST_MESSAGE)

    def _bound(self) -> list[Line]:
        result = self.result
        if result.bound is None:
            return []
        by = "" if result.proved_by in (None, "freshload") else f", by {result.proved_by}"
        return [("Proven bound", f"{result.bound:.10g} (gap {result.gap:.1e}){by}")]

    def _decided(self) -> list[Line]:
        decisions = list(self.result.decisions.items())
        lines = []
        for name, each in decisions[: self._room(len(decisions), 2 * MOST_LINES)]:
            where = f"the {each.edge} edge of" if each.edge else "within"
            about = f"{where} {each.low:.6g} to {each.high:.6g}; given as {each.given:.6g}"
            lines.append((name, f"{number(each.value, 6)} ({about})"))
        return lines + [("", f"and {len(decisions) - len(lines):,} more")] * (len(lines) < len(decisions))

    def _gain(self) -> list[Line]:
        given, gain, label = self.result.as_given, self.result.gain, "Gain from deciding"
        if given is None:
            return []
        if given.objective is None or gain is None:
            if given.status == "infeasible":
                return [(label, "a plan, where the lane as given has none")]
            return [(label, f"unknown: {given.message if given.status == 'failed' else 'as given, it is unbounded'}")]
        over = f"the lane as given, at {number(given.objective)}{' (not proven)' * (given.status != 'optimal')}"
        if abs(gain) <= OPTIMAL_GAP * abs(given.objective):
            return [(label, f"none over {over}")]
        share = f" ({abs(gain) / given.objective:.1%})" if given.objective > 0 else ""
        return [(label, f"{abs(gain):.7g}{share} {'over' if gain > 0 else 'worse than'} {over}")]

    def _values(self, values: Mapping[str, float | None]) -> list[Line]:
        """Where an indexed component is cut short, its zeros go first."""
        kinds: dict[str, list[str]] = {}
        for name in values:
            kinds.setdefault(re.sub(r"\[.*?\]", "[...]", name), []).append(name)
        lines = []
        for kind in list(kinds)[: (shown := self._room(len(kinds), 2 * MOST_LINES))]:
            names = kinds[kind]
            room = self._room(len(names), MOST_OF_A_KIND)
            if room < len(names):
                names = sorted(names, key=lambda name: values[name] == 0)
            lines += [(name, number(values[name], 10 if type(values[name]) is int else 7)) for name in names[:room]]
            if rest := names[room:]:
                lines.append((kind, f"{len(rest):,} more{', all 0' if values[rest[0]] == 0 else ''}"))
        return lines + [("", f"and {len(kinds) - shown:,} more")] * (shown < len(kinds))

    def _binding(self) -> list[Line]:
        added = set(self.result.changes.added)
        names = [name for name in self.result.binding if self.full or self._matters(name, added)]
        if len(self.result.plans) > MOST_DESCRIBED:  # what the lanes share comes before what binds in each
            names.sort(key=lambda name: name.rpartition(".")[0] in self.result.plans)
        limits = [name for name in names if name.endswith(("].lb", "].ub"))]  # of indexed variables, so often many
        telling = [name for name in names if not name.endswith(("].lb", "].ub"))]
        telling += limits[: self._room(len(limits), MOST_LIMITS)]
        texts = [self._explained(name) for name in telling[: self._room(len(telling), MOST_LINES)]]
        texts += [f"and {len(names) - len(texts):,} more"] * (len(texts) < len(names))
        return [("" if i else "Binding", text) for i, text in enumerate(texts or ["no bound"])]

    def _matters(self, name: str, added: set[str]) -> bool:
        """Not so the rows that Pyomo makes for a Piecewise, nor the limits of a count that carries nothing."""
        if name.startswith("_") or any(name[:i] in added for i, mark in enumerate(name) if mark == "."):
            return False
        lane, local = self._in_lane(name.rpartition(".")[0])
        return not (lane and local == "vehicles" and not self.result.changes.of(lane).uses_vehicles)

    def _in_lane(self, name: str) -> tuple[str | None, str]:
        """The lane that holds a component, if one does, and the component's name there."""
        block, _, local = name.rpartition(".")
        if not block and "T" in self.result.variables:  # the model itself is the first lane
            block = next(iter(self.result.plans))
        return block if block in self.result.plans else None, local

    def _explained(self, name: str) -> str:
        lane, local = self._in_lane(re.sub(r"\[(start|end)\]$", "", name))
        meaning = BINDS.get(local) if lane and local not in self.result.changes.of(lane).dropped else None
        price = self.result.shadow_prices.get(name)
        return name + (f": {meaning}" if meaning else "") + ("" if price is None else f" (shadow price {price:.4g})")

    def _warnings(self) -> list[Part]:
        plans, changes = self.result.plans, self.result.changes
        risky = [name for name, plan in plans.items() if overflows(plan, changes.of(name))]
        if len(plans) > MOST_DESCRIBED and risky:
            return [
                "Warning: orders are random, and often overflow the planned vehicles in "
                f"{in_words(risky, len(risky) if self.full else 3)}. See each plan's overflow_chance."
            ]
        return [
            f"Warning{f' for {name}' if len(plans) > 1 else ''}: {overflow_warning(plans[name], changes, name)}"
            for name in risky
        ]
