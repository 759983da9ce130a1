"""The long-run profit of each policy by adaptive quadrature and SciPy's Poisson distribution, from the definitions."""

import math

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import pdtr, pdtrc


def long_run_profit(p, T, C_f, q=None):
    alpha = (p.beta * C_f + 1) / p.rho

    def price(t):
        return p.V_max - p.theta_d * (T + p.L - t) + p.theta_m * p.m_0 * math.exp(-t / alpha)

    def rate(t):
        return p.D_max - p.delta_p * price(t) - p.delta_d * (T + p.L - t) + p.delta_m * p.m_0 * math.exp(-t / alpha)

    def count(t):
        return max(0.0, t * (p.A - p.B * (T + p.L - t / 2)) - p.C * p.m_0 * alpha * math.expm1(-t / alpha))

    Q = count(T)
    q = q or math.ceil(Q + 20 * Q**0.5 + 60)

    def at_most(n, t):
        return pdtr(n, count(t)) if n >= 0 else 0.0

    marks = [q + k * q**0.5 for k in (-9, -6, -3, -1, 0, 1, 3, 6, 9, 15, 40)]
    points = [brentq(lambda t, m=m: count(t) - m, 0, T, xtol=1e-14 * T) for m in marks if 0 < m < Q] or None

    def integral(f):
        return quad(f, 0, T, points=points, epsabs=0, epsrel=1e-12, limit=200)[0]

    sales = integral(lambda t: rate(t) * at_most(q - 1, t) * (price(t) - p.C_w - p.C_d * p.L))
    stock = integral(lambda t: count(t) * at_most(q - 2, t))
    steps = np.floor(np.arange(q / p.mu + 1) * p.mu + 1e-9)
    vehicles = pdtrc(steps[steps < q], Q).sum()
    return (sales - (p.C_h + C_f) * stock - p.K_w - p.K_d * vehicles) / integral(lambda t: at_most(q - 1, t))
