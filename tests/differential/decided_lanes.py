"""Lanes with up to three parameters decided. No lane with those parameters fixed in their ranges may do better."""

import dataclasses
import itertools
import time
from random import Random

import numpy as np
import oracle
from cases import random_lane
from judge import BROKEN, MISSTATED, Outcome, crashed

from freshload.formulation.parameters import PARAMETERS
from freshload.solvers import solve

NAMES = tuple(PARAMETERS)


def _range(rng, name, value):
    low, high = rng.choice([(0.5, 1), (0.8, 1.25), (1, 3), (0.1, 2), (0.999, 1.001)])
    if not PARAMETERS[name].positive and name != "K_w" and rng.random() < 0.25:
        low = 0
    return (low * value, high * value) if value else (0.0, rng.choice([0.01, 1.0]))


def decided_case(seed):
    """The lane and the arguments of `solve`. Seeds take the parameters in turn."""
    rng = Random(f"decided {seed}")
    params = random_lane(rng)
    names = [NAMES[seed % len(NAMES)], *rng.sample(NAMES, rng.choice([0, 0, 0, 1, 1, 2]))]
    decide = {name: _range(rng, name, getattr(params, name)) for name in names}
    return params, {"decide": decide, "bounds": rng.choice(["paper", "exact"])}


def _settings(decide, found, rng):
    """The corners of the ranges, points inside them, and the neighbours of the values that were found."""
    yield from (dict(zip(decide, corner, strict=True)) for corner in itertools.product(*decide.values()))
    yield from ({name: rng.uniform(*ends) for name, ends in decide.items()} for _ in range(5))
    for name, step in itertools.product(found, (-0.01, 0.01)):
        low, high = decide[name]
        yield found | {name: min(max(found[name] + step * (high - low), low), high)}


def _plan_fault(params, decide, bounds, result, found):
    if outside := [name for name, (low, high) in decide.items() if not low <= found[name] <= high]:
        return f"{outside[0]} is outside its range"
    p = dataclasses.replace(params, **found)
    load, revenue, _ = oracle.integrals(p, result.T, result.C_f)
    if oracle.slack(p, result.T, result.C_f, bounds) < -BROKEN or load > p.mu * result.vehicles * (1 + BROKEN):
        return "the plan breaks U1, U2, U3 or the capacity"
    earned = oracle.profit(p, result.T, result.C_f, result.vehicles)
    if abs(earned - result.objective) > MISSTATED * max(abs(earned), 1e-3 * abs(revenue) / result.T):
        return f"the plan earns {earned:.10g}, not {result.objective:.10g}"
    return None


def _claim_fault(params, decide, bounds, result, found):
    if result.bound is None and result.status != "infeasible":
        return None
    for setting in _settings(decide, found, Random(0)):
        rival = solve(dataclasses.replace(params, **setting), "ipopt-alone", bounds=bounds)
        if rival.objective is None:
            continue
        scale = max(abs(rival.objective), 1e-3 * abs(rival.plan.revenue))
        if result.bound is None or rival.objective - result.bound > MISSTATED * scale:
            return f"{result.status} with the bound {result.bound}, but {setting} earns {rival.objective:.10g}"
    return None


def decided_verdict(params, arguments, result):
    found = {name: result.variables[name] for name in arguments["decide"]} if result.objective is not None else {}
    facts = params, arguments["decide"], arguments["bounds"], result, found
    with np.errstate(all="ignore"):
        fault = (found and _plan_fault(*facts)) or _claim_fault(*facts)
    if fault:
        return "wrong", fault
    if result.status in ("optimal", "infeasible"):
        return "right", result.status
    return "unproven", f"{result.status} {result.objective}: {result.message}"


def run_decided(seed, time_limit):
    started = time.process_time()
    params, arguments = decided_case(seed)
    kind = next(iter(arguments["decide"]))
    try:
        result = solve(params, time_limit=time_limit, **arguments)
    except Exception as error:
        if isinstance(error, ValueError) and any(name in str(error) for name in arguments["decide"]):
            return Outcome(seed, kind, "refused", str(error), time.process_time() - started)
        return Outcome(seed, kind, "wrong", crashed(error), time.process_time() - started)
    judged = decided_verdict(params, arguments, result)
    return Outcome(seed, kind, *judged, time.process_time() - started, result.proved_by)
