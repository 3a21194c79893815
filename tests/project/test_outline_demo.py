"""The demo of the enclosure method on a compact-tension specimen."""

import re

import numpy as np
from conftest import ROOT


def test_each_tip_is_found(python, tmp_path):
    lines = python(ROOT / "demos" / "probe_outline.py").stdout.splitlines()
    true, _, noise, x, y = np.array([re.findall(r"-?\d+\.\d+", line) for line in lines], dtype=float).T
    assert true.tolist() == [20, 20, 28, 28, 36, 36]
    assert (np.hypot(x - true, y) < np.where(noise, 5, 1)).all()
    assert (tmp_path / "probe_outline.png").exists()
