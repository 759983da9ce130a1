"""A solve does not load SciPy, and cyipopt's SciPy interface still works afterwards."""

import subprocess
import sys

PROGRAM = """
import sys
from freshload.data import example
from freshload.solvers import solve

assert solve(example()).status == "optimal"
assert "scipy" not in sys.modules
from cyipopt import minimize_ipopt

assert abs(minimize_ipopt(lambda x: (x[0] - 3) ** 2, [0.0]).x[0] - 3) < 1e-5
"""


def test_scipy_is_loaded_only_on_demand():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
