"""One check that a public function was given a case and data, and not the paths or tables that hold them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

from crackprobe.case import Case
from crackprobe.data.records import Readings, Traces
from crackprobe.errors import InputError

_CASE = (Case,), "a Case", "`cp.Case.load(path)` or `cp.Case.from_dict(table)`"
_DATA = (Traces, Readings), "Traces or Readings", "`cp.read(path, case)`"
_EXPECTED = {"case": _CASE, "data": _DATA, "like": _DATA}


def check_argument(function: str, name: str, value: object) -> None:
    kinds, what, source = _EXPECTED[name]
    if not isinstance(value, kinds):
        raise InputError(f"{function}: {name} must be {what}, not {type(value).__name__}; use {source}")


def checking(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function with a check of its case and its data. It pickles by its public name."""
    parameters = inspect.signature(function).parameters

    @wraps(function)
    def checked(*args: Any, **kwargs: Any) -> Any:
        for name, value in (*zip(parameters, args, strict=False), *kwargs.items()):
            if name in _EXPECTED and name in parameters and value is not parameters[name].default:
                are_several = isinstance(value, list | tuple) and "Sequence" in str(parameters[name].annotation)
                for each in value if are_several else [value]:
                    check_argument(function.__name__, name, each)
        return function(*args, **kwargs)

    checked.__module__ = "crackprobe"
    return checked if parameters.keys() & _EXPECTED else function
