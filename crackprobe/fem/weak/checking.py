"""The checks on a user's forms and unknowns. They need no communication, so they fail on every rank alike."""

from collections.abc import Mapping
from typing import Any

import ufl
from dolfinx import fem
from ufl.algorithms import compute_form_data
from ufl.algorithms.check_arities import ArityMismatch

from crackprobe.errors import InputError
from crackprobe.fem.weak.slopes import has

_KINDS = {1: "linear in a test function", 2: "bilinear in a trial and a test function of one space"}


def checked_form(form: Any, name: str, rank: int, space: Any) -> Any:
    """Return a form with so many arguments, all of one `space`. A linear one may be written for a trial function."""
    wrong = f"{name} must be a UFL form that is {_KINDS[rank]}"
    if not isinstance(form, ufl.Form):
        raise InputError(f"{wrong}, but it is a {type(form).__name__}; does it lack a measure such as dx?")
    try:
        compute_form_data(form)
        spaces = [argument.ufl_function_space() for argument in form.arguments()]
    except (ArityMismatch, ValueError, RuntimeError) as error:
        raise InputError(f"{wrong}, but it is not ({error!s:.200})") from None
    if len(spaces) != rank:
        raise InputError(f"{wrong}, but the number of its arguments is {len(spaces)}")
    if any(other != (space or spaces[0]) for other in spaces):
        raise InputError(f"{wrong}, but it lies in another space than the test function of a")
    return form if rank == 2 else ufl.replace(form, {form.arguments()[0]: ufl.TestFunction(space)})


def checked_forms(given: Any, name: str, space: Any) -> list[Any]:
    """Return one linear form or several as a list."""
    forms = list(given) if isinstance(given, list | tuple) else [given]
    if not forms:
        raise InputError(f"{name} is empty; give at least one linear form")
    return [checked_form(form, f"{name}[{k}]", 1, space) for k, form in enumerate(forms)]


def checked_unknowns(unknowns: Any, forms: list[Any], bcs: list[Any]) -> dict[str, Any]:
    if not isinstance(unknowns, Mapping):
        raise InputError(f"the unknowns must map names to Constants and Functions, but they are {unknowns!r:.80}")
    for name, unknown in unknowns.items():
        if not isinstance(unknown, fem.Constant | fem.Function):
            raise InputError(f"the unknown {name!r} is a {type(unknown).__name__}, not a dolfinx Constant or Function")
        if any(condition.g is unknown._cpp_object for condition in bcs):
            raise InputError(f"the unknown {name!r} is in a Dirichlet condition; impose that weakly, in the forms")
        if not any(has(form, unknown) for form in forms):
            raise InputError(f"the unknown {name!r} is in none of the forms")
    return dict(unknowns)


def compiled(form: Any, name: str) -> Any:
    """Compile a form. Collective."""
    try:
        return fem.form(form)
    except Exception as error:
        raise InputError(f"DOLFINx cannot compile {name}: {error!s:.300}") from error
