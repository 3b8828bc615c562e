"""The accelerator; all else is in pyproject.toml. Without a C compiler it is left out, and Python does its work."""

from setuptools import Extension, setup

PARTS = ("linearization", "module", "newton", "nodes", "program", "stepper", "substitute", "tables")
SOURCES, HEADERS = [f"native/{name}.c" for name in PARTS], ["native/native.h", "native/newton.h"]

setup(ext_modules=[Extension("mol_stefan._native", SOURCES, depends=HEADERS, optional=True)])
