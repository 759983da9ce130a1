"""A parameter file to start from."""

from freshload.data.bundled import example
from freshload.formulation.parameters import PARAMETERS

_INTRODUCTION = """\
# One lane's parameters for freshload. The values below are the paper's Table 2: replace each with your own.
# All 18 are needed, and none has a default. Any consistent units of money, time, items and quality work.

name = "my lane"

"""


def starter_text() -> str:
    """Commented TOML, with each parameter's meaning, unit and allowed range."""
    params = example()
    return _INTRODUCTION + "".join(
        f"{f'{name} = {getattr(params, name):g}':<16}# {meaning}, in {unit}; {'above 0' if positive else '0 or more'}\n"
        for name, (meaning, unit, positive) in PARAMETERS.items()
    )
