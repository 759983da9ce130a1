"""Writes the model as a file for other solvers."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from freshload.formulation.extension import Extend
from freshload.solvers.interface import model_of
from freshload.solvers.peers.peer_model import copy_for_peer, impose
from freshload.solvers.proving.outer_limits import derive_limits
from freshload.solvers.translation.expressions import Unsupported

FORMATS = {".nl": "nl", ".gms": "gams"}


def export(
    problem: Any,
    path: str | Path,
    *,
    bounds: str | None = None,
    extend: Extend | None = None,
    row: Mapping[str, Any] | None = None,
    limits: bool = True,
) -> None:
    """Write Parameters or a model as `.nl` (with its names in `.row` and `.col`) or as GAMS `.gms`.

    Global solvers need a finite box. With `limits`, the variables get bounds that hold every optimum of this very
    model, where such bounds can be derived; leave them out if the file is to be changed afterwards.
    """
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"cannot tell the format of {path}: its name must end in {' or '.join(FORMATS)}")
    model = model_of(problem, bounds, extend, row)
    try:
        model, reduced, variables = copy_for_peer(model)
    except Unsupported:  # Pyomo's writers know more than Ipopt does; the model goes out as it is
        pass
    else:
        if limits and (box := derive_limits(reduced, math.inf)).complete and box.known:
            impose(reduced, variables, box)
    model.write(str(path), format=FORMATS[path.suffix.lower()], io_options={"symbolic_solver_labels": True})
