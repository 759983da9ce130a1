"""The operations on intervals and planes, over many boxes at once. Of `bounding`, imports only `shapes`.

`portable` defines them in NumPy. `compiled` is the same in C, and is there only if the install found a compiler.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from freshload.solvers.bounding.arithmetic import portable

if TYPE_CHECKING:
    kernel = portable
else:
    try:
        kernel = import_module(f"{__name__}.compiled")
    except ImportError:
        kernel = portable

IS_COMPILED = kernel is not portable
IN_USE = "in the compiled kernel" if IS_COMPILED else "in NumPy, since the compiled kernel was not built"
