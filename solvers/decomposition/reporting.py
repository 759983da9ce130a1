"""Turns the search of a network into a Result. The status follows from the gap, and from nothing else."""

import math
from contextlib import suppress

import numpy as np

from freshload.formulation import Plan
from freshload.solvers.decomposition.master import Stuck, signed
from freshload.solvers.decomposition.polishing import polish
from freshload.solvers.decomposition.recovery import SMALL
from freshload.solvers.decomposition.tree import Best, Tree
from freshload.solvers.planning import check
from freshload.solvers.planning.prices import shadow_prices
from freshload.solvers.result import Result, Trail
from freshload.solvers.result.findings import OPTIMAL_GAP, Share, gap_scale
from freshload.solvers.translation.problem import Array, Point

HAIR = 1e-5  # of a lane's typical use
MOST_APART = 8  # more limits than this are eased in groups
ROUNDING = 1e-8  # of the lanes' sizes: how far the tolerances of a plan's check may lift it above a bound


def _slopes(tree: Tree, best: Best) -> Array | None:
    """The limits' prices, taken a hair beyond each limit, since in a corner they differ on its two sides.

    In a small network they are the multipliers at the plan. In a large one whole vehicles blur those, and the
    mixture's prices serve.
    """
    network, market = tree.network, tree.market
    room = np.minimum(network.high - best.totals.uses, best.totals.uses - network.low)
    reached = (room <= check.BINDING * best.totals.sizes) & (network.steps == 0)
    if tree.prices is None or not reached.any():
        return tree.prices
    hairs, slopes = HAIR * market.units.uses * reached, tree.prices.copy()
    if len(best.xs) > SMALL:
        unused = reached & (best.totals.sizes <= hairs)
        eased = _mixture_prices(tree, hairs * unused) if unused.any() else None
        return slopes if eased is None else eased
    starts = [(part, None, x) for part, x in zip(market.parts, best.xs, strict=True)]
    for group in np.array_split(np.flatnonzero(reached), min(reached.sum(), MOST_APART)):
        wider = network.eased(hairs * np.isin(np.arange(len(hairs)), group))
        polished = polish(starts, wider.low, wider.high, market.units.share, market.deadline)
        if polished is not None and polished.prices is not None:
            uses = network.totals(polished.xs).uses
            is_taken = np.minimum(wider.high - uses, uses - wider.low) < hairs / 2
            slopes[group] = (signed(polished.prices, network.low, network.high) * is_taken)[group] + 0.0
    return slopes


def _mixture_prices(tree: Tree, amounts: Array) -> Array | None:
    """The prices that settle once the limits are eased by these amounts."""
    eased = Tree(tree.market, tree.network.eased(amounts), tree.gap)
    eased.penalties = tree.penalties
    eased.converge(eased.root, prove=False)
    return eased.prices


def _gains(tree: Tree, best: Best, full: Array) -> Array:
    """For limits on integers alone, which have no slope: the gain from one more, or NaN if that leaves no plan."""
    network, gains = tree.network, np.full(len(full), np.nan)
    if len(best.xs) > SMALL:  # half a step on, the price is the slope of the step's chord
        prices = _mixture_prices(tree, network.steps * full / 2)
        return gains if prices is None else network.for_easing(prices) * network.steps
    for k in np.flatnonzero(full).tolist():
        eased = Tree(tree.market, network.eased(network.steps * (np.arange(len(full)) == k)), tree.gap)
        eased.penalties = tree.penalties
        eased.offer(best.xs)
        eased.run()
        gains[k] = eased.best.totals.value - best.totals.value if eased.best else np.nan
    return gains


def limit_prices(tree: Tree) -> tuple[Array, Array] | None:
    """The prices under which the lanes chose, and what easing each limit is worth (NaN if unknown)."""
    if tree.best is None or (slopes := _slopes(tree, tree.best)) is None:
        return None
    network, best = tree.network, tree.best
    worth = np.where(network.steps > 0, 0.0, network.for_easing(slopes))
    if (full := network.binds(best.totals) & (network.steps > 0)).any():
        worth[full] = np.nan
        with suppress(TimeoutError, KeyboardInterrupt, Stuck):
            worth[full] = _gains(tree, best, full)[full]
    return slopes, worth


def settled_prices(tree: Tree) -> tuple[Array, Array] | None:
    """As `limit_prices`, with no time for more than the prices of the mixture, if those had settled."""
    if tree.prices is None:
        return None
    return tree.prices, tree.network.for_easing(tree.prices) * np.where(tree.network.steps > 0, tree.network.steps, 1)


def report(tree: Tree, alone: list[Array], prices: tuple[Array, Array] | None, unproven: str, alarm: str) -> Result:
    """`unproven` says why the gap is open, for use if it is. An `alarm` says why the bound cannot be trusted."""
    network, best, trail = tree.network, tree.best, Trail(boxes=tree.market.boxes)
    assert best is not None, "there is a plan to report"
    slopes, worth = prices or (np.zeros(len(network.limits)), np.full(len(network.limits), np.nan))
    binds = network.binds(best.totals) | (np.abs(worth) > 0)
    binding = [limit.name for limit, tight in zip(network.limits, binds, strict=True) if tight]
    worths = dict(zip(binding, worth[binds].tolist(), strict=True))
    worths = {name: price for name, price in worths.items() if not math.isnan(price)}
    plans: dict[str, Plan] = {}
    variables: dict[str, float] = {}
    shares = {}
    for part, x, apart in zip(network.parts, best.xs, alone, strict=True):
        problem, structure = part.priced(1.0, slopes[part.limits].tolist()), part.problem.structure
        if name := check.drowned_row(problem, x):
            why = "cannot be checked: its terms differ too much in size. Use a smaller big M."
            return Result("failed", f"{part.names.get(name, name)} {why}", trail=trail)
        names, own = shadow_prices(problem, Point(x, float(problem.values(x)[0])), lambda _: None)
        binding += [part.names.get(name, name) for name in names]
        worths |= {part.names.get(name, name): price for name, price in own.items() if prices}
        plans |= problem.plans(x)
        variables |= dict(zip(structure.names, x.tolist(), strict=True))
        objective, unshared = (network.sign * part.measure(point)[0] for point in (x, apart))
        shares[part.name] = Share(objective, problem.plans(apart)[part.name], unshared)

    value, bound = best.totals.value, tree.bound
    if bound < value - ROUNDING * tree.market.sizes.sum():
        alarm = alarm or f"the plan beats the bound of {network.sign * bound:.10g}"
    if alarm:
        bound, unproven = math.inf, f"{alarm}, which shows a fault in one of the two. Please report this model."
    excess = max(bound - value, 0.0)
    proven, known = excess <= OPTIMAL_GAP * best.scale, math.isfinite(bound)
    return Result(
        status="optimal" if proven else "feasible",
        message="The plan is proven optimal."
        if proven
        else f"The plan is feasible, but not proven optimal: {unproven}",
        objective=network.sign * value,
        bound=network.sign * (value + excess) if known else None,
        gap=excess / gap_scale(value, plans.values()) if known else None,
        plans=plans,
        variables=variables,
        binding=tuple(binding),
        shadow_prices=worths,
        trail=trail,
        proved_by="freshload" if proven else None,
        shares=shares,
    )
