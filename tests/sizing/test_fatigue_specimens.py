"""The fatigue specimens in meshes/, against closed forms."""

import numpy as np
import pytest
from conftest import ROOT
from scipy.optimize import brentq
from scipy.special import ellipe, elliprd

import crackprobe as cp

MM = 1e-3
# A block so large that its far faces change the crack's voltages by less than 1e-4.
HALF_SPACE = {"W": 300, "length": 300, "thickness": 150}


def specimen(name, **numbers):
    return cp.Case.load(ROOT / "meshes" / f"{name}.toml").updated({"mesh.set": numbers})


def simulated(case):
    return cp.simulate(case.updated({"noise": {}})).u


def located(case, u):
    return cp.locate(cp.Readings(case.abmn, np.full(len(u), case.readings.current), u), case).unknown


def johnson(case, a, span, pin, cracks):
    """The voltage across a strip that is `cracks` edge-cracked strips side by side, each `span` wide."""
    sheet = case.mesh.conductivity["plate"] * case.mesh.width * MM
    angle = np.pi / (2 * span)
    return 4 / np.pi * case.readings.current / (cracks * sheet) * np.arccosh(np.cosh(angle * pin) / np.cos(angle * a))


def across_an_ellipse(case, a, c, x, y=1.5):
    """The voltage between (x, y, 0) and (x, -y, 0), about a crack x^2 / c^2 + z^2 / a^2 < 1 in a uniform field E.

    No current crosses z = 0, so this also holds on a half-space. With s the ellipsoidal coordinate, y R_D(a^2 + s,
    c^2 + s, s) is harmonic and tends to 3 / ac at the crack's middle. There the potential is E b / E(k), with b the
    minor semi-axis and k the eccentricity, if no current is to cross the crack.
    """
    section = HALF_SPACE["W"] * HALF_SPACE["thickness"] * MM**2
    field = case.readings.current / (case.mesh.conductivity["plate"] * section)
    s = brentq(lambda s: x**2 / (c**2 + s) + y**2 / s - 1, y**2 / 2, 2 * (x**2 + y**2))
    minor, major = sorted((a, c))
    middle = minor / ellipe(1 - (minor / major) ** 2)
    return 2 * field * y * MM * (1 + middle * a * c / 3 * elliprd(a**2 + s, c**2 + s, s))


STRIPS = pytest.mark.parametrize(
    ("name", "strip"),
    [("middle_crack", {"span": 80, "pin": 10, "cracks": 2}), ("edge_notch", {"span": 25, "pin": 2.5, "cracks": 1})],
)


@STRIPS
@pytest.mark.parametrize("share", [0.05, 0.4, 0.85])
def test_a_cracked_strip_gives_johnsons_voltage(name, strip, share):
    a = share * strip["span"]
    case = specimen(name, a=a)
    assert simulated(case) == pytest.approx([johnson(case, a, **strip)], rel=1e-4)


@STRIPS
def test_a_strips_crack_comes_back_from_johnsons_voltage(name, strip):
    case, a = specimen(name), 0.3 * strip["span"]
    assert located(case, [johnson(case, a, **strip)])["a"].value == pytest.approx(a, rel=1e-3)


def test_the_measured_voltages_give_the_lengths_in_the_manual():
    """The voltages and the first length are from the test data of DLR's CrackPy."""
    first, *later = 1.30035, 2.65778, 4.47418
    gain = first / simulated(specimen("middle_crack", a=10.43))[0]
    lengths = [located(specimen("middle_crack"), [u / gain])["a"].value for u in later]
    assert lengths == pytest.approx([26.54, 42.67], abs=0.01)


@pytest.mark.parametrize(("a", "c"), [(3, 5), (4, 4), (4, 3)])
def test_a_surface_crack_gives_the_voltages_of_an_elliptical_crack(a, c):
    case = specimen("surface_crack", a=a, c=c, **HALF_SPACE)
    assert simulated(case) == pytest.approx([across_an_ellipse(case, a, c, x) for x in (0, 5)], rel=5e-3)


@pytest.mark.slow
def test_a_surface_cracks_depth_and_length_come_back_from_the_closed_form():
    case = specimen("surface_crack", **HALF_SPACE).updated({"noise": {"relative": 1e-3}})
    found = located(case, [across_an_ellipse(case, 2.5, 5.5, x) for x in (0, 5)])
    assert (found["a"].value, found["c"].value) == pytest.approx((2.5, 5.5), rel=0.01)
