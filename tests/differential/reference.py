"""A recipe in NumPy, at many points at once. The lane comes from the oracle's curves, and nothing from freshload."""

import functools
import types

import numpy as np
import oracle

FUNCTIONS = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "ceil")
INVERSES = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
PYO = types.SimpleNamespace(
    Expr_if=np.where,
    **{name: getattr(np, name) for name in FUNCTIONS},
    **{name: getattr(np, f"arc{name[1:]}") for name in INVERSES},
)
BUILT = {
    "alpha": "(m.beta * m.C_f + 1) / m.rho",
    "decay_exponent": "m.T / m.alpha",
    "quantity": "m.T * m.mean_demand",
    "revenue": "m.sales",
    "inventory_cost": "m.K_w / m.T + m.C_w * m.mean_demand + (m.C_h + m.C_f) * m.mean_stock",
    "transport_cost": "m.C_d * m.L * m.mean_demand + m.K_d * m.vehicles / m.T",
    "net_profit": "m.revenue - m.inventory_cost - m.transport_cost",
    "vehicles": "np.maximum(np.ceil(m.quantity / m.mu), 1)",
    "lowest_price": "m.lowest(0, 'exact')",
    "highest_price": "np.maximum(m.curves(0)[0], m.curves(m.T)[0])",
}
LONGEST_DECAY = 100  # the T/α up to which the oracle's quadrature is exact to rounding


@functools.lru_cache(maxsize=4096)
def _compiled(formula):
    return compile(formula, "<formula>", "eval")


class Points:
    """Stands for the model `m` in formulas. What is not given is worked out when it is first read.

    The integrals are multiplied by 1 + `nudge`, which shows what their rounding can do.
    """

    def __init__(self, recipe, given, nudge=0.0):
        fixed = {name: np.float64(about.fixed) for name, about in recipe.variables.items() if about.fixed is not None}
        self.__dict__.update(vars(recipe.params) | recipe.constants | fixed | given)
        self.recipe, self.nudge = recipe, nudge

    def __getattr__(self, name):
        if name in ("mean_demand", "mean_stock", "sales"):
            self._integrate()
        else:
            setattr(self, name, self.value(self.recipe.formulas.get(name) or BUILT[name.removeprefix("built_")]))
        return self.__dict__[name]

    def value(self, formula):
        return eval(_compiled(formula), {"m": self, "pyo": PYO, "np": np})

    def curves(self, t):
        return oracle.curves(self.recipe.params, self.T, self.C_f, t)

    def _integrate(self):
        price, rate = self.curves(oracle.SHARES[:, None] * self.T)
        self.mean_demand = oracle.WEIGHTS @ rate * (1 + self.nudge)
        self.mean_stock = (oracle.WEIGHTS * (1 - oracle.SHARES)) @ rate * self.T * (1 + self.nudge)
        self.sales = oracle.WEIGHTS @ (rate * price) * (1 + self.nudge)

    def lowest(self, which, bounds):
        """The least price (0) or demand rate (1): at an end of the cycle, or where the curve is level."""
        p = self.recipe.params
        slope = (p.theta_d, p.delta_d - p.delta_p * p.theta_d)[which]
        fading = p.m_0 * (p.theta_m, p.delta_m - p.delta_p * p.theta_m)[which]
        times = [0 * self.T, self.T]
        if slope > 1e-14 * which * p.delta_d and fading > 0:
            level = np.maximum(self.alpha * np.log(fading / (slope * self.alpha)), 0)
            times.append(level if bounds == "paper" else np.minimum(level, self.T))
        return self.curves(np.array(np.broadcast_arrays(*times)))[which].min(axis=0)

    def lane_breaches(self):
        """How far each of the lane's own active constraints is broken, relative to its size."""
        p, bounds = self.recipe.params, self.recipe.bounds
        price = p.V_max + p.theta_m * p.m_0
        found = {
            "U1": (p.C_w - self.lowest(0, bounds)) / price,
            "U2": -self.lowest(1, bounds) / (p.D_max + p.delta_p * price + p.delta_m * p.m_0),
            "U3": 1 - self.alpha * np.log(p.m_0 / p.M_min) / (self.T + p.L),
            "capacity": self.quantity / (p.mu * self.vehicles) - 1,
            "last_vehicle": (self.vehicles - 1 - self.quantity / p.mu) / self.vehicles,
        }
        return {name: breach for name, breach in found.items() if name not in self.recipe.inactive}

    def _breach(self, row):
        left, right = self.value(row.left), self.value(row.right)
        excess = (left - right) / (np.maximum(np.abs(left), np.abs(right)) + 1e-3 * row.unit)
        return np.abs(excess) - 1e-15 if row.equal else excess

    def breaches(self):
        """The same for every constraint, bound and domain. A point is feasible if none is above zero, or NaN."""
        found = self.lane_breaches()
        for alternatives in self.recipe.choices:
            each = [functools.reduce(np.maximum, map(self._breach, rows), -1.0) for rows in alternatives]
            name = " or ".join(" and ".join(map(str, rows)) for rows in alternatives)
            found[name] = functools.reduce(np.fmin, each)
        for name, about in self.recipe.variables.items():
            x = getattr(self, name)
            outside = np.maximum(about.low - x, x - about.high)
            if about.whole:
                outside = np.maximum(outside, np.abs(x - np.rint(x)))
            if about.fixed is not None:
                outside = np.abs(x - about.fixed)
            found[f"the domain of {name}"] = np.maximum(outside / (np.abs(x) + 1e-300), -1.0)
        return found
