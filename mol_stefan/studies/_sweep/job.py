"""What a sweep does with one case."""

from __future__ import annotations

import functools
import inspect
import io
import numbers
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import sympy as sp
from sympy.core.function import UndefinedFunction

from mol_stefan._errors import ProblemError, ResolutionWarning, SolveError
from mol_stefan._problem import Problem
from mol_stefan._solution import Solution
from mol_stefan._solve import solve
from mol_stefan._support.text import one_line, quoted
from mol_stefan._support.units import choose
from mol_stefan._support.warning import diverted
from mol_stefan.models import Body, BodyHistory

from .body import body_figures
from .inputs import ENDINGS, Case, Inputs

RESERVED = ("case", "status", "message", "settings")
NO_RESULT = ("failed", "crashed", "unresolved")


class Outcome(NamedTuple):
    """How a case ended."""

    status: str
    message: str
    values: dict[str, float]
    units: dict[str, str]
    bad_input: bool = False


@dataclass(frozen=True)
class Job:
    """All that the cases of a sweep have in common."""

    target: Any
    outputs: dict[str, Any]
    options: dict[str, Any]
    inputs: Inputs = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "inputs", Inputs(self.target))

    def check(self, cases: Sequence[Case]) -> Problem | None:
        """Refuse what would fail in every case. Returns the problem that a user's function makes, if there is one."""
        names = set().union(*cases)
        for name in names.intersection(RESERVED) | set(self.outputs).intersection([*RESERVED, *names]):
            raise ProblemError(f"the name {name} is taken by another column of the sweep")
        for name in names.intersection(self.options).difference(self.inputs.defaults):
            raise ProblemError(f"{name} is given twice: in the cases and as an option")
        for name, output in self.outputs.items():
            if not (isinstance(output, sp.Basic) or callable(output)):
                raise ProblemError(f"the output {name} must be a SymPy expression or a function, not {quoted(output)}")
        if missing := [name for name in self.inputs.required if name not in names]:
            raise ProblemError(f"the sweep needs a value for {', '.join(missing)}")
        errors = []
        for case in cases:
            try:
                with diverted(UserWarning), np.errstate(all="ignore"):
                    model, options = self._build(case)
            except Exception as error:
                errors.append(_cause(error))
            else:
                _check_options(model, options)
                return None if inspect.isclass(self.target) else getattr(model, "problem", model)
        raise ProblemError(errors[0] if len(set(errors)) == 1 else f"no case is valid; in the first, {errors[0]}")

    def run(self, case: Case) -> Outcome:
        """Solve one case. Whatever goes wrong in it is part of the outcome."""
        warned: list[Warning] = []
        with diverted(UserWarning, to=warned.append), np.errstate(all="ignore"):
            try:
                model, options = self._build(case)
                if isinstance(model, Body):
                    options["progress"] = False  # The sweep has its own bar.
                result = solve(model, **options) if isinstance(model, Problem) else model.solve(**options)
                status, values, units = self._measure(model, result)
            except Exception as error:
                return Outcome("failed", _cause(error), {}, {}, isinstance(error, ProblemError))
        if any(isinstance(warning, ResolutionWarning) for warning in warned):
            status = "unresolved"
        message = "; ".join(dict.fromkeys(one_line(str(warning)) for warning in warned))
        return Outcome(status, message, values, units)

    def _build(self, case: Case) -> tuple[Any, dict[str, Any]]:
        endings = {name: case[name] for name in ENDINGS if name in case and name not in self.inputs.defaults}
        arguments = {name: value for name, value in case.items() if name not in endings}
        options = self.options | endings
        if not isinstance(self.target, Problem):
            return self.target(**self.inputs.arguments(arguments)), options
        symbols = {str(symbol): symbol for symbol in self.target.parameters}
        values = {symbols[name]: value for name, value in arguments.items()}
        return self.target, options | {"parameters": {**(options.get("parameters") or {}), **values}}

    def _measure(self, model: Any, result: Any) -> tuple[str, dict[str, float], dict[str, str]]:
        solution = result if isinstance(result, Solution) else result.solution
        end = solution.t[-1]
        if result is solution:
            scalars = getattr(model, "problem", model).scalars
            summary = {"end_time": end, **{scalar.func.__name__: solution(scalar, t=end) for scalar in scalars}}
        else:
            summary = body_figures(result) if isinstance(result, BodyHistory) else result.summary()
        values = {
            name: float(value)
            for name, value in summary.items()
            if isinstance(value, numbers.Real) and not isinstance(value, bool) and name not in RESERVED
        }
        for name, output in self.outputs.items():
            values[name] = float(solution(output, t=end) if isinstance(output, sp.Basic) else output(result))
        return getattr(result.status, "value", result.status), values, summary.get("units", {})

    def pack(self) -> bytes:
        """The job as it travels, so that a worker rebuilds it once and not for every case."""
        buffer = io.BytesIO()
        try:
            _Pickler(buffer).dump((self.target, self.outputs, self.options))
        except (pickle.PicklingError, TypeError) as error:
            raise ProblemError(f"the sweep cannot be sent to its workers: {error}") from None
        return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        # SymPy knows how to pickle T in T(x, t); cloudpickle would copy it as a class of the user's.
        return NotImplemented if isinstance(obj, UndefinedFunction) else super().reducer_override(obj)


def run_packed(packed: bytes, case: Case) -> Outcome:
    """What a worker is asked to do."""
    return _unpack(packed).run(case)


@functools.lru_cache(maxsize=4)
def _unpack(packed: bytes) -> Job:
    return Job(*pickle.loads(packed))


def _check_options(model: Any, options: dict[str, Any]) -> None:
    known = dict(inspect.signature(solve).parameters)
    del known["problem"]
    if not isinstance(model, Problem):
        if not callable(getattr(model, "solve", None)):
            raise ProblemError(f"the function of a sweep must return a Problem or a model, not {quoted(model)}")
        del known["until"]
        own = inspect.signature(model.solve).parameters
        known |= {name: option for name, option in own.items() if option.kind is not option.VAR_KEYWORD}
    for name in options:
        if choose(name, known, "option") != name:
            raise ProblemError(f"write the option {name} as {choose(name, known, 'option')}")
    for name, option in known.items():
        if option.default is option.empty and name not in options:
            raise ProblemError(f"the sweep needs a value for {name}")


def _cause(error: Exception) -> str:
    return one_line(str(error) if isinstance(error, ProblemError | SolveError) else f"{type(error).__name__}: {error}")
