"""Zinc on the faces, in the finite elements and in the fast models."""

import numpy as np
import pytest

import crackprobe as cp
from crackprobe.model.real import blocks
from crackprobe.model.real.readings import RealModel

BARE = {"slab.coating": "none"}
# In siemens: a sheet of 1 mm of mild steel, and 19 um of zinc.
STEEL, ZINC = 1e-3 / 14.2e-8, 19e-6 / 5.9e-8
SHEETS = {"thickness": 1.0, "opening": 0.1, "material": "mild", "coating": "Z275"}


def pins(*places):
    return [{"face": face, "center": center, "size": 0} for face, center in places]


@pytest.mark.parametrize("backend", ["prisms", "dolfinx"])
def test_a_strip_and_its_two_skins_conduct_in_parallel(backend):
    pads = [{"face": "top", "center": x, "size": 0.5, "contact": 1e-9} for x in (-18, 18, -8, 2)]
    table = {"units": "mm", "slab": {**SHEETS, "length": 40, "width": 10}, "electrode": pads}
    case = cp.Case.from_dict({**table, "weld": [{"span": [9, 12]}], "readings": {"abmn": [[1, 2, 3, 4]]}})
    case = case.updated({"electrode.3.contact": 1e-4, "electrode.4.contact": 1e-4})
    assert cp.simulate(case, backend=backend).u[0] == pytest.approx(1 / (STEEL + 2 * ZINC), rel=1e-4)


@pytest.fixture(scope="module")
def spot():
    weld = {"center": [0, 0], "diameter": 4.5, "ring": {"diameter": 6.0, "contact": 1e-8}}
    weld["dent"] = {"depth": 0.15, "diameter": 5.0, "wall": 1.0}
    places = [[-5.5, 0], [5.5, 0.5], [-1.3, 0], [1.3, 0], [0, 3.2], [3.2, -0.5]]
    electrodes = pins(*(("top", place) for place in places), ("bottom", [0, -1.3]), ("bottom", [-3.2, 0]))
    abmn = [[1, 2, 3, 4], [1, 5, 6, 2], [3, 7, 4, 8], [5, 8, 6, 7], [3, 5, 4, 6], [1, 3, 7, 8]]
    slab = {**SHEETS, "dimension": 3, "length": 80, "width": 80}
    table = {"slab": slab, "weld": [weld], "electrode": electrodes, "readings": {"abmn": abmn}}
    return cp.Case.from_dict({"units": "mm", **table, "process": {"tip": 5.0}})


def fast(case):
    """Return the fast model, and the values of the case's weld."""
    model = RealModel(case, cp.Readings(case.abmn, np.ones(len(case.abmn)), np.zeros(len(case.abmn))))
    values = blocks.values_of(case, model.nominal, model.probe.middle)
    values[blocks.ZONE][0], values[blocks.HEAT][0], values[blocks.SHUNT][0] = 1.0, 0.0, np.log(blocks.OPEN)
    return model.renewed(values, shapes=False), values


def test_zinc_changes_the_fast_model_as_it_does_the_finite_elements(spot):
    cases = spot, spot.updated(BARE)
    coated, bare = (cp.simulate(case, accuracy=3e-3).u for case in cases)
    fast_coated, fast_bare = (model.predict(values) for model, values in map(fast, cases))
    assert np.linalg.norm(coated - bare) > 0.02 * np.linalg.norm(bare)
    assert np.linalg.norm(fast_coated - fast_bare - (coated - bare)) < 0.05 * np.linalg.norm(coated - bare)


def test_the_derivatives_hold_under_zinc(spot):
    (model, values), rng = fast(spot), np.random.default_rng(0)
    jacobian = model.linearize(values)[1]
    for unknown in (unknown for unknown, prior in model.priors.items() if prior.is_free):
        step = 1e-5 * rng.standard_normal(values[unknown].shape)
        ahead, behind = (model.predict({**values, unknown: values[unknown] + offset}) for offset in (step, -step))
        change = jacobian[unknown] @ step.ravel()
        assert np.linalg.norm((ahead - behind) / 2 - change) < 5e-3 * np.linalg.norm(change), unknown
