"""A batch's files: the result table, the record of the run, and the journal while it is unfinished."""

import json
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from freshload.data.reading.table import Table
from freshload.data.writing.safe_files import STANDARD_OUTPUT, check_output, locked, whole_file
from freshload.data.writing.table_files import check_table, write_table
from freshload.studies.batches.batch_rows import Batch
from freshload.studies.engine.journal import Journal, refuse_changes
from freshload.studies.engine.machine import cores
from freshload.studies.engine.provenance import file_digest, versions
from freshload.studies.engine.worker import Failure

FORMAT = 1


class Tally(NamedTuple):
    """The count of each status, and of the failed rows that were `lost` with their worker and can be resumed."""

    statuses: Counter[str]
    lost: int = 0


class Output:
    """Where a batch goes. Making one raises ValueError if the files cannot be written."""

    def __init__(self, batch: Batch, path: Path) -> None:
        self._batch, self.path = batch, path
        table, extension = batch.table, getattr(batch.work.extend, "path", None)
        self._inputs = {"input": table.path, "base": table.base_path, "extension": extension and Path(extension)}
        self._identity = {"input": table.digest} | batch.work.identity()
        check_table(path, batch.layout.written_inputs(table))
        endings = (".journal", ".journal.kept", ".run.json")
        self.journal, self.kept, self.record = (path.with_name(path.name + ending) for ending in endings)
        for target in () if path == STANDARD_OUTPUT else (path, self.journal, self.kept, self.record):
            check_output(target, filter(None, self._inputs.values()))

    def write(self, *, resume: bool, collect: list[list[Any]] | None = None) -> Tally:
        """Runs the batch. `collect` also receives the headings, and then each row."""
        if self.path == STANDARD_OUTPUT:
            if resume:
                raise ValueError("a run that writes to standard output keeps no journal; to resume, write a file")
            return self._write_table(None, collect)
        with locked(self.path):
            if resume and not self.journal.exists():
                if (statuses := self._finished()) and collect is None:
                    return Tally(statuses)
                if self.kept.exists():
                    self.kept.replace(self.journal)
            started, clock = datetime.now(UTC).isoformat(timespec="seconds"), time.monotonic()
            with Journal(self.journal, self._identity, resume=resume) as journal:
                resumed = journal.count
                statuses, lost = self._write_table(journal, collect)
                counts = {"rows": statuses.total(), "resumed_rows": resumed, "lost_rows": lost, "statuses": statuses}
                self._write_record({"started": started, "seconds": round(time.monotonic() - clock, 3)} | counts)
                self.kept.unlink(missing_ok=True)
                journal.keep_as = self.kept if lost else None
        return Tally(statuses, lost)

    def _write_table(self, journal: Journal | None, collect: list[list[Any]] | None) -> Tally:
        def watched(rows: Iterable[list[Any]]) -> Iterator[list[Any]]:
            for row in rows:
                if collect is not None:
                    collect.append(row)
                yield row
            if journal:
                self.record.unlink(missing_ok=True)  # an earlier run's record must never stand beside this table

        with closing(self._batch.run(journal)) as run:
            headings, rows = run.table()
            if collect is not None:
                collect.append(headings)
            first = list(islice(rows, 1))  # so that a run that cannot start prints no headings
            write_table(self.path, headings, watched(chain(first, rows)))
        return Tally(run.statuses, run.lost)

    def _write_record(self, outcome: dict[str, Any]) -> None:
        batch = self._batch
        address = getattr(getattr(batch.scheduler, "scheduler", None), "address", batch.scheduler)
        record = {
            "format": FORMAT,
            **outcome,
            "files": {role: path and str(path) for role, path in self._inputs.items()},
            "reading": batch.table.options,
            "columns": batch.layout.picked,
            "identity": self._identity,
            "jobs": None if address else int(batch.jobs or cores()),
            "scheduler": address,
            "versions": versions(),
            "output_sha256": file_digest(self.path),
        }
        with whole_file(self.record) as file:
            file.write(json.dumps(record, indent=2).encode() + b"\n")

    def _finished(self) -> Counter[str] | None:
        """The counts of a run that has nothing left to resume."""
        try:
            record = json.loads(self.record.read_bytes())
            identity, statuses = record["identity"], Counter[str](record["statuses"])
            is_intact = record["output_sha256"] == file_digest(self.path)
        except (OSError, ValueError, KeyError, TypeError):
            return None
        refuse_changes(identity, self._identity, "To start again, leave out --resume.")
        if not is_intact or record.get("columns") != self._batch.layout.picked:
            return None
        has_lost = record["lost_rows"] if "lost_rows" in record else statuses["failed"] and self._shows_lost_rows()
        return None if has_lost else statuses

    def _shows_lost_rows(self) -> bool:
        """For a record that does not count them, the table's messages tell."""
        try:
            return any(Failure(str(entry.extras.get("message"))).lost for entry in Table(self.path))
        except ValueError:
            return True
