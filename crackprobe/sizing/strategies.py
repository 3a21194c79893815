"""Which kind a case is of."""

from typing import Any

from crackprobe.case import Case
from crackprobe.inverse.prior import Priors
from crackprobe.sizing.geometry.method import GeometryMethod
from crackprobe.sizing.ideal.method import IdealMethod
from crackprobe.sizing.method import Method, WeldMethod
from crackprobe.sizing.real.method import RealMethod


def method_for(case: Case, purpose: str, priors: Priors) -> Method[Any]:
    return GeometryMethod(case, purpose, priors) if case.unknown else weld_method_for(case, purpose, priors)


def weld_method_for(case: Case, purpose: str, priors: Priors | None = None) -> WeldMethod[Any]:
    return (IdealMethod if case.process is None else RealMethod)(case, purpose, priors or {})
