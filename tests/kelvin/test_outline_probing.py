"""Traces on the outline of a plane mesh, and the crack's tip from them."""

import json

import numpy as np
import pytest
from conftest import ROOT, error

import crackprobe as cp

DISC = """
Point(1) = {0, 0, 0, 2}; Point(2) = {-20, 0, 0, 2}; Point(3) = {0, 20, 0, 2};
Point(4) = {20, 0, 0, 2}; Point(5) = {0, -20, 0, 2};
Circle(1) = {2, 1, 3}; Circle(2) = {3, 1, 4}; Circle(3) = {4, 1, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface("steel") = {1}; Mesh.ElementOrder = 2;
"""


def mesh_case(file, **conductivity):
    return cp.Case.from_dict({"units": "mm", "mesh": {"file": str(file), "conductivity": conductivity}})


@pytest.fixture(scope="module")
def disc(tmp_path_factory):
    (file := tmp_path_factory.mktemp("disc") / "disc.geo").write_text(DISC)
    return mesh_case(file, steel=2.0)


@pytest.fixture(scope="module")
def specimen():
    return mesh_case(ROOT / "meshes" / "compact_tension.geo", steel=5e6)


@pytest.fixture(scope="module")
def traces(specimen):
    return cp.simulate(specimen.updated({"mesh.set.crack": 34}), drive=lambda x, y: 1e4 * (y / 30) ** 7)


def test_a_whole_disc_has_the_potential_of_a_uniform_current_and_no_tip(disc):
    data = cp.simulate(disc, drive=lambda x, y: y / 20)
    assert data.u == pytest.approx(1e-3 * data.points[:, 1] / 2, abs=1e-7)
    assert cp.probe(data, disc).tip is None
    assert cp.probe(data.with_noise(1e-3), disc).tip is None


def test_the_tip_of_a_slanting_slit_comes_from_a_closed_form_and_a_mesh_without_it(disc):
    """Im sqrt(z) sends no current through the negative axis."""
    tip, along = 4 + 6j, np.exp(0.3j)
    normal = np.exp(2j * np.pi * np.arange(600) / 600)
    root = np.sqrt((20 * normal - tip) / along)
    g = 2e3 * (1j * normal / (2 * root * along)).real
    data = cp.Traces(20 * np.column_stack([normal.real, normal.imag]), g, (1j * root).real)
    assert cp.probe(data, disc).tip == pytest.approx([4, 6], abs=0.5)


def test_the_tip_depends_neither_on_the_cases_crack_nor_on_the_order_of_the_samples(specimen, traces):
    shuffled = traces.take(np.random.default_rng(0).permutation(len(traces.u)))
    tip = cp.probe(traces, specimen.updated({"mesh.set.crack": 15})).tip
    assert tip == pytest.approx([34, 0], abs=0.2)
    assert cp.probe(shuffled, specimen.updated({"mesh.set.crack": 45})).tip == pytest.approx(tip, abs=1e-3)


def test_the_commands_simulate_from_samples_and_probe(in_process, tmp_path, traces):
    text = f'units = "mm"\n[mesh]\nfile = "{ROOT}/meshes/compact_tension.geo"\nconductivity.steel = 5e6\nset.crack = 34'
    (tmp_path / "case.toml").write_text(text)
    cp.Traces(traces.points, traces.g, 0 * traces.u).write(tmp_path / "samples.csv")
    assert in_process("simulate", "case.toml", "--like", "samples.csv", "-o", "data.csv").returncode == 0
    assert error(cp.read(tmp_path / "data.csv"), traces) < 1e-5
    found = json.loads(in_process("probe", "case.toml", "data.csv", "--json", "--picture", "discs.png").stdout)
    assert found["tip"] == pytest.approx([34, 0], abs=0.2) and (tmp_path / "discs.png").exists()
    assert in_process("probe", "case.toml", "data.csv").stdout.startswith(f"tip: x = {found['tip'][0]:.4g} mm")


@pytest.mark.parametrize("conductivity", [{"steel": [5e6, 4e6]}, {"steel": 5e6, "copper": 6e7}])
def test_a_body_of_several_conductivities_is_refused(specimen, traces, conductivity):
    with pytest.raises(cp.InputError, match="one isotropic conductivity"):
        cp.probe(traces, mesh_case(specimen.mesh.file, **conductivity))


def test_a_solid_is_refused(tmp_path, traces):
    script = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Physical Volume("steel") = {1};\n'
    (tmp_path / "box.geo").write_text(script)
    with pytest.raises(cp.InputError, match="this mesh is 3D"):
        cp.probe(traces, mesh_case(tmp_path / "box.geo", steel=1.0))


def test_samples_that_miss_a_hole_or_the_outline_are_refused(specimen, traces):
    off_the_hole = np.flatnonzero(np.linalg.norm(traces.points - [0, 13.75], axis=1) > 7)
    with pytest.raises(cp.InputError, match="lacks samples near"):
        cp.probe(traces.take(off_the_hole), specimen)
    with pytest.raises(cp.InputError, match="off the mesh's outline"):
        cp.probe(cp.Traces(traces.points + 1, traces.g, traces.u), specimen)


def test_a_net_current_is_refused(disc):
    with pytest.raises(cp.InputError, match="net current is not zero"):
        cp.simulate(disc, drive=lambda x, y: 5 + y)


def test_a_users_function_gives_the_same_traces(specimen):
    def drive(x, y):
        return 1e4 * (y / 30) ** 7

    solution = cp.solve(specimen, drive=drive)
    sampled = cp.Traces.from_function(solution.u, specimen, drive)
    assert error(sampled, cp.simulate(specimen, drive=drive)) < 1e-6
    assert cp.probe(sampled, specimen).tip == pytest.approx([25, 0], abs=0.5)


@pytest.mark.parametrize(("crack", "noise"), [(14, 2e-4), (21, 1e-3), (37, 2e-4)])
def test_the_interval_holds_the_tip_of_a_short_crack_too(specimen, crack, noise):
    data = cp.simulate(specimen.updated({"mesh.set.crack": crack}), drive=lambda x, y: 1e4 * (y / 30) ** 3)
    found = cp.probe(data.with_noise(noise, 7), specimen)
    assert (found.tips_low < [crack, 0]).all() and (found.tips_high > [crack, 0]).all()
    assert 0 < (found.tips_high - found.tips_low).max(initial=0) < (8 if crack > 30 else 30)


def test_the_indicator_of_a_whole_disc_vanishes_from_any_point_outside(disc):
    data = cp.simulate(disc, drive=lambda x, y: y / 20)
    assert np.abs(cp.indicator(data, disc, [[30, 0], [0, -35]], 5.0)).max() < 1e-4 * np.ptp(data.u)
    with pytest.raises(cp.InputError, match="not outside"):
        cp.indicator(data, disc, [1, 1], 5.0)
