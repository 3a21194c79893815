"""Pictures of a real weld's fit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from conftest import ROOT
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import crackprobe as cp
from crackprobe.view.spot import draw_section, spot_figure
from crackprobe.view.style import RING, THEORY


def reference(name):
    folder = ROOT / "tests" / "reference" / f"real-{name}"
    case = cp.Case.load(folder / "case.toml")
    return case, cp.read(folder / "clean.csv", case).with_case_noise(case.noise)


@cache
def fitted(name):
    case, data = reference(name)
    return cp.locate(data, case, factor=4), case


def parts(estimate, case):
    """The section's artists by their labels."""
    draw_section(axes := Figure().subplots(), estimate, case)
    assert axes.get_aspect() == 1
    found = {}
    for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
        found.setdefault(label, []).append(handle)
    return found


def across(artist):
    """Where a line or a filled band lies along the section."""
    if hasattr(artist, "get_paths"):
        return artist.get_paths()[0].vertices[:, 0]
    x, z = np.array(artist.get_data())
    return x[np.isfinite(z)]


@pytest.mark.parametrize("name", ["three-sheets", "pore"])
def test_the_section_shows_each_interface_to_scale(name):
    estimate, case = fitted(name)
    found = parts(estimate, case)
    fused = [line for line in found["fused"] if line.get_linestyle() == "-"]
    assert len(found["pins"]) == len(case.electrodes)
    for k, weld in enumerate(estimate.welds):
        assert np.ptp(across(fused[k])) == pytest.approx(weld.size, abs=0.03)
        assert np.ptp(across(found["ring"][k])) == pytest.approx(weld.ring["diameter"], abs=0.03)
        assert np.unique(2 * across(found["95% interval"][2 * k + 1])) == pytest.approx(weld.interval)
        assert 2 * across(found["least size"][2 * k + 1]) == pytest.approx(estimate.least)
    pores = [np.ptp(across(pore)) for pore in found.get("pore", [])]
    assert pores == pytest.approx([weld.hollow for weld in estimate.welds if weld.hollow])
    assert bool(pores) == (name == "pore")


def test_a_stuck_weld_is_all_ring():
    found = parts(*fitted("stuck"))
    assert "ring" in found
    assert "fused" not in found


def test_a_misfit_shows_its_cause_and_no_size():
    estimate, case = fitted("stuck")
    misfit = replace(estimate, fit=replace(estimate.fit, ok=False, problems=("$^$.csv, line 3 is off",)))
    figure = spot_figure(misfit, case)
    figure.draw_without_rendering()
    text = " ".join(label.get_text() for label in figure.findobj(Text)).lower()
    assert "$^$.csv, line 3 is off" in text
    assert "fused" not in text
    draw_section(axes := Figure().subplots(), misfit, case)
    assert not axes.has_data()


def test_swapped_leads_leave_a_picture(tmp_path, in_process):
    _, data = reference("sound")
    order = np.arange(33)
    order[[5, 12]] = 12, 5
    replace(data, abmn=order[data.abmn]).write(tmp_path / "swapped.csv")
    case = ROOT / "tests/reference/real-sound/case.toml"
    assert in_process("locate", case, "swapped.csv").returncode == 3
    assert (tmp_path / "swapped-residuals.png").exists()


@pytest.mark.parametrize("name", ["three-sheets", "stuck"])
def test_a_scene_needs_no_outline(tmp_path, name):
    estimate, case = fitted(name)
    cp.render(cp.Scene(case, welds=estimate.welds), tmp_path / "p.png")
    above_the_key = np.asarray(Image.open(tmp_path / "p.png"))[:540] / 255
    for colour in (RING, THEORY):
        assert (np.abs(above_the_key - to_rgb(colour)).max(axis=2) < 0.08).any()


def test_an_undecided_weld_is_not_drawn_as_a_solid_nugget():
    estimate, case = fitted("sound")
    weld = replace(estimate.welds[0], verdict="undecided")
    found = parts(replace(estimate, welds=(weld,)), case)
    (mark,) = found["may be fused"]
    assert "fused" not in found and mark.get_hatch() and mark.get_width() == weld.size
