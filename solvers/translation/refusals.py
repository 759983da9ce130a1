"""What the translation refuses by name, because it would otherwise have to ignore it or could not vouch for it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from freshload.formulation.bounds import floors
from freshload.formulation.model import (
    ENDS,
    RECORD,
    as_built,
    parameters_of,
    record_of,
)
from freshload.formulation.parameters import DIFFERENCES
from freshload.solvers.translation.expressions import Reader, Unsupported
from freshload.solvers.translation.graph import Graph

UNDERSTOOD = {
    *("Block", "Var", "Param", "Set", "RangeSet", "SetOf", "Expression", "Constraint", "Objective", "Suffix"),
    *("BuildAction", "BuildCheck", "BooleanVar", "ExternalFunction", "Port"),
}
ADVICE = {
    "SOSConstraint": "Use solver='ipopt' or solver='scip', or state it with binary variables",
    "Disjunct": "Apply TransformationFactory('gdp.bigm') first; solver='ipopt' and solver='scip' solve the result",
    "LogicalConstraint": "Apply TransformationFactory('core.logical_to_linear') first, for solver='ipopt' or 'scip'",
}
ADVICE["Disjunction"] = ADVICE["Disjunct"]
DEEPEST = 120


@contextmanager
def naming(reader: Reader, component: Any) -> Iterator[None]:
    reader.component = component
    try:
        yield
    except Unsupported as error:
        raise Unsupported(f"{component.name} cannot be handled: {error}.") from None
    except (ArithmeticError, ValueError) as error:
        raise Unsupported(f"{component.name} cannot be evaluated: {error}.") from None
    except RecursionError:
        raise Unsupported(f"{component.name} is nested too deeply; split it with variables of its own.") from None


def check_components(model: Any, understood: set[str]) -> None:
    for component in model.component_objects(active=True, descend_into=True):
        kind = component.ctype.__name__
        if not component.is_constructed():
            raise Unsupported(f"{component.name} was never constructed; call create_instance first.")
        if kind not in understood and (not component.is_indexed() or len(component)):
            advice = ADVICE.get(kind, "Transform it into constraints first, for solver='ipopt' or solver='scip'")
            raise Unsupported(f"{component.name} is a {kind}, which Ipopt cannot handle. {advice}.")


def check_floors(block: Any) -> None:
    """The form of U1 and U2 follows from the parameters, and would go stale under a rewritten B, C or α."""
    if not (changed := [name for name in ("B", "C", "alpha") if as_built(block, name) is None]):
        return
    p = parameters_of(block)
    for name, curve in floors(p).items():
        if not any((row := as_built(block, name, end)) is not None and row.active for end in ENDS):
            continue
        instead = f"or deactivate {name} and state it yourself"
        if name == "U2" and changed[0] != "alpha":
            direct = DIFFERENCES[changed[0]][0]
            raise Unsupported(
                f"{changed[0]} has been rewritten, which U2 cannot follow. Set {direct} or decide it, {instead}."
            )
        if "alpha" in changed and record_of(block).decided:
            raise Unsupported(f"alpha has been rewritten, which {name} cannot follow. Decide nothing, {instead}.")
        if "alpha" in changed and curve.delay > 0 and curve.fresh > 0:
            least = compute_bounds_on_expr(block.alpha.expr)[0]
            if least is None or least * p.rho < 1 - 1e-12:
                raise Unsupported(f"alpha may now fall below 1/rho, which {name} cannot follow. Raise rho, {instead}.")


def check_decisions(block: Any) -> None:
    """T, C_f and the vehicle count must still mean what Eq. 10 takes them for."""
    for variable in (block.T, block.C_f):
        if (least := variable.lb) is None or least < 0:
            raise Unsupported(f"{variable.name} may go below 0, where Eq. 10 has no meaning; give it a bound of 0.")
    factors = vars(block.model()).get("component_scaling_factor_map", ())
    for variable in (block.T, block.C_f, block.vehicles):
        if variable in factors and factors[variable] != 1:
            raise Unsupported(
                f"{variable.name} has been rescaled by core.scale_model, so it no longer means what Eq. 10 takes it "
                "for. Solve the model as it was before; freshload scales it itself."
            )


def check_depth(graph: Graph, outputs: list[tuple[str, int]]) -> None:
    """Derivatives and bounds follow the graph by recursion."""
    if len(graph.nodes) <= DEEPEST:
        return
    depths: list[int] = []
    for node in range(len(graph.nodes)):
        depths.append(1 + max((depths[inner] for inner in graph.arguments(node)), default=0))
    for name, node in outputs:
        if depths[node] > DEEPEST:
            raise Unsupported(f"{name} is nested too deeply; split it with variables of its own.")


def why_no_lane(model: Any) -> str:
    if idle := [block.name for block in model.block_data_objects() if hasattr(block, RECORD)]:
        return f"every lane of the model is deactivated ({', '.join(idle)}); activate one"
    return "the model holds no lane; make it, or one of its blocks, with build_model"
