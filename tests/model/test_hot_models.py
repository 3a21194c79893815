"""The fast models under heat, against DOLFINx and against differences."""

import numpy as np
import pytest
from conftest import real, slab_case

import crackprobe as cp
from crackprobe.model.four_point import SHIFTS
from crackprobe.model.heat import HEAT_FIELD
from crackprobe.model.ideal.hot import ideal_model
from crackprobe.model.ideal.joint import WELDS
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import RealModel


def pads(opening):
    rows = [{"face": "top", "size": 0.1, "contact": 1e-2}, {"face": "bottom", "size": 0}]
    probe = {"array": [{"count": 6, "span": [-1.8, -0.6], **row} for row in rows], "readings.protocol": "through"}
    return slab_case([(-1.6, -0.9)], opening=opening).updated({"drive": None, "tolerance.electrode": 0.005, **probe})


def law(x, y):
    return 1 / (1 + 6 * np.exp(-(((x + 1.2) / 0.5) ** 2) - ((y - 0.03) / 0.2) ** 2))


def derivative_error(model, values, name):
    step = 1e-6 * np.random.default_rng(0).standard_normal(values[name].shape)
    ahead, behind = (model.predict({**values, name: values[name] + offset}) for offset in (step, -step))
    change = model.linearize(values)[1][name] @ step.ravel()
    return np.linalg.norm((ahead - behind) / 2 - change) / np.linalg.norm(change)


@pytest.mark.parametrize("case", [pads(0.04), pads(0.0), slab_case([(-1.6, -0.9)])], ids=["open", "slit", "traces"])
def test_a_section_at_seven_times_the_resistivity_agrees_with_dolfinx(case):
    data = cp.simulate(case, conductivity=law)
    model = ideal_model(data, case.updated({"tolerance.heat": 1.0}), law)
    values = {**model.nominal, WELDS: np.array([[-1.6, -0.9]])}
    assert np.std(model.predict(values) - data.u[model.rows]) < 3e-4 * np.abs(data.u).max()
    for name in {HEAT_FIELD, SHIFTS, WELDS} & values.keys():
        assert derivative_error(model, values, name) < 2e-3, name


def test_a_real_weld_has_the_derivatives_by_its_heat():
    data, case = real("pore", {"process.heat": [0, 8]})
    model = RealModel(case, data)
    values = {**model.nominal, HEAT_FIELD: np.full(model.nominal[HEAT_FIELD].shape, 0.2) * [1, 2, 1, 0]}
    for name in (HEAT_FIELD, blocks.HEAT):
        assert derivative_error(model.renewed(values, shapes=False), values, name) < 1e-2, name
