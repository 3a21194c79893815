"""Which strategy fits a case. Nothing else asks whether a case has [process] or [unknown]."""

from typing import Any

from crackprobe.case import Case
from crackprobe.sizing.geometry.method import GeometryMethod
from crackprobe.sizing.ideal.method import IdealMethod
from crackprobe.sizing.method import WeldMethod
from crackprobe.sizing.real.method import RealMethod


def method_for(case: Case) -> WeldMethod[Any] | GeometryMethod:
    return GeometryMethod(case) if case.unknown else weld_method_for(case)


def weld_method_for(case: Case) -> WeldMethod[Any]:
    """Return the strategy for work that needs welds. Its `check` refuses a case that has none to find."""
    return IdealMethod(case) if case.process is None else RealMethod(case)
