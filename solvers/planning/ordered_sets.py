"""Special ordered sets for the search. Ipopt never sees their rows: members are held at 0 by their bounds instead."""

import numpy as np

from freshload.solvers.translation.problem import Array, OrderedSet, Problem

ZERO = 1e-6  # of the largest member, or of its unit


def _sizes(problem: Problem, each: OrderedSet, x: Array) -> Array:
    sizes: Array = np.abs(x[each.members]) / problem.units[each.members]
    return sizes


def _held_at_zero(lower: Array, upper: Array, members: list[int]) -> tuple[Array, Array]:
    """The range is empty if one of them cannot be 0."""
    lower, upper = lower.copy(), upper.copy()
    lower[members], upper[members] = np.maximum(lower[members], 0.0), np.minimum(upper[members], 0.0)
    return lower, upper


def around_largest(problem: Problem, x: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The bounds that leave free, in each set, only the neighbours that are largest at x."""
    for each in problem.structure.sets:
        if len(each.members) > each.level:
            first = int(np.convolve(_sizes(problem, each, x), np.ones(each.level), "valid").argmax())
            lower, upper = _held_at_zero(lower, upper, each.members[:first] + each.members[first + each.level :])
    return lower, upper


def halves(problem: Problem, x: Array, lower: Array, upper: Array) -> list[tuple[Array, Array]] | None:
    """Bounds that between them keep every plan and lose x, the likelier last; None if x breaks no set."""
    for each in problem.structure.sets:
        sizes = _sizes(problem, each, x)
        used = np.flatnonzero(sizes > ZERO * sizes.max(initial=1.0))
        if len(used) and used[-1] - used[0] >= each.level:
            cut = (used[0] + used[-1] - each.level) // 2 + 1  # the neighbours start before this member, or from it on
            zeros = [each.members[cut + each.level - 1 :], each.members[:cut]]
            parts = [_held_at_zero(lower, upper, members) for members in zeros]
            ordered = parts if sizes[cut:].sum() > sizes[: cut + each.level - 1].sum() else parts[::-1]
            return [(low, high) for low, high in ordered if (low <= high).all()]
    return None
