"""An extension, described once: its formulas are Python text over `m` and `pyo`, for both Pyomo and NumPy."""

import dataclasses
import math
import re
from dataclasses import dataclass
from typing import NamedTuple

IMPORTS = """\
import pyomo.environ as pyo
from pyomo.gdp import Disjunction
from freshload.formulation import Parameters, build_model, constraints
from freshload.solvers import solve
"""


class Anchor(NamedTuple):
    """Roughly the best plan of the unchanged lane. It gives an extension's numbers their sizes."""

    T: float
    C_f: float
    vehicles: int
    quantity: float
    mean_stock: float
    revenue: float
    money: float  # the size of the profit
    profit: float


@dataclass
class Variable:
    """`low` and `high` are the model's bounds. The search covers `reach` in their place, if there is one."""

    low: float = -math.inf
    high: float = math.inf
    whole: bool = False
    reach: tuple[float, float] | None = None
    fixed: float | None = None


class Row(NamedTuple):
    """left ≤ right, or left = right, in a unit of about this size."""

    left: str
    right: str
    equal: bool = False
    unit: float = 1.0

    def __str__(self):
        return f"{self.left} {'==' if self.equal else '<='} {self.right}"


def rounded(value, digits=4):
    return float(f"{value:.{digits}g}")


class Recipe:
    """Each method writes lines of Pyomo, and notes what they mean for the reference."""

    def __init__(self, params, bounds, anchor=None, rng=None):
        self.params, self.bounds, self.anchor, self.rng = params, bounds, anchor, rng
        self.lines = [f"m = build_model({params!r}, {bounds!r})"]
        self.variables = {"T": Variable(0.0), "C_f": Variable(0.0), "vehicles": Variable(1, whole=True)}
        self.constants, self.formulas = {}, {}
        self.choices = []  # each is a list of alternatives, one of which must hold; an alternative is a list of rows
        self.inactive, self.aliases = set(), {}
        self.goal, self.gains = "m.net_profit", []  # their sum is to be as large as it can
        self.objective, self.sign = self.goal, 1  # as the model states it, and -1 if that is minimised
        self.size = anchor.revenue if anchor else 1.0  # of the objective's terms
        self.endless = False  # whether a variable of its own improves the objective without end
        self._names = 0

    @property
    def source(self):
        text = re.sub(r"(?<=\bm\.)x\d+", lambda name: self.aliases.get(name[0], name[0]), "\n".join(self.lines))
        return f"{IMPORTS}\n{text}"

    def model(self):
        scope = {}
        exec(self.source, scope)
        return scope["m"]

    def name(self, stem):
        self._names += 1
        return f"{stem}{self._names}"

    def chance(self, share):
        return self.rng.random() < share

    def pick(self, *options):
        return options[int(self.rng.random() * len(options))]

    def spread(self, low, high):
        """A short number between these, even in its logarithm."""
        return rounded(math.exp(self.rng.uniform(math.log(low), math.log(high))))

    def number(self, value):
        """Mostly a literal; else a mutable Param that starts at another value, or a fixed Var."""
        value, draw = rounded(value), self.rng.random()
        if draw < 0.88:
            return f"({value!r})" if value < 0 else repr(value)
        if draw > 0.97:
            return self.fixed(self.var(), value)
        name = self.name("p")
        self.lines += [f"m.{name} = pyo.Param(initialize=1.0, mutable=True)", f"m.{name} = {value!r}"]
        self.constants[name] = value
        return f"m.{name}"

    def var(self, low=None, high=None, within="Reals", reach=None, follows=None):
        """A variable. The search gives it the value of `follows`, if that is where some best plan has it."""
        name, known = self.name("x"), [end for end in reach or (low, high) if end is not None]
        start = f", initialize={self.pick(*known)!r}" if known and within == "Reals" and self.chance(0.3) else ""
        self.lines.append(f"m.{name} = pyo.Var(within=pyo.{within}, bounds=({low!r}, {high!r}){start})")
        least = {"Binary": 0, "PositiveIntegers": 1}.get(within, -math.inf if within in ("Reals", "Integers") else 0)
        most = 1 if within == "Binary" else math.inf
        low, high = least if low is None else max(low, least), most if high is None else min(high, most)
        self.variables[name] = Variable(low, high, "Reals" not in within, reach)
        if follows:
            self.formulas[name] = follows
        return f"m.{name}"

    def part(self, path, low, high):
        """A member of an indexed component, under a plain name that formulas can use."""
        name = self.name("x")
        self.aliases[name], self.variables[name] = path, Variable(low, high)
        return f"m.{name}"

    def fixed(self, variable, value):
        self.lines.append(f"{variable}.fix({value!r}, skip_validation=True)")
        about = self.variables[variable[2:]]
        about.fixed = round(value) if about.whole else value
        return variable

    def limit(self, variable, low=None, high=None):
        for end, method, value in (("low", "setlb", low), ("high", "setub", high)):
            if value is not None:
                self.lines.append(f"{variable}.{method}({value!r})")
                setattr(self.variables[variable[2:]], end, value)

    def means(self, line, *rows):
        """A line of Pyomo, and the rows that say the same."""
        self.lines.append(line)
        self.choices.append([list(rows)])

    def row(self, left, right, equal=False, unit=1.0):
        """left ≤ right or left = right, in one of the ways to write it, and at times in other units."""
        if self.chance(0.15):
            factor = self.pick(1e-6, 1e-3, 1e3, 1e6)
            left, right, unit = f"{factor} * ({left})", f"{factor} * ({right})", factor * unit
        row, name = Row(left, right, equal, unit), self.name("row")
        text = self.pick(str(row), f"{right} {'==' if equal else '>='} {left}")
        plain = f"m.{name} = pyo.Constraint(expr={text})"
        listed = f"m.{name} = pyo.ConstraintList(); m.{name}.add({text})"
        indexed = f"m.{name} = pyo.Constraint(['north'], rule=lambda m, _: {text})"
        in_block = f"m.{name} = pyo.Block([1, 2]); m.{name}[2].limit = pyo.Constraint(expr={text})"
        self.means(self.pick(plain, plain, plain, listed, indexed, in_block), row)

    def between(self, low, body, high):
        low, high = repr(rounded(low)), repr(rounded(high))
        line = f"m.{self.name('row')} = pyo.Constraint(expr=({low}, {body}, {high}))"
        self.means(line, Row(low, body), Row(body, high))

    def either(self, *alternatives):
        listed = ", ".join(f"[{', '.join(map(str, rows))}]" for rows in alternatives)
        way = self.pick("gdp.bigm", "gdp.hull")
        self.lines.append(f"m.{self.name('either')} = Disjunction(expr=[{listed}])")
        self.lines.append(f"pyo.TransformationFactory({way!r}).apply_to(m)")
        self.choices.append(list(alternatives))

    def named(self, formula):
        name = self.name("e")
        self.lines.append(f"m.{name} = pyo.Expression(expr={formula})")
        self.formulas[name] = formula
        return f"m.{name}"

    def rewrite(self, name, formula):
        """Restate one of the lane's named expressions. `{old}` in the formula is what it said before."""
        self.lines.append(f"m.{name}.set_value({formula.format(old=f'm.{name}.expr')})")
        self.formulas[name] = formula.format(old=f"m.built_{name}")

    def set_parameter(self, name, value):
        self.lines.append(f"m.{name} = {value!r}")
        self.params = dataclasses.replace(self.params, **{name: value})

    def deactivate(self, *names):
        self.lines += [f"m.{name}.deactivate()" for name in names]
        self.inactive |= set(names)

    def charge(self, cost):
        """Take a cost off the goal: directly, by name, or through a variable that equals it or lies above it."""
        way = self.pick("direct", "direct", "named", "equal", "above")
        if way in ("equal", "above"):
            unit = self.pick(1.0, 1.0, 1.0, 1e-6, 1e6)
            in_units = cost if unit == 1 else f"{unit} * ({cost})"
            paid = self.var(follows=in_units)
            self.row(in_units, paid, way == "equal", unit * self.anchor.money)
            cost = paid if unit == 1 else f"{paid} / {unit}"
        self.gains.append(f"-({self.named(cost) if way == 'named' else cost})")

    def state_objective(self):
        """Add the gains to `profit`, or replace that by an objective of either sense and in any unit."""
        self.objective = " + ".join([self.goal, *self.gains])
        if self.goal == "m.net_profit" and self.chance(0.65):
            self.lines += [f"m.profit.expr += {gain}" for gain in self.gains]
            return
        self.sign, unit = self.pick(1, -1), self.pick(1.0, 1.0, 1.0, 1e-6, 1e-3, 1e3, 1e6)
        if self.sign * unit != 1:
            self.objective, self.size = f"{self.sign * unit} * ({self.objective})", unit * self.size
        sense = "maximize" if self.sign > 0 else "minimize"
        self.lines += ["m.profit.deactivate()", f"m.goal = pyo.Objective(expr={self.objective}, sense=pyo.{sense})"]
