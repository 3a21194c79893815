"""The fast model of a real weld: its derivatives, its sum over modes, and its agreement with NGSolve."""

import numpy as np
import pytest
from conftest import REFERENCE
from hypothesis import given
from hypothesis import strategies as st

import crackprobe as cp
from crackprobe.inverse.whitening import Whitening
from crackprobe.model.four_point import SHIFTS
from crackprobe.model.real import azimuth, blocks
from crackprobe.model.real.readings import JointModel, RealModel
from crackprobe.model.sheets import CONDUCTIVITY, OPENING, THICKNESS


def at_the_truth(name):
    """Return a reference case's model, renewed at its true values, those values, and its data."""
    true, case = (cp.Case.load(REFERENCE / name / file) for file in ("true.toml", "case.toml"))
    data = cp.read(REFERENCE / name / "clean.csv")
    model = RealModel(case, data).with_pore(bool(true.welds[0].pore))
    values = blocks.values_of(true.updated({"process": case.process.model_dump()}), model.nominal, model.probe.middle)
    values |= {
        SHIFTS: np.array([a.middle - b.middle for a, b in zip(true.electrodes, case.electrodes, strict=True)]),
        THICKNESS: np.array(true.slab.thickness),
        CONDUCTIVITY: np.log(true.slab.conductivities),
        OPENING: np.array([true.slab.opening]),
    }
    values[blocks.ZONE][0] = true.welds[0].zone.resistivity if true.welds[0].zone else 1.0
    values[blocks.HEAT][0] = 0.0
    return model.renewed(values, shapes=False), values, data


@given(st.floats(0.2, 20), st.floats(0.3, np.pi))
def test_a_few_orders_give_the_sum_over_all_modes(k, angle):
    modes = np.arange(1, 20_000)
    whole = 2 * np.sum(np.cos(modes * angle) / (k**2 + modes**2))
    weights = azimuth.sum_weights(np.array(angle))[0]
    assert weights[1:] @ (1 / (k**2 + azimuth.ORDERS[1:] ** 2)) == pytest.approx(whole, abs=3e-3 / np.hypot(1, k))


@pytest.mark.parametrize("name", ["real-sound", "real-undersized", "real-stuck", "real-flange"])
def test_the_true_weld_leaves_less_than_the_noise_once_the_surroundings_are_taken_out(name):
    model, values, data = at_the_truth(name)
    noise = Whitening(np.full(len(data.u), model.case.noise.absolute), nuisance_modes=model.nuisance_modes)
    assert noise.unexplained(noise(data.u - model.predict(values))).std() < 0.5


@pytest.mark.parametrize("name", ["real-flange", "real-pore", "real-three-sheets"])
def test_every_block_has_the_derivative_of_the_prediction(name):
    model, values, _ = at_the_truth(name)
    rng = np.random.default_rng(0)
    model = model.renewed(values, 0.3 * rng.standard_normal(len(model.nuisance_modes)), shapes=False)
    jacobian = model.linearize(values)[1]
    for unknown in (unknown for unknown, prior in model.priors.items() if prior.is_free):
        step = 1e-5 * rng.standard_normal(values[unknown].shape)
        ahead, behind = (model.predict({**values, unknown: values[unknown] + offset}) for offset in (step, -step))
        change = jacobian[unknown] @ step.ravel()
        assert np.linalg.norm((ahead - behind) / 2 - change) < 5e-3 * np.linalg.norm(change), unknown


def test_the_model_of_the_interfaces_follows_the_whole_one():
    model, values, _ = at_the_truth("real-sound")
    score = blocks.contact_score(2.3e-10, model.process)
    here, changed = model.predict(values), {**values, blocks.FUSED: np.array([4.3]), blocks.CONTACT: np.array([score])}
    part = JointModel(model, model.around(values)).predict(changed)
    whole = model.predict(changed)
    assert np.linalg.norm(part - whole) < 0.03 * np.linalg.norm(whole - here)
