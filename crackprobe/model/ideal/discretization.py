"""How many functions and nodes a patch gets.

The counts are empirical. They were tuned against the finite elements, with which benchmarks/accuracy.py compares them.
"""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np
from scipy.linalg import block_diag

from crackprobe.arrays import FloatArray
from crackprobe.case import Electrode
from crackprobe.model.ideal.basis import BALL, CAVITY, SLIT, SMOOTH, Basis, basis
from crackprobe.model.ideal.joint import Joint, Neck
from crackprobe.model.ideal.patches import Patch, Pin

_MAX_DEGREE = {1: 56, 2: 16}
_MAX_ACROSS = {1: 400, 2: 26}
_CONDENSED_ERROR = {1: 1e-7, 2: 1e-5}
_MAX_WAVES, _MAX_AROUND = 30, 80


def neck_patch(neck: Neck, joint: Joint, sources: FloatArray, fine: bool, pins: bool) -> Patch:
    """Return a weld's patch, under electrodes at `sources`. A coarse one serves to rank trial welds.

    Current crowds within a thickness of the rim, and turns within an opening of it. Polynomials of degree n
    resolve radius / n^2 there. `pins` over a nugget send it a narrower current than pads do.
    """
    lateral, radius, thickness = len(neck.middle), float(neck.radii[-1]), float(joint.thickness.min())
    slender = radius / thickness
    steep = radius / joint.opening if joint.opening else 0.0
    if not fine:
        degree, waves = 1 + 1.5 * sqrt(slender), 2 if slender < 1.5 else 4
    elif lateral == 1:
        degree, waves = max(5 + 4.5 * sqrt(slender), 5 + 2.6 * sqrt(steep)), 1
    else:
        under = (np.linalg.norm(sources - neck.middle, axis=1) < radius).any()
        fed = (1.5 + (3 if pins else 2) * slender) * under
        degree = max(3 + 2 * sqrt(slender), min(3 + 0.6 * sqrt(steep), 10), fed)
        waves = _waves(neck, sources, thickness)
    exponent = CAVITY if joint.opening else SLIT
    functions = basis(lateral, exponent, min(_even(degree), _MAX_DEGREE[lateral]), waves, 3 if fine else 1)
    return _patch(neck, functions, slender * (1.0 if fine else 0.7))


def electrode_patch(electrode: Electrode, thickness: float, contact_length: float) -> Patch:
    """Return an electrode's patch. Its current levels off within contact * conductivity of the rim."""
    lateral, radius = len(electrode.center), float(electrode.axes[0, 0])
    slender, steep = radius / thickness, radius / max(contact_length, 1e-3 * radius)
    degree = (3 if lateral == 1 else 0.6) + slender + min(1.5 * sqrt(steep), 12 if lateral == 1 else 5)
    functions = basis(lateral, SMOOTH, min(_even(degree), _MAX_DEGREE[lateral]), 2 if slender < 1 else 4)
    return _patch(electrode, functions, slender)


def pin_patch(electrode: Electrode) -> Pin:
    lateral = len(electrode.center)
    return Pin(electrode, basis(lateral, SMOOTH, 0, 0), np.zeros((1, lateral)), np.ones((1, 1)))


def condensed(patch: Patch, contact_length: float, clearance: float) -> Patch:
    """Return an electrode's patch with only the currents that it can take on at a known contact.

    Those are its own, and its answers to potentials of a low degree. Sources a `clearance` from its centre feed
    degree n as exp(-n arccosh(clearance / radius)), and the error goes as the square of that.
    """
    lateral, radius, functions = patch.basis.lateral, float(patch.shape.axes[0, 0]), patch.basis
    degree = -np.log(_CONDENSED_ERROR[lateral]) / (2 * np.arccosh(max(clearance / radius, 1 + 1e-6)))
    energy = patch.self_energy + np.eye(len(functions)) * contact_length / (BALL[lateral] * radius**lateral)
    loads = np.column_stack([energy[1:, 0], np.eye(len(functions))[1:, 1:][:, functions.labels[0][1:] < degree]])
    kept = block_diag(1.0, np.linalg.qr(np.linalg.solve(energy[1:, 1:], loads))[0].T)
    return replace(patch, weights=kept @ patch.weights, kept=kept)


def _waves(neck: Neck, sources: FloatArray, thickness: float) -> int:
    """Return how many waves round a nugget's rim leave an error of about 1e-4.

    A source at the distance s from the centre and d from the rim of radius r feeds wave m as exp(-m eta), with
    cosh(eta) = 1 + d^2 / 2 r s, and the error goes as the square of that.
    """
    radius, offsets = neck.radii[-1], sources - neck.middle
    s = np.linalg.norm(offsets, axis=1) + 1e-9 * radius
    rim = s / (np.linalg.norm(np.linalg.solve(neck.axes, offsets.T), axis=0) + 1e-9)
    eta = np.arccosh(1 + ((s - rim) ** 2 + thickness**2) / (2 * radius * s)).min(initial=np.inf)
    return min(_even(max(3.3 / eta, 6 if radius > 2 * thickness else 4)), _MAX_WAVES)


def _patch(shape: Neck | Electrode, functions: Basis, slender: float) -> Patch:
    """Add enough nodes to follow a potential that varies over a thickness."""
    lateral = functions.lateral
    if lateral == 1:
        across, around = max(functions.degree + 2, functions.degree / 2 + 4 + 3.5 * slender), 0.0
    else:
        across = max(functions.degree + 2, 0.7 * functions.highest + 2, functions.degree / 2 + 2 + 2.4 * slender)
        around = min(max(2 * functions.waves + 1, functions.waves + 2 + 2 * np.pi * slender), _MAX_AROUND)
    return Patch(shape, functions, *functions.rule(min(_even(across), _MAX_ACROSS[lateral]), _even(around)))


def _even(count: float) -> int:
    return 2 * ceil(count / 2)
