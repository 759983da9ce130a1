"""The instances that ship with freshload."""

from freshload.formulation import Parameters


def example() -> Parameters:
    """The paper's Table 2.

    >>> example().mu
    100.0
    """
    return Parameters(
        D_max=150, V_max=150, m_0=100, M_min=70,
        delta_p=0.9, delta_d=0.5, delta_m=0.4, theta_d=0.4, theta_m=0.3,
        K_w=30, K_d=80, C_d=15, C_w=3, C_h=2,
        mu=100, L=4, rho=0.1, beta=0.05,
    )  # fmt: skip
