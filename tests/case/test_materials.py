"""Sheets that are named as on a drawing."""

import numpy as np
import pytest

import crackprobe as cp
from crackprobe.model.ideal.joint import joint_priors
from crackprobe.model.real.blocks import weld_priors
from crackprobe.model.sheets import CONDUCTIVITY

PINS = [{"face": face, "count": 4, "radius": 3, "size": 0} for face in ("top", "bottom")]


def named(units="mm", **keys):
    slab = {"dimension": 3, "length": 20, "width": 20, "thickness": 1.0, **keys}
    return cp.Case.from_dict({"units": units, "slab": slab, "array": PINS, "process": {"tip": 5}})


def test_a_name_brings_the_conductivity_unless_one_is_stated():
    case = named(material=["Mild", 304])
    assert case.slab.conductivity == pytest.approx((1e8 / 14.2, 1e8 / 72))
    assert case.updated({"slab.material": "COPPER"}).slab.conductivities == pytest.approx((1e8 / 1.72,) * 2)
    assert case.updated({"slab.material.2": "nickel"}).slab.conductivity[1] == pytest.approx(1e8 / 9.6)
    stated = case.updated({"slab.conductivity": 5e6, "slab.material": "dp600"}).slab
    assert stated.conductivity == (5e6,)
    assert not stated.grade_sd.any()


@pytest.mark.parametrize("priors", [joint_priors, lambda case: weld_priors(case, True)])
def test_a_grades_range_widens_the_prior_of_its_sheet(priors):
    prior = priors(named(material=["dp980", "mild"]))[CONDUCTIVITY]
    assert prior.sd == pytest.approx([np.hypot(0.1, np.log(38 / 28) / 4), 0.1])


def test_a_case_without_the_names_is_dumped_without_them():
    assert not {"material", "coating"} & named(conductivity=7e6).slab.model_dump().keys()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"material": "DP590"}, "slab.material: unknown name 'dp590'; did you mean 'dp"),
        ({"material": "wood"}, "the names are mild, 304"),
        ({"material": "mild", "coating": "Z10"}, "did you mean 'z1"),
        ({"material": ["mild"] * 3}, "one for each of the 2 sheets"),
        ({"material": "mild", "coating": []}, "coating needs one name"),
        ({"material": 1.5}, "must be a valid string"),
        ({"coating": "Z100"}, "add its material or its conductivity"),
        ({"material": "mild", "coating": "Z100", "units": None}, "give the case its units"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(cp.InputError, match=message):
        named(**keys)
