"""A sound, an undersized and a stuck spot weld: simulated as they come off a gun, then sized from the top face."""

from importlib.resources import as_file, files
from pathlib import Path

import numpy as np

from crackprobe.case import Case
from crackprobe.runtime.output import write_text
from crackprobe.runtime.parallel import on_root, world
from crackprobe.runtime.progress import track
from crackprobe.simulation import simulate
from crackprobe.sizing import Estimate, locate
from crackprobe.view.style import own_style, save

# The least size is this many times sqrt(t); standards differ.
FACTOR = 4.0
# The fused diameters in mm. All three welds have the same dents and zone, so they look alike from outside.
FUSED = {"sound": 5.1, "undersized": 3.3, "stuck": 0.0}
# The contact of each one's ring in ohm m^2, and the rings' diameter. The better the contact, the harder the task.
_CONTACTS = {"sound": 1e-8, "undersized": 2e-9, "stuck": 3e-10}
_RING = 6.0
_WELD = {
    "center": [0.3, -0.2],
    "dent": {"depth": [0.15, 0.13], "diameter": 5.0, "wall": 1.0},
    "zone": {"resistivity": 1.12, "diameter": 5.5, "wall": 1.0},
}
# The sheets, which are a little off what the inspector believes.
_SHEETS = {"slab.thickness": [1.02, 0.98], "slab.conductivity": 6.8e6}
# The coarsest accuracy whose error still hides in the noise. It halves the time of the default.
_ACCURACY = 3e-3


def run_spots(folder: Path) -> dict[str, Estimate]:
    """Write the case, the readings and their picture to `folder`, and return the fits. Collective."""
    source = files("crackprobe.demo") / "spot.toml"
    with as_file(source) as path:
        case = Case.load(path)
    readings = {
        name: simulate(_specimen(case, name, seed), accuracy=_ACCURACY)
        for seed, name in enumerate(track(list(FUSED), "spot welds"))
    }

    @own_style()
    def report() -> dict[str, Estimate]:
        from crackprobe.view.spot import sections_figure

        write_text(folder / "spot.toml", source.read_text(encoding="utf-8"))
        for name, data in readings.items():
            data.write(folder / f"{name}.csv")
        estimates = {name: locate(data, case, factor=FACTOR) for name, data in readings.items()}
        titled = {f"{name.capitalize()}, truly {FUSED[name]:g} mm": estimate for name, estimate in estimates.items()}
        save(sections_figure(titled, case), folder / "spot-welds.png")
        return estimates

    return on_root(report, world())


def _specimen(case: Case, name: str, seed: int) -> Case:
    """Return what is really under the probe, with each pin off its place by the case's tolerance."""
    shifts = np.random.default_rng(seed).normal(0, case.tolerance.electrode, (len(case.electrodes), 2))
    pins = [
        {"face": pin.face, "center": (pin.middle + shift).tolist(), "size": 0}
        for pin, shift in zip(case.electrodes, shifts, strict=True)
    ]
    weld = {**_WELD, "diameter": FUSED[name], "ring": {"diameter": _RING, "contact": _CONTACTS[name]}}
    return case.updated({**_SHEETS, "weld": [weld], "array": None, "electrode": pins, "noise.seed": seed})
