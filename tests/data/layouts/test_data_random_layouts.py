"""Known lanes, written in a random layout and format, are read back whole; and no cell is lost on the way."""

import csv
import gzip
import io
import random

import pytest
from lane_files import notes, planned, read
from workbooks import write_workbook

NAMES = ["north", "south", "Value", "Leeds, York", "Zürich", "Total Wine", "101", "A-1", "Max", "base", "lane 7"]
RANGES = {"mu": (5, 90), "L": (0.5, 3.5), "K_w": (60, 99), "C_h": (0.2, 0.9), "V_max": (101, 140), "rho": (0.2, 0.4)}
SPELLINGS = {"mu": ["mu", "μ", "MU (items)"], "L": ["L", "L (days)"], "K_w": ["K_w", "Kw", "K_w ($)"]}
UNITS = {"mu": "items", "L": "days", "K_w": "$", "C_h": "$/item/day", "V_max": "$/item", "rho": "1/day"}


class Plan:
    """`lanes` are the good ones. The lane called `spoilt`, if there is one, has an error for a value."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.parameters = rng.sample(list(RANGES), rng.randint(1, len(RANGES)))
        self.heading = {name: rng.choice(SPELLINGS.get(name, [name])) for name in self.parameters}
        self.cells = {
            lane: {name: round(rng.uniform(*RANGES[name]), 2) for name in self.parameters}
            for lane in [*rng.sample(NAMES[2:], rng.randint(1, 4)), *rng.sample(NAMES[:2], rng.randint(1, 2))][
                :: rng.choice([1, -1])
            ]
        }
        self.spoilt = rng.choice(list(self.cells)) if self.maybe() else None
        self.lanes = {lane: dict(values) for lane, values in self.cells.items() if lane != self.spoilt}
        for name in rng.sample(self.parameters, rng.randint(1, len(self.parameters))) if self.spoilt else ():
            self.cells[self.spoilt][name] = rng.choice(["#N/A", "#DIV/0!"])

    def maybe(self, chance=0.3):
        return self.rng.random() < chance

    def by_row(self):
        columns = ["name", *self.parameters, *["depot"] * self.maybe()]
        if self.maybe():
            self.rng.shuffle(columns)
        rows = [values | {"name": lane, "depot": f"depot {lane}"} for lane, values in self.cells.items()]
        if self.maybe() and not self.spoilt:
            totals = {name: round(sum(row[name] for row in rows), 2) for name in self.parameters}
            rows.append(totals | {"name": self.rng.choice(["Total", "Grand Total", "Sum"])})
        if self.maybe():
            rows.insert(0, UNITS)
        return [[self.heading.get(key, key) for key in columns], *([row.get(key) for key in columns] for row in rows)]

    def by_column(self):
        unit = self.maybe()
        rows = [[self.rng.choice(["parameter", "name", "lane", None]), *["unit"] * unit, *self.cells]]
        if self.maybe():
            rows.append(["depot", *[None] * unit, *(f"depot {lane}" for lane in self.cells)])
        for name in self.parameters:
            rows.append([self.heading[name], *[UNITS[name]] * unit, *(lane[name] for lane in self.cells.values())])
        return rows

    def long_form(self):
        header = [self.rng.choice(["lane", "route", "Scenario", "name"]), "parameter", "value", "unit"]
        rows = [[lane, self.heading[key], row[key], UNITS[key]] for lane, row in self.cells.items() for key in row]
        columns = list(range(3 + self.maybe()))
        if self.maybe():
            self.rng.shuffle(rows)
            self.rng.shuffle(columns)
        return [[row[i] for i in columns] for row in (header, *rows)]

    def grid(self):
        layout = self.rng.choice([self.by_row, self.by_column, self.long_form])
        rows = layout()
        if self.maybe():
            rows = [["Spring plan"], *[[]] * self.maybe(0.7), *rows]
        if self.maybe():
            rows += [[], ["Assumptions"], ["K_d", 120]]
            self.lanes = {lane: values | {"K_d": 120} for lane, values in self.lanes.items()}
        if self.maybe():
            rows += [[], ["Source: finance"]]
        return [[None, *row] for row in rows] if self.maybe() else rows

    def write(self, folder, rows):
        if self.maybe(0.15):
            return write_workbook(folder / f"lanes.{self.rng.choice(['xlsx', 'xls', 'xlsb', 'ods'])}", rows)
        delimiter, text = self.rng.choice(",;\t"), io.StringIO()
        width, mark = max(map(len, rows)) * self.maybe(0.5), self.rng.choice(".,")
        rows = [[str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows]
        csv.writer(text, delimiter=delimiter).writerows(row + [None] * (width - len(row)) for row in rows)
        content = text.getvalue().encode(self.rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        path = folder / self.rng.choice(["lanes.csv", "lanes.txt", "lanes.csv.gz"])
        path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
        return path


def check_lanes_are_read_back(seed, folder):
    plan = Plan(seed)
    rows = plan.grid()
    table = read(plan.write(folder, rows))
    assert planned(table) == plan.lanes, (seed, rows)
    for entry in table:
        assert entry.name in plan.lanes or ("#" if entry.name == plan.spoilt else "totals") in entry.problem, (
            seed,
            rows,
        )
    assert not plan.spoilt or plan.spoilt in [entry.name for entry in table], (seed, rows)


def check_a_stray_cell_is_accounted_for(seed, folder):
    """One more cell, anywhere, shows in a lane, a note or a refusal."""
    plan = Plan(seed)
    rows, stray = [*plan.grid(), [], []], plan.rng.choice(["stray", 7777])
    row = plan.rng.choice(range(len(rows)))
    cells = rows[row] = list(rows[row]) + [None] * plan.rng.randint(1, 3)
    cells[plan.rng.choice([i for i, cell in enumerate(cells) if cell is None])] = stray
    try:
        table = read(plan.write(folder, rows))
    except ValueError as error:
        assert "row " in str(error) or "column" in str(error), (seed, rows)  # noqa: PT017
        return
    is_counted = " more in rows " in notes(table)  # a note quotes the first cells, and counts the rest
    assert str(stray) in notes(table) + repr(list(table)) or is_counted, (seed, rows)


CHECKS = [check_lanes_are_read_back, check_a_stray_cell_is_accounted_for]


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize(
    "seeds", [range(300), pytest.param(range(300, 10_000), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_random_layouts(tmp_path, check, seeds):
    for seed in seeds:
        check(seed, tmp_path)
