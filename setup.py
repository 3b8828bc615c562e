"""The accelerator; all else is in pyproject.toml. Without a C compiler it is left out, and Python does its work."""

from setuptools import Extension, setup

PARTS = ("band", "linearization", "module", "newton", "nodes", "program", "stepper", "substitute", "tables")
SOURCES = [f"native/{name}.c" for name in PARTS]
HEADERS = [f"native/{name}.h" for name in ("band", "native", "newton")]

setup(ext_modules=[Extension("mol_stefan._native", SOURCES, depends=HEADERS, optional=True)])
