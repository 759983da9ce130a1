"""The words by which a sheet shows what its rows and columns are for. Each is as `headings.wording` gives it."""

import re
from functools import lru_cache

from freshload.data.cells.headings import has_scale, wording


def _listed(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(","))


VALUE = _listed("value, values, val, wert, valeur, valor, valore, waarde, parameter value, param value")
# The heading of a column of parameters' names.
PARAMETER = _listed("""parameter, parameters, param, parameter name, param name, symbol, variable, attribute, key,
    field, metric, measure, property, setting, input, paramètre, parámetro, parametro, größe""")
# The heading of a column that says which lane a row is about, the likeliest first.
LANES = ("lane", "lanes", "route", "routes")
LANE = (
    *LANES,
    *("scenario", "instance", "case", "strecke", "szenario", "ligne", "ruta"),
    *("corridor", "link", "arc", "leg", "trip", "od", "relation", "variant", "run", "market"),
    *("origin", "from", "destination", "to", "depot", "site", "store", "customer", "city", "product", "sku"),
)
UNIT = _listed("unit, units, uom, einheit, unité, unidad")
# The heading of a column that says something about each parameter, and is no lane.
DESCRIPTIVE = UNIT | _listed("""description, meaning, definition, label, note, notes, comment, comments, remark,
    remarks, source, reference, section, group, category, type, beschreibung, bemerkung""")
# Beside a column headed `value`, these are no lanes either.
ALTERNATIVE = _listed("""min, max, minimum, maximum, low, high, lower, upper, lower bound, upper bound, lb, ub, default,
    old, previous, prior, old value, previous value, last year, example, typical, step, std, sd, tolerance, range, id,
    year, version, page""")
_ASSUMPTIONS = _listed("""assumption, assumptions, default, defaults, common, shared, global, globals, constants,
    annahmen, hypothèses, supuestos""")
# A caption that is no lane's name, so that what follows is no lane even if it names no parameter.
_SURE_CAPTIONS = _listed("""assumption, assumptions, annahmen, hypothèses, supuestos, constants, inputs, parameters,
    settings, note, notes""")
# In long form, the lane of a value that holds for each.
EVERY_LANE = _listed("*, all, all lanes, defaults, common, shared, global")
# The labels by which one lane's parameters are often grouped.
SECTIONS = _listed("""demand, cost, costs, price, prices, pricing, quality, decay, freshness, transport, vehicle, haul,
    logistics, shipping, warehouse, storage, limits, bounds, general, other, customer, customers, market, time""")
_UNITS = _listed("""unit, units, item, items, pcs, pieces, each, pallet, pallets, case, cases, box, boxes, kg, t, tonne,
    tonnes, ton, tons, lb, lbs, day, days, d, h, hr, hrs, hour, hours, week, weeks, time, money, quality, per, usd, eur,
    gbp, chf, percent, pct, stück, tage, jours, días""")
_SHARE = re.compile(r"(?i)[(\[]?\s*(?:in )?(?:%|per ?cent|pct)")
_NO_VALUE = re.compile(r"(?i)#\S+|err:\d+|=.+|n\.?/?a\.?|nan|inf|null|none|tb[acd]|\?+|[-–—]+")
_SUMMARIES = {
    "means": _listed("average, averages, avg, mean, mittelwert, durchschnitt, moyenne, promedio"),
    "totals": _listed("""total, totals, subtotal, subtotals, sum, summe, zwischensumme, gesamt, gesamtsumme, insgesamt,
        gesamtergebnis, ergebnis, totaal, subtotaal, totale, somme, suma, итого, 合计, 小计, 总计"""),
    "statistics": _listed("min, minimum, max, maximum, count, median, stdev, stddev, std"),
}
_ALONE_TOTALS = _listed("all, all lanes, all routes, overall, combined, σ")  # common in names, so only as the whole
_MAY_SUM_UP = re.compile("|".join(sorted({word[:4] for word in _ALONE_TOTALS.union(*_SUMMARIES.values())})))


def lane_rank(heading: object) -> int | None:
    """Where a heading such as `lane` or `route_id` stands in LANE."""
    word = re.sub(r" ?(?:id|name|code|no)$", "", wording(heading))
    return LANE.index(word) if word in LANE else None


def is_caption_of_assumptions(cell: object) -> bool:
    return not _ASSUMPTIONS.isdisjoint(wording(cell).split())


def is_sure_caption(cell: object) -> bool:
    words = wording(cell).split()
    return 0 < len(words) < 4 and words[-1] in _SURE_CAPTIONS


def is_missing_value(cell: object) -> bool:
    """Whether the cell stands where a number should: a spreadsheet's error, a formula, or the like of `n/a`."""
    return isinstance(cell, str) and bool(_NO_VALUE.fullmatch(cell.strip()))


def is_unit(cell: object) -> bool:
    """
    >>> [is_unit(cell) for cell in ("days", "$/item", "[kg]", "1/day", "$000", "5 kg", "n/a", "soon")]
    [True, True, True, True, True, False, False, False]
    """
    if not isinstance(cell, str) or is_missing_value(cell) or re.search(r"[1-9]", re.sub(r"1 ?/|-1|1,?000", "", cell)):
        return False
    return bool(re.search(r"[/%‰$€£¥(\[]", cell)) or not _UNITS.isdisjoint(wording(cell).split())


def is_percent(cell: object) -> bool:
    return isinstance(cell, str) and bool(_SHARE.match(cell.strip()))


def is_scale(cell: object) -> bool:
    """Whether the cell is a unit that is a multiple, such as `%` or `$000`."""
    is_short = isinstance(cell, str) and len(cell) <= 24
    return is_percent(cell) or (is_short and has_scale(f"({re.sub(r'[][()]', '', str(cell))})"))


@lru_cache(maxsize=4096)
def summary_in(label: str) -> str:
    """The word "totals", "means" or "statistics", if a row with this label may hold them.

    >>> [summary_in(label) for label in ("North Total", "Subtotal:", "Average of all", "Summer")]
    ['totals', 'totals', 'means', '']
    """
    words = wording(label).split() if _MAY_SUM_UP.search(label.lower()) else []
    if not words or " ".join(words) in _ALONE_TOTALS:
        return "totals" if words else ""
    ends = {*words[:1], *words[-1:], *(words[1:2] if words[:1] in (["sub"], ["grand"], ["sous"]) else ())}
    return next((kind for kind, known in _SUMMARIES.items() if not known.isdisjoint(ends)), "")
