"""New lanes for extensions to change. Unpickling a lane takes a third of the time of building one.

A blank is a pickled lane, just as `build_model` made it. Each copy is a model of its own, with its own parameters.
"""

import io
import pickle
from collections import OrderedDict
from typing import Any

from pyomo.core import expr as ex
from pyomo.core.base.initializer import ConstantInitializer

from freshload.formulation.form import form_of
from freshload.formulation.model import build_model, first_order, restart
from freshload.formulation.parameters import Parameters
from freshload.solvers.translation.caching import cached

_blanks: OrderedDict[object, bytes] = OrderedDict()


class _Pickler(pickle.Pickler):
    """The small objects of which a lane has dozens are made sooner by their constructors than from their states."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, ex.ProductExpression | ex.DivisionExpression | ex.NegationExpression):
            return type(item), (item.args,)
        if isinstance(item, ex.SumExpression):
            return type(item), (list(item.args),)
        return (type(item), (item.val,)) if type(item) is ConstantInitializer else NotImplemented


def _blank(p: Parameters, bounds: str) -> bytes:
    file = io.BytesIO()
    _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(build_model(p, bounds))
    return file.getvalue()


def new_lane(p: Parameters, bounds: str) -> Any:
    """What `build_model(p, bounds)` gives."""
    key = bounds, form_of(p, bounds, {}), first_order(p, {})
    lane = pickle.loads(cached(_blanks, key, lambda: _blank(p, bounds)))
    restart(lane, p)
    return lane
