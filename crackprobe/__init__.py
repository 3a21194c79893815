"""crackprobe finds crack tips, and so the size of spot welds, from currents and voltages on the surface.

The names below are the public interface. Each is imported on its first use, and none of them starts MPI or VTK.
"""

import sys
from importlib import import_module
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from crackprobe import prior as prior
    from crackprobe.case import Case as Case
    from crackprobe.data import Readings as Readings
    from crackprobe.data import Traces as Traces
    from crackprobe.design import design as design
    from crackprobe.enclosure import indicator as indicator
    from crackprobe.enclosure import probe as probe
    from crackprobe.errors import InputError as InputError
    from crackprobe.errors import InputWarning as InputWarning
    from crackprobe.files import read as read
    from crackprobe.form_model import FormModel as FormModel
    from crackprobe.imaging import image as image
    from crackprobe.inspection import calibrate as calibrate
    from crackprobe.inspection import inspect as inspect
    from crackprobe.inverse.invert import invert as invert
    from crackprobe.monitor import monitor as monitor
    from crackprobe.scripting import mesh as mesh
    from crackprobe.scripting import solve as solve
    from crackprobe.simulation import simulate as simulate
    from crackprobe.sizing.locate import locate as locate
    from crackprobe.study import study as study
    from crackprobe.view.scenes import Scene as Scene
    from crackprobe.view.scenes import render as render

_MODULES = {
    "Case": "case",
    "FormModel": "form_model",
    "InputError": "errors",
    "InputWarning": "errors",
    "Readings": "data",
    "Scene": "view.scenes",
    "Traces": "simulation",  # which completes it with the sampler behind `from_function`
    "calibrate": "inspection",
    "design": "design",
    "image": "imaging",
    "indicator": "enclosure",
    "inspect": "inspection",
    "invert": "inverse.invert",
    "locate": "sizing",
    "mesh": "scripting",
    "monitor": "monitor",
    "probe": "enclosure",
    "read": "files",
    "render": "view.scenes",
    "simulate": "simulation",
    "solve": "scripting",
    "study": "study",
}
__all__ = [*_MODULES, "prior"]


class _LazyPackage(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name == "prior":
            return import_module(f"{__name__}.prior")
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        if isinstance(value, FunctionType):
            value = import_module(f"{__name__}.data.arguments").checking(value)
        setattr(self, name, value)
        return value

    def __setattr__(self, name: str, value: object) -> None:
        """Python binds each subpackage that it imports. That must not hide the functions design, monitor and study."""
        if not (name in _MODULES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *__all__})


sys.modules[__name__].__class__ = _LazyPackage
