"""Expressions as Python functions of arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from mol_stefan._errors import ProblemError

from .forms import uncompiled_parts
from .special import implementation_of, is_special

NEARLY_REAL = 1e-12  # SciPy and mpmath return some real functions, such as Lambert's, as complex with round-off.


def numpy_code(inputs: Sequence[sp.Symbol], outputs: Sequence[sp.Expr]) -> Callable[[np.ndarray, np.ndarray], None]:
    """Return a function that fills a row for each output from a row for each input. What is not real is NaN."""
    special: dict[str, Callable[..., Any]] = {}

    def renamed(node: sp.Function) -> sp.Expr:
        special[name := f"special_{len(special)}"] = implementation_of(node)
        return sp.Function(name)(*(sp.Tuple(*a) if isinstance(a, sp.Tuple) else a for a in node.args))

    plain = sp.Tuple(*outputs).replace(is_special, renamed)
    libraries = ["scipy", "numpy"] if uncompiled_parts(outputs) else ["numpy"]  # SciPy's take a while to load.
    try:
        # Common subexpressions would pull the conditions out of a Piecewise, and NumPy cannot select on those.
        function = sp.lambdify(
            inputs, list(plain), [special, *libraries], cse=not plain.has(sp.Piecewise), docstring_limit=0
        )
    except NotImplementedError as error:
        raise ProblemError(f"an expression has no numerical form: {str(error).splitlines()[0]}") from None

    def fill(given: np.ndarray, rows: np.ndarray) -> None:
        with np.errstate(all="ignore"):
            try:
                results = function(*given)
            except NameError as error:
                message = f"a function has no numerical form ({error}): give it as a Python callable"
                raise ProblemError(message) from None
            for row, result in zip(rows, results, strict=True):
                if np.iscomplexobj(result):
                    result = np.where(abs(result.imag) <= NEARLY_REAL * abs(result.real), result.real, np.nan)
                row[:] = result

    return fill
