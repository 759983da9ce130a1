"""One run of `freshload network`: from a table to the result table, the picture and the record of the run."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from freshload.data.reading.table import Table
from freshload.data.writing.safe_files import STANDARD_OUTPUT, whole_file
from freshload.data.writing.table_files import check_table, write_table
from freshload.solvers import Result, solve
from freshload.solvers.decomposition.network_solve import Progress, Watch, running
from freshload.solvers.result.lane_table import NETWORK_COLUMNS
from freshload.studies.batches.batch_columns import DECIDED, Layout, UnknownColumn
from freshload.studies.engine.provenance import digest, file_digest, versions
from freshload.studies.networks.account import Account
from freshload.studies.networks.crews import Engine
from freshload.studies.networks.network_plot import plot_network
from freshload.studies.networks.table_network import named_lanes, network_from, solved_rows
from freshload.studies.pictures.figures import save

FORMAT = 1


def record_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.run.json")


@dataclass
class NetworkRun:
    """`building` holds `extend` and the arguments of `build_network`, and `solving` those of `solve`."""

    table: Table
    limits: Mapping[str, float]
    building: Mapping[str, Any]
    solving: Mapping[str, Any]
    engine: Engine
    columns: list[str] | None = None
    history: list[Progress] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.started = datetime.now(UTC).isoformat(timespec="seconds")
        self.lanes = named_lanes(self.table)
        self.layout = self._layout(self.columns)
        self.network = network_from(self.lanes, self.limits, **self.building)

    def _layout(self, picked: list[str] | None) -> Layout:
        extended = bool(self.building.get("extend"))
        added = [*(DECIDED + name for name in self.building.get("decide", ())), *NETWORK_COLUMNS]
        return Layout(self.table.extras, added=added, picked=picked, extended=extended)

    def check(self, output: Path) -> None:
        check_table(output, self.layout.written_inputs(self.lanes.values()))

    def solve(self, watch: Watch) -> Account:
        def noted(progress: Progress) -> None:
            self.history.append(progress)
            watch(progress)

        with running(self.engine, noted):
            result = solve(self.network, **self.solving)
        return Account.of(self.network, result)

    def write(self, account: Account, output: Path, plot: Path | None) -> None:
        """Nothing of an earlier run is left beside the table. A wrong name among the columns costs no result."""
        result, mistake = account.result, None
        try:
            headings, rows = self.layout.arrange(solved_rows(self.lanes, self.network, result))
        except UnknownColumn as error:
            headings, rows = self._layout(None).arrange(solved_rows(self.lanes, self.network, result))
            mistake = UnknownColumn(f"{error} All columns were written instead.")
        if output != STANDARD_OUTPUT:
            record_path(output).unlink(missing_ok=True)
        write_table(output, headings, rows)
        if output != STANDARD_OUTPUT:
            self._write_record(result, output)
        if plot and result.plans:
            save(plot_network(account, self.history), plot)
        elif plot:
            plot.unlink(missing_ok=True)
        if mistake:
            raise mistake

    def _write_record(self, result: Result, output: Path) -> None:
        asked = {**self.building, **self.solving, "extend": digest(self.building.get("extend"))}
        record = {
            "format": FORMAT,
            "started": self.started,
            "seconds": round(result.seconds, 3),
            "rows": len(self.lanes),
            "network": {name: getattr(result, name) for name in ("status", "objective", "bound", "gap")},
            "files": {"input": self.table.path, "base": self.table.base_path},
            "reading": self.table.options,
            "columns": self.layout.picked,
            "identity": {"input": self.table.digest, "limits": self.limits, **asked},
            "jobs": self.engine.jobs,
            "scheduler": self.engine.scheduler,
            "versions": versions(),
            "output_sha256": file_digest(output),
        }
        with whole_file(record_path(output)) as file:
            file.write(json.dumps(record, indent=2, default=str).encode() + b"\n")
