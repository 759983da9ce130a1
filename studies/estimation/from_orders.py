"""D_max and the three sensitivities of demand, from a history of orders."""

from itertools import combinations

import numpy as np

from freshload.studies.estimation.draft import Draft, Estimate, listed
from freshload.studies.estimation.from_facts import Conditions
from freshload.studies.estimation.regression import regress
from freshload.studies.estimation.spread import SURE, Array, Fit

ORIGIN = "the order history"
# Each sensitivity's column, and the sign with which it enters the rate of orders (Eq. 4).
TERMS = {"delta_p": ("price", -1.0), "delta_d": ("delivery_time", -1.0), "delta_m": ("quality", 1.0)}
# The share of a column's spread that the others leave unexplained: below these it is their copy, or close to one.
COPY, TANGLED = 1e-7, 0.2
TRIES = {
    "delta_p": "other prices at the same delivery time and quality, as in a price test",
    "delta_d": "other delivery times at the same price and quality",
    "delta_m": "other qualities at the same price and delivery time",
}
LEAST_D_MAX, ROUNDING = 1e-6, 1e-12  # of the mean rate
LONE, MANY = 0.7, 20  # one row stands alone if it has this share of a sum of squares, among this many rows or more


def _own_share(columns: dict[str, Array], name: str, others: list[str]) -> float:
    """How much of a column of unit length is no combination of the others."""
    if not others:
        return 1.0
    rest = np.column_stack([columns[other] for other in others])
    return float(np.linalg.norm(columns[name] - rest @ np.linalg.lstsq(rest, columns[name], rcond=COPY / 100)[0]))


def _variation(terms: dict[str, Array]) -> tuple[dict[str, float], list[str]]:
    """The own share of each column that varies, and as many of those columns as are independent."""
    varying = {name: x - x.mean() for name, x in terms.items() if np.ptp(x) > 1e-9 * np.abs(x).max()}
    if not varying:
        return {}, []
    # The triangle of a QR factorisation has the columns' lengths and angles, in at most three rows.
    triangle = np.linalg.qr(np.column_stack([x / np.linalg.norm(x) for x in varying.values()]), mode="r")
    columns = dict(zip(varying, np.transpose(triangle), strict=True))
    independent: list[str] = []
    for name in columns:
        if _own_share(columns, name, independent) > COPY:
            independent.append(name)
    return {
        name: _own_share(columns, name, [other for other in columns if other != name]) for name in columns
    }, independent


class _History:
    """The rate of orders as its mean, plus each sensitivity times its signed column's distance from the mean."""

    def __init__(self, records: dict[str, Array]) -> None:
        self.orders, self.duration = records["orders"], records["duration"]
        self.terms = {name: sign * records[column] for name, (column, sign) in TERMS.items() if column in records}
        self.means = {name: float(np.average(x, weights=self.duration)) for name, x in self.terms.items()}

    def columns(self, names: list[str]) -> Array:
        return np.column_stack([np.ones(len(self.orders)), *(self.terms[name] - self.means[name] for name in names)])

    def estimates(self, fit: Fit, names: list[str], held: dict[str, float]) -> dict[str, Estimate]:
        """D_max, and the sensitivities that are not `held`. D_max makes up for those, at their columns' means."""
        found = {name: fit.of(unit) for name, unit in zip(names, np.eye(len(names) + 1)[1:], strict=True)}
        for name, (value, low, high) in found.items():
            if abs(value) * np.ptp(self.terms[name]) < ROUNDING * fit.coefficients[0]:  # so that it has no sign
                found[name] = Estimate(0.0, min(low, 0.0), max(high, 0.0))
        level = fit.of(np.array([1.0, *(0.0 if name in held else -self.means[name] for name in names)]))
        shift = sum(value * self.means[name] for name, value in held.items())
        level = Estimate(*(figure - shift for figure in level))
        return {"D_max": level} | {name: found[name] for name in names if name not in held}

    def allowed(self, names: list[str], held: dict[str, float]) -> dict[str, float]:
        """The likeliest values with no sensitivity below 0: the best of the fits that leave some of them at 0."""
        free, options = [name for name in names if name not in held], []
        for zeros in (zeros for count in range(len(free) + 1) for zeros in combinations(free, count)):
            rest = [name for name in names if name not in zeros]
            fit, _, loss = regress(self.orders, self.duration, self.columns(rest))
            values = {name: estimate.value for name, estimate in self.estimates(fit, rest, held).items()}
            if all(values.get(name, 0.0) >= 0 for name in free):
                if not zeros:
                    return values
                options.append((loss, dict.fromkeys(zeros, 0.0) | values))
        return min(options, key=lambda option: option[0])[1]


