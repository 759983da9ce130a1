"""A batch's files: the result table, the record of the run, and the journal while it is unfinished."""

import json
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from freshload.data.writing.table_files import check_output, check_table, whole_file, write_table
from freshload.formulation.extension import ExtensionFile
from freshload.studies.batches.batch_rows import Batch
from freshload.studies.engine.journal import Journal, refuse_changes
from freshload.studies.engine.machine import cores
from freshload.studies.engine.provenance import file_digest, versions

FORMAT = 1


class Output:
    """Where a batch goes. Making one raises ValueError if the files cannot be written."""

    def __init__(self, batch: Batch, path: Path) -> None:
        self._batch, self.path = batch, path
        table, extend = batch.table, batch.work.extend
        extension = Path(extend.path) if isinstance(extend, ExtensionFile) else None
        self._inputs = {"input": table.path, "base": table.base_path, "extension": extension}
        self._identity = {"input": table.digest} | batch.work.identity()
        check_table(path, map(batch.inputs, table))
        self.journal, self.record = (path.with_name(path.name + ending) for ending in (".journal", ".run.json"))
        for target in (path, self.journal, self.record):
            check_output(target, filter(None, self._inputs.values()))

    def write(self, *, resume: bool, collect: Callable[[list[Any]], None] | None = None) -> Counter[str]:
        """Runs the batch, and returns the count of each status. `collect` is also given each row."""
        if resume and (counts := self._finished()) and not collect:
            return counts
        statuses, status = Counter[str](), self._batch.columns.index("status")
        started, clock = datetime.now(UTC), time.monotonic()

        def tallied(rows: Iterable[list[Any]]) -> Iterator[list[Any]]:
            for row in rows:
                statuses[row[status]] += 1
                if collect:
                    collect(row)
                yield row
            self.record.unlink(missing_ok=True)  # an earlier run's record must never stand beside this table

        with Journal(self.journal, self._identity, resume=resume) as journal:
            resumed = journal.count
            with closing(self._batch.rows(journal)) as rows:
                write_table(self.path, self._batch.columns, tallied(rows))
            timing = {"started": started.isoformat(timespec="seconds"), "seconds": round(time.monotonic() - clock, 3)}
            self._write_record(timing | {"rows": statuses.total(), "resumed_rows": resumed, "statuses": statuses})
        return statuses

    def _write_record(self, outcome: dict[str, Any]) -> None:
        batch = self._batch
        address = getattr(getattr(batch.scheduler, "scheduler", None), "address", batch.scheduler)
        record = {
            "format": FORMAT,
            **outcome,
            "files": {role: path and str(path) for role, path in self._inputs.items()},
            "reading": batch.table.options,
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
        if self.journal.exists():
            return None
        try:
            record = json.loads(self.record.read_bytes())
            identity, statuses = record["identity"], Counter[str](record["statuses"])
            is_intact = record["output_sha256"] == file_digest(self.path)
        except (OSError, ValueError, KeyError, TypeError):
            return None
        refuse_changes(identity, self._identity, "To start again, leave out --resume.")
        return statuses if is_intact else None
