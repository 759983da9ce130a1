"""The model from its curves alone (Eqs. 1 to 3), by quadrature and sampling. It shares no formula with freshload."""

import numpy as np

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
SHARES, WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


def curves(p, T, C_f, t):
    """Price and demand rate for an order at time t."""
    quality = p.m_0 * np.exp(-t * p.rho / (p.beta * C_f + 1))
    quoted = T + p.L - t
    price = p.V_max - p.theta_d * quoted + p.theta_m * quality
    return price, p.D_max - p.delta_p * price - p.delta_d * quoted + p.delta_m * quality


def integrals(p, T, C_f):
    """Load, revenue and the costs that follow the items, for one cycle."""
    T, C_f = np.asarray(T, dtype=float)[..., None], np.asarray(C_f, dtype=float)[..., None]
    t = T * SHARES
    price, rate = curves(p, T, C_f, t)
    cost = p.C_w + p.C_d * p.L + (p.C_h + C_f) * (T - t)
    return tuple((T * rate * factor) @ WEIGHTS for factor in (1, price, cost))


def profit(p, T, C_f, vehicles=None):
    load, revenue, cost = integrals(p, T, C_f)
    vehicles = np.maximum(np.ceil(load / p.mu), 1) if vehicles is None else vehicles
    return (revenue - cost - p.K_w - p.K_d * vehicles) / T


def slack(p, T, C_f, bounds="paper"):
    """The least relative slack of U1, U2 and U3, with each curve's lowest point found by ternary search."""
    T, C_f = np.broadcast_arrays(np.asarray(T, dtype=float), np.asarray(C_f, dtype=float))
    alpha = (p.beta * C_f + 1) / p.rho
    found = [alpha * np.log(p.m_0 / p.M_min) / (T + p.L) - 1]
    rising = (p.theta_d > 0, p.delta_d - p.delta_p * p.theta_d > 1e-14 * p.delta_d)
    sizes = (p.V_max + p.theta_m * p.m_0, p.D_max + p.delta_p * (p.V_max + p.theta_m * p.m_0) + p.delta_m * p.m_0)
    for which, floor in enumerate((p.C_w, 0.0)):
        low, high = 0 * T, 40 * alpha if bounds == "paper" and rising[which] else T
        least = np.minimum(curves(p, T, C_f, low)[which], curves(p, T, C_f, T)[which])
        for _ in range(70):
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            falls = curves(p, T, C_f, left)[which] > curves(p, T, C_f, right)[which]
            low, high = np.where(falls, left, low), np.where(falls, high, right)
        found.append((np.minimum(least, curves(p, T, C_f, low)[which]) - floor) / sizes[which])
    return np.min(found, axis=0)


def sample(p, rng, count, around=None):
    """Plans spread over many orders of magnitude, many of them on U3, and half of them near `around` if given."""
    T = np.exp(rng.uniform(np.log(1e-4), np.log(1e4), count))
    C_f = np.exp(rng.uniform(np.log(1e-3), np.log(1e5), count)) * (rng.random(count) < 0.7) / (p.beta or 1)
    if around is not None:
        half = count // 2
        spread = rng.normal(size=(2, half)) * 10 ** rng.uniform(-5, 0.3, (2, half))
        T[:half], C_f[:half] = (
            around[0] * np.exp(spread[0]),
            around[1] * np.exp(spread[1]) + C_f[:half] * (around[1] == 0),
        )
    if p.beta and p.M_min < p.m_0:
        C_f = np.maximum(C_f, (p.rho * (T + p.L) / np.log(p.m_0 / p.M_min) * (1 + 1e-13) - 1) / p.beta)
    return T, C_f


def best_sampled(p, rng, count=2000, around=None, bounds="paper"):
    T, C_f = sample(p, rng, count, around)
    return np.where(slack(p, T, C_f, bounds) >= 0, profit(p, T, C_f), -np.inf).max()