def _inseparable(shares: dict[str, float], fit: Fit, fitted: list[str]) -> list[str]:
    """Columns that move together are still of use, if the rows are enough to single out one of them beyond doubt."""
    tangled = [name for name, share in shares.items() if share < TANGLED]
    units = dict(zip(fitted, np.eye(len(fitted) + 1)[1:], strict=True))
    sure = [fit.of(units[name], SURE) for name in tangled if shares[name] > COPY and name in units]
    if any(estimate.low > 0 or estimate.high < 0 for estimate in sure):
        return [name for name in tangled if shares[name] <= COPY or name not in units]
    return tangled


def _keep(draft: Draft, names: list[str], why: str) -> None:
    if names:
        columns = listed(TERMS[name][0] for name in names)
        needed = "; ".join(TRIES[name] for name in names)
        draft.keep(names, ORIGIN, f"{why.format(columns)} It takes periods with {needed}.")


def _remark(draft: Draft, history: _History, fit: Fit, residuals: Array) -> None:
    rows = len(residuals)
    draft.notes.append(
        f"The {rows:,} rows of orders vary {fit.dispersion:,.{'0f' if fit.dispersion >= 100 else '3g'}} times as much "
        "as Poisson counts would. The intervals allow for that."
    )
    if "delta_p" in draft.estimates:
        draft.warnings.append(
            "If prices were set in answer to demand, high when business was good, then delta_p is biased, most often "
            "toward 0, and no interval shows it. Prices that followed costs, or a test, are safe."
        )
    if fit.dispersion > 1e-9 * history.orders.mean():
        alike = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals))
        if alike > max(0.2, 3 / rows**0.5):
            draft.warnings.append(
                f"Neighbouring rows of orders err alike (correlation {alike:.2f}), as under a season or a trend. The "
                "intervals take rows as independent, and may be too narrow."
            )


def _warn_of_lone_rows(draft: Draft, records: dict[str, Array], fitted: list[str], residuals: Array) -> None:
    """A slip of the pen, or a code such as 99999 for a missing value, can decide the whole fit."""
    spreads = [records[TERMS[name][0]] - records[TERMS[name][0]].mean() for name in fitted]
    squares = [x**2 for x in (*spreads, residuals.round(6))] if len(residuals) >= MANY else []
    for row in sorted({int(x.argmax()) for x in squares if x.max() > LONE * x.sum()}):
        cells = listed(f"{column} = {x[row]:.10g}" for column, x in records.items())
        draft.warnings.append(
            f"The row with {cells} lies far from all others, and sways the fit. See that it is right."
        )


def _without_held_terms(draft: Draft, history: _History, held: dict[str, float]) -> dict[str, float]:
    """No D_max above 0 makes up for the held sensitivities. So D_max is fitted as if they were 0, with a warning."""
    mean_rate = history.orders.sum() / history.duration.sum()
    excess = sum(value * history.means[name] for name, value in held.items())
    draft.warnings.append(
        f"But delta_m = {held['delta_m']:.4g} cannot be on the scale of these orders: it gives more than there were, "
        f"whatever D_max is. The lane has {mean_rate + excess:.4g} orders per unit time where the history has "
        f"{mean_rate:.4g}. Before you plan with it, set {listed(name for name in held if held[name])} to 0, or "
        "calibrate again with values of your own."
    )
    return dict.fromkeys(held, 0.0)


