"""The demos of the framework print what they should, alone and under mpirun."""

import re

import numpy as np
import pytest
from conftest import ROOT
from PIL import Image

RANKS = [pytest.param(1, marks=pytest.mark.slow), 2]


def numbers(python, demo, ranks):
    result = python(ROOT / "demos" / demo, ranks=ranks)
    assert result.returncode == 0, result.stderr
    return [[float(number) for number in re.findall(r"-?\d+\.\d+", line)] for line in result.stdout.splitlines()]


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_weak_form_gives_the_papers_tips(python, ranks):
    assert numbers(python, "weak_form.py", ranks) == [[-1.65, -0.85]]


@pytest.mark.parametrize("ranks", RANKS)
def test_the_joint_is_solved_and_drawn(python, tmp_path, ranks):
    ((warm, cold, volume),) = numbers(python, "joint_in_3d.py", ranks)
    assert volume == pytest.approx(np.pi * 2.5**2 * 0.1, abs=0.01)
    assert 1.15 * cold < warm < 1.3 * cold
    assert np.asarray(Image.open(tmp_path / "output" / "joint.png")).std() > 20


@pytest.mark.parametrize("ranks", RANKS)
def test_the_study_lists_each_ratio_once(python, ranks):
    rows = numbers(python, "parameter_study.py", ranks)
    assert [row[0] for row in rows] == [1.0, 1.2, 1.5, 2.0]
    assert [row[2:] for row in rows] == [[-1.65, -0.85]] * 4
    assert 1.5 < rows[0][1] / rows[-1][1] < 2  # most of the current runs along the sheets


@pytest.mark.parametrize("ranks", RANKS)
@pytest.mark.slow
def test_a_field_of_contact_shows_the_weld(python, ranks):
    true, fitted, tips = numbers(python, "contact_field.py", ranks)
    assert fitted == pytest.approx(true, abs=0.06)
    assert tips[0] == pytest.approx(true[0], abs=0.15)


@pytest.mark.parametrize("ranks", RANKS)
def test_monitor_follows_what_touches_in_a_weld_that_joule_heat_makes(python, tmp_path, ranks):
    (balance,), (kohlrausch,), _, *frames = numbers(python, "joule_weld.py", ranks)
    assert [balance, kohlrausch] == pytest.approx([1, 1], abs=0.01)
    _, fused, bonded, found, _ = np.transpose(frames)
    assert found == pytest.approx(bonded, abs=0.08)
    assert (fused[0], fused[-1]) == (0, bonded[-1])
    assert Image.open(tmp_path / "output" / "joule-weld.gif").n_frames == len(frames)


def test_other_indicators_find_an_edge_crack(python):
    for tip, *found, fitted in numbers(python, "other_indicators.py", 1):
        assert found == pytest.approx([tip] * 3, abs=0.2) and fitted == pytest.approx(tip, abs=0.005)


@pytest.mark.slow
def test_the_theorem_and_its_remark_hold(python, tmp_path):
    for _, slope, limit, apart in numbers(python, "theorem.py", 2):
        assert slope == pytest.approx(limit, rel=0.015) and apart < 0.1
    assert (tmp_path / "output" / "theorem.pdf").exists()
