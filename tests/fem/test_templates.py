"""Sections that differ only in their tips share a mesh, and lose neither accuracy nor repeatability by it."""

import numpy as np
import pytest
from conftest import ROOT, error, reference

import crackprobe as cp
from crackprobe import fem
from crackprobe.fem.slabs import templates

PAPER = reference("paper-1").true
SEAM = cp.Case.load(ROOT / "tests" / "released" / "seam.toml").updated({"noise": None})


def with_welds(case, *spans):
    return case.updated({"weld": [{"span": list(span)} for span in spans]})


@pytest.mark.parametrize(
    "case",
    [
        with_welds(PAPER, (-1.754, -0.766)),
        with_welds(PAPER.updated({"slab.opening": 0}), (-1.0, -0.97), (0.04, 3.9)),
        with_welds(SEAM, (-2.24, 1.76)),
    ],
    ids=["sheared most", "a slit with a tack", "electrodes"],
)
def test_a_moved_template_keeps_the_accuracy(case):
    moved, exact = fem.solve(case, accuracy=1e-5, templates=fem.Templates()), fem.solve(case, accuracy=1e-8)
    assert error(moved.data, exact.data) < 1e-5


def test_a_result_does_not_depend_on_the_solves_before_it(monkeypatch):
    meshings, mesh_joint = [], templates.mesh_joint
    monkeypatch.setattr(templates, "mesh_joint", lambda *given: meshings.append(given) or mesh_joint(*given))
    cases, shared = [with_welds(PAPER, (-1.8, tip)) for tip in (-0.84, -0.8, -0.3, -0.78)], fem.Templates()
    in_turn = [fem.solve(case, accuracy=1e-4, templates=shared).data.u for case in cases]
    assert len(meshings) == 2
    for case, u in zip(cases, in_turn, strict=True):
        assert np.array_equal(fem.solve(case, accuracy=1e-4, templates=fem.Templates()).data.u, u)


@pytest.mark.parametrize("change", [{"slab.conductivity": [1, 3]}, {"slab.opening": 0.02}, {"drive.sine": 9}])
def test_a_change_of_anything_but_the_tips_is_not_lost(change):
    shared, changed = fem.Templates(), PAPER.updated(change)
    fem.solve(PAPER, accuracy=1e-4, templates=shared)
    after, alone = (fem.solve(changed, accuracy=1e-4, templates=kept).data.u for kept in (shared, fem.Templates()))
    assert np.array_equal(after, alone)


def test_a_move_that_distorts_a_cell_gives_way_to_a_mesh_of_its_own(monkeypatch):
    monkeypatch.setattr(templates, "_AREA_FACTOR", 1.001)
    case = with_welds(PAPER, (-1.754, -0.766))
    found, plain = (fem.solve(case, accuracy=1e-4, templates=kept).data.u for kept in (fem.Templates(), None))
    assert np.array_equal(found, plain)


def test_two_ranks_move_a_template_as_one_does(python, tmp_path):
    code = (
        "import numpy, crackprobe as cp; from crackprobe import fem\n"
        f"case, kept = cp.Case.load('{ROOT}/tests/reference/paper-1/true.toml'), fem.Templates()\n"
        "u = [fem.solve(case, accuracy=1e-3, templates=kept).data.u for _ in range(2)]\n"
        "numpy.save(f'{fem.MPI.COMM_WORLD.rank}.npy', u[1])"
    )
    result = python("-c", code, ranks=2)
    assert result.returncode == 0, result.stderr
    alone = fem.solve(PAPER, accuracy=1e-3, templates=fem.Templates()).data.u
    assert np.load(tmp_path / "1.npy") == pytest.approx(alone, abs=1e-9 * np.abs(alone).max())