def add_orders(draft: Draft, records: dict[str, Array], typical: Conditions) -> None:
    """Fit the records. A column that they lack is taken to have stood at its `typical` value."""
    rows, selling = len(records["orders"]), records["orders"] > 0
    if rows < 2 or not selling.any():
        raise ValueError(f"{ORIGIN} needs at least two rows, and some orders")
    history = _History(records)
    shares, fitted = _variation({name: x[selling] for name, x in history.terms.items()})
    too_few = rows <= len(fitted) + 1
    fitted = [] if too_few else fitted
    fit, residuals, _ = regress(history.orders, history.duration, history.columns(fitted))

    absent = [name for name in TERMS if name not in history.terms]
    history.means |= {name: TERMS[name][1] * getattr(typical, TERMS[name][0]) for name in absent}
    _keep(draft, absent, "The orders have no column for {} (--column gives other headings).")
    _keep(draft, [name for name in history.terms if name not in shares], "All orders came at one {}.")
    if too_few:
        _keep(draft, list(shares), f"{rows} rows are too few to measure the effect of {{}}.")
    else:
        _keep(draft, _inseparable(shares, fit, fitted), "The {} moved together, as they do under one price schedule.")
    held = {name: draft[name] for name in TERMS if name in draft.unidentified}
    if held.get("delta_m") and history.allowed(fitted, held)["D_max"] <= 0:
        held = _without_held_terms(draft, history, held)

    estimates = history.estimates(fit, fitted, held)
    draft.wrong_sign += [name for name, estimate in estimates.items() if estimate.value < 0]
    used = _usable(draft, history, fitted, held, estimates)
    for name, estimate in estimates.items():
        draft.measure(name, estimate, ORIGIN, used[name])
    if assumed := [
        f"{name} = {value:.4g} at a {TERMS[name][0]} of {abs(history.means[name]):.4g}"
        for name, value in held.items()
        if value
    ]:
        draft.sources["D_max"] += f", given {listed(assumed)}"
        bare = used["D_max"] + sum(value * history.means[name] for name, value in held.items())
        draft.notes.append(
            f"D_max is what gives the history's orders with {listed(assumed)}. With 0 there, it would be {bare:.6g}."
        )
    _warn_of_lone_rows(draft, records, fitted, residuals)
    _remark(draft, history, fit, residuals)


def _usable(
    draft: Draft, history: _History, fitted: list[str], held: dict[str, float], estimates: dict[str, Estimate]
) -> dict[str, float]:
    """The estimates, or the nearest values that the model allows, which still give the history's mean rate."""
    used = {name: estimate.value for name, estimate in estimates.items()}
    if wrong := [name for name in TERMS if used.get(name, 0.0) < 0]:
        used = history.allowed(fitted, held)
        found = listed(f"{name} = {estimates[name].value:.4g}" for name in wrong)
        draft.warnings.append(
            f"Wrong sign: {found}. That can be chance, or a cause that the history does not record. The model allows "
            "nothing below 0, so the lane has the best fit without such a value."
        )
    least = LEAST_D_MAX * history.orders.sum() / history.duration.sum()
    if used["D_max"] < least:  # only quality adds orders, so only delta_m can have pushed it there
        used["delta_m"] -= (least - used["D_max"]) / history.means["delta_m"]
        used["D_max"] = least
        draft.warnings.append(
            "Wrong sign: D_max. Orders rise so steeply with quality that D_max would be below 0, which the model does "
            f"not allow. The lane has delta_m = {used['delta_m']:.4g}, the most that it can, which is too little."
        )
    return used
