"""A path or a table in place of a case or of data is refused by every public function."""

import pickle
from pathlib import Path

import pytest
from conftest import reference

import crackprobe as cp

CALLS = {
    "design": lambda data, case: cp.design(case),
    "image": lambda data, case: cp.image(data, case),
    "indicator": lambda data, case: cp.indicator(data, case, 0, 1),
    "locate": lambda data, case: cp.locate(data, case=case),
    "mesh": lambda data, case: cp.mesh(case),
    "monitor": lambda data, case: cp.monitor([data], case),
    "probe": lambda data, case: cp.probe([data], case),
    "read": lambda data, case: cp.read("data.csv", case),
    "simulate": lambda data, case: cp.simulate(case, like=data),
    "solve": lambda data, case: cp.solve(case, like=data),
    "Scene": lambda data, case: cp.Scene(case),
    "Traces.from_function": lambda data, case: cp.Traces.from_function(None, case),
}


@pytest.mark.parametrize("wrong", ["file", Path("file"), {}])
def test_a_path_or_a_table_is_refused(wrong):
    paper = reference("paper-1")
    for name, call in CALLS.items():
        with pytest.raises(cp.InputError, match=f"{name}: case must be a Case.*Case.load"):
            call(paper.clean, wrong)
    for name in ("image", "indicator", "locate", "probe", "simulate", "solve"):
        with pytest.raises(cp.InputError, match=f"{name}: (data|like) must be Traces or Readings.*cp.read"):
            CALLS[name](wrong, paper.case)


def test_a_public_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(cp.locate)) is cp.locate
