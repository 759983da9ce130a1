"""What `calibrate` returns: a lane with the origin of each value, in words, as JSON and as a file."""

import dataclasses
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from freshload.formulation import Parameters, Plan
from freshload.formulation.parameters import PARAMETERS
from freshload.solvers.result import Result
from freshload.solvers.result.typesetting import WIDTH, Line, Listing, as_html
from freshload.studies.estimation.draft import Estimate
from freshload.studies.estimation.lane_file import assignment, comment, write_lane
from freshload.studies.estimation.spread import Array


@dataclass(frozen=True, repr=False)
class Calibration:
    """The lane `params`, and how it came about.

    `estimates` are as the records gave them, so one in `wrong_sign` differs from the lane's value. `today` is the plan
    of the facts, and `best` the lane's own result, whose `outside_data` names the columns that it takes out of range.
    """

    name: str
    params: Parameters
    row: dict[str, Any]
    inputs: dict[str, str]
    sources: dict[str, str]
    estimates: dict[str, Estimate]
    unidentified: tuple[str, ...]
    wrong_sign: tuple[str, ...]
    outside_data: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    skipped_rows: tuple[str, ...]
    today: Plan | None
    best: Result
    records: dict[str, dict[str, Array]] = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the records, as values that strict JSON can hold."""
        lists = ("unidentified", "wrong_sign", "outside_data", "warnings", "notes", "skipped_rows")
        return {
            "name": self.name,
            "estimates": {name: estimate._asdict() for name, estimate in self.estimates.items()},
            **{name: list(getattr(self, name)) for name in lists},
            "parameters": dataclasses.asdict(self.params),
            "sources": self.sources,
            "today": self.today.to_dict() if self.today else None,
            "best": self.best.to_row(),
        }

    def write(self, path: str | Path, *, force: bool = False) -> None:
        """Write the lane as commented TOML. Without `force`, only an unedited file of its own is replaced."""
        inputs = (f"  {kind}: {source}" for kind, source in self.inputs.items())
        lines = [*map(comment, ("One lane's parameters, from `freshload calibrate` with", *inputs))]
        for remark in self._remarks():
            lines += ["#", *map(comment, textwrap.wrap(remark, WIDTH))]
        lines += ["", assignment("name", self.name)]
        for name, (meaning, unit, _) in PARAMETERS.items():
            lines += ["", comment(f"{meaning}, in {unit}"), comment(f"source: {self.sources[name]}")]
            lines.append(assignment(name, getattr(self.params, name)))
        if extras := [assignment(key, cell) for key, cell in self.row.items() if cell is not None]:
            lines += ["", comment("The base's extra columns"), *extras]
        write_lane(Path(path), "\n".join(lines) + "\n", force)

    def _remarks(self) -> list[str]:
        return [*(f"Warning: {text}" for text in self.warnings), *(f"Note: {text}" for text in self.notes)]

    def _plans(self) -> list[Line]:
        return [
            (title, f"T = {plan.T:.4g}, C_f = {plan.C_f:.4g}, vehicles = {plan.vehicles}, profit {plan.profit:.6g}")
            for title, plan in {"As run today": self.today, "The best plan": self.best.plan}.items()
            if plan
        ]

    def __str__(self) -> str:
        lines = [
            textwrap.fill(source, WIDTH, initial_indent=start, subsequent_indent=" " * len(start))
            for name, source in self.sources.items()
            for start in [f"  {name:<8}{getattr(self.params, name):>11.5g}  "]
        ]
        figures = [f"  {title:<15}{text}" for title, text in self._plans()]
        remarks = [textwrap.fill(remark, WIDTH, subsequent_indent="  ") for remark in self._remarks()]
        return "\n\n".join("\n".join(part) for part in (lines, figures, remarks) if part)

    def __repr__(self) -> str:
        counts = f"{len(self.estimates)} estimated, {len(self.unidentified)} unidentified"
        return f"<Calibration {self.name!r}: {counts}, warnings={len(self.warnings)}>"

    def _repr_html_(self) -> str:
        values = [(f"{name} = {getattr(self.params, name):.5g}", source) for name, source in self.sources.items()]
        return as_html([Listing(self.name, [*values, *self._plans()]), *self._remarks()])
