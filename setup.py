"""Declares the compiled kernel. The rest of the package is described in pyproject.toml."""

from setuptools import Extension, setup

kernel = Extension(
    "freshload.solvers.bounding.arithmetic.compiled",
    sources=["solvers/bounding/arithmetic/compiled.c"],
    depends=["solvers/bounding/arithmetic/arrays.h"],
    extra_compile_args=["-O3", "-ffp-contract=off"],  # a fused product and sum would round otherwise than NumPy's
    py_limited_api=True,
    optional=True,  # where it cannot be built, the install goes on and NumPy does the same work
)
setup(ext_modules=[kernel], options={"bdist_wheel": {"py_limited_api": "cp311"}})
