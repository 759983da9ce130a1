"""Ipopt stalls at the kink of an absolute value. So it gets one smooth side of each kink at a time, as a constraint."""

import dataclasses
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from freshload.solvers.translation.codegen import compile_graph
from freshload.solvers.translation.graph import MINUS_ONE, ONE
from freshload.solvers.translation.problem import Array, Problem, Row, Run, Structure

TOUCHING = 1e-6  # of the size of a kink's argument


@lru_cache(maxsize=16)
def _sided(structure: Structure, inputs: int) -> Structure:
    """Each |u| as s·u, with the row -s·u ≤ 0 after the others. The signs s are inputs, after the others."""
    graph, rows = structure.graph.copy(), list(structure.rows)
    for slot, node in enumerate(structure.kinks, inputs):
        graph.restate_as_multiple(node, graph.input(slot)[ONE])
        rows.append(Row("", graph.node({node: MINUS_ONE}), auxiliary=True))
    compiled = compile_graph(graph, [structure.objective, *(row.node for row in rows)])
    return dataclasses.replace(structure, graph=graph, compiled=compiled, rows=tuple(rows))


def _on_sides(problem: Problem, signs: Array) -> Problem:
    sided = dataclasses.replace(problem, structure=_sided(problem.structure, len(problem.inputs)))
    return sided.with_inputs(problem.inputs + signs.tolist())


def _signs_at(problem: Problem, x: Array) -> Array:
    """Inner kinks come first, since the arguments of outer ones depend on their signs."""
    signs = np.ones(len(problem.structure.kinks))
    while (wrong := _on_sides(problem, signs).values(x)[-len(signs) :] > 0).any():
        signs[wrong.argmax()] *= -1
    return signs


def _touched(sided: Problem, x: Array, count: int) -> list[int]:
    sizes = np.abs(sided.jacobian(x)[-count:]) @ sided.scales(x)
    touched: list[int] = np.flatnonzero(sided.values(x)[-count:] >= -TOUCHING * sizes).tolist()
    return touched


def across_kinks(solve: Callable[[Problem, Array, Array], Run], problem: Problem, x: Array, rows: Array) -> Run:
    """Solve on the start's sides, and then try once the other side of each kink that the answer touches.

    `solve` takes a problem, a start and the rows to use. Raises one of UNDEFINED where the model has no value.
    """
    signs, count = _signs_at(problem, x), len(problem.structure.kinks)
    rows = np.concatenate((rows, np.ones(count, dtype=bool)))
    sided = _on_sides(problem, signs)
    best, tried = solve(sided, x, rows), set[int]()
    iterations = best.iterations or 0
    while untried := [kink for kink in _touched(sided, best.x, count) if kink not in tried]:
        tried.add(untried[0])
        flipped = np.where(np.arange(count) == untried[0], -signs, signs)
        other = _on_sides(problem, flipped)
        run = solve(other, best.x, rows)
        iterations += run.iterations or 0
        if run.converged and (not best.converged or problem.values(run.x)[0] > problem.values(best.x)[0]):
            best, signs, sided = run, flipped, other
    multipliers = None if best.multipliers is None else best.multipliers[:-count]
    return best._replace(multipliers=multipliers, iterations=iterations)
