"""The demo of a fatigue crack, alone and under mpirun."""

import re

import numpy as np
import pytest
from conftest import ROOT


@pytest.mark.parametrize("ranks", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_each_length_comes_back_within_its_error_bar(python, tmp_path, ranks):
    lines = python(ROOT / "demos" / "fatigue_crack.py", ranks=ranks).stdout.splitlines()
    true, fitted, sd = np.array([re.findall(r"\d+\.\d+", line) for line in lines], dtype=float).T
    assert true.tolist() == [14, 22, 30, 38]
    assert (np.abs(fitted - true) < 3 * sd).all() and (sd < 0.05).all()
    assert (tmp_path / "fatigue_crack.png").exists()
