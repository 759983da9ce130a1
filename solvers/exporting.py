"""Writes the model as a file for other solvers."""

import math
import shutil
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from freshload.formulation.decisions import Decide
from freshload.formulation.dispatch.policy import checked_policy, refusal
from freshload.formulation.extension import Extend
from freshload.solvers.asking import model_of
from freshload.solvers.dispatching.policy_solve import policy_of
from freshload.solvers.peers.peer_model import Source, confine, copy_for_peer, middle, place
from freshload.solvers.proving.outer_limits import derive_limits
from freshload.solvers.translation.expressions import Unsupported

FORMATS = {".nl": "nl", ".gms": "gams"}


def files_of(path: Path) -> list[Path]:
    """All that an export to this path writes. Raises ValueError if its format is unknown."""
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"cannot tell the format of {path}: its name must end in {' or '.join(FORMATS)}")
    return [path, path.with_suffix(".row"), path.with_suffix(".col")] if path.suffix.lower() == ".nl" else [path]


def _write(model: Any, path: Path) -> None:
    """Files take their names only once all of them are whole, so a failure leaves the old ones as they were."""
    kind, folder = FORMATS[path.suffix.lower()], path.parent
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {folder}")
    with TemporaryDirectory(prefix=".export-", dir=folder) as draft:
        try:
            model.write(str(Path(draft, path.name)), format=kind, io_options={"symbolic_solver_labels": True})
        except OSError:
            raise
        except Exception as error:  # each writer has its own ways to refuse a model
            raise ValueError(f"cannot write {path}: Pyomo's {kind} writer refuses the model: {error}") from error
        for written in Path(draft).iterdir():
            target = (folder / written.name).resolve()
            if target.exists():
                written.chmod(target.stat().st_mode)
            shutil.move(written, target)


def export(
    problem: Any,
    path: str | Path,
    *,
    bounds: str | None = None,
    policy: str = "paper",
    decide: Decide | None = None,
    extend: Extend | None = None,
    row: Mapping[str, Any] | None = None,
    limits: bool = True,
) -> None:
    """Write Parameters or a model as `.nl` (with its names in `.row` and `.col`) or as GAMS `.gms`.

    Global solvers need a finite box. With `limits`, the variables get bounds that hold every optimum of this very
    model, where such bounds can be derived; leave them out if the file is to be changed afterwards.
    """
    path = files_of(Path(path))[0]
    model = model_of(problem, bounds, extend, row, checked_policy(policy), decide)
    if (policy := policy_of(model)) != "paper":
        raise refusal(policy, "export, since neither format can state the Poisson sums")
    try:
        source = Source.of(model)
    except Unsupported:  # Pyomo's writers know more than Ipopt does; the model goes out as it is
        _write(model, path)
        return
    copy = copy_for_peer(source)
    with np.errstate(all="ignore"):
        box = derive_limits(source.problem, math.inf) if limits else None
    if box and box.complete and box.known:
        confine(copy, box.lower, box.upper)
        place(copy, middle(source.problem, box))
    _write(copy.model, path)
