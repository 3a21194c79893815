"""The iterative solver against the direct one, and its iterations as the mesh grows."""

import pytest
from conftest import ROOT, error, reference

import crackprobe as cp
from crackprobe import fem


def row_of_nuggets(count):
    slab = {"dimension": 3, "length": 12, "width": 8 * count, "thickness": 1, "opening": 0.1}
    welds = [{"center": [0, 8 * k - 4 * (count - 1)], "diameter": 4} for k in range(count)]
    return cp.Case.from_dict({"slab": slab, "weld": welds, "drive": {"sine": 1}})


def lap_joint(folder, factor):
    script = folder / f"{factor}.geo"
    script.write_text(f'electrodes = 0;\nInclude "{ROOT}/meshes/lap_joint.geo";\nMesh.MeshSizeFactor = {factor};\n')
    mesh = {"file": str(script), "conductivity": {"top": 1, "bottom": 5}}
    return cp.Case.from_dict({"mesh": mesh, "drive": {"sine": 1}})


def test_it_agrees_with_the_direct_solver_on_a_real_weld():
    folder = ROOT / "tests" / "reference" / "real-undersized"
    case, clean = cp.Case.load(folder / "true.toml"), cp.read(folder / "clean.csv")
    direct, iterative = (
        cp.simulate(case, like=clean, accuracy=0.02, solver=solver) for solver in ("direct", "iterative")
    )
    assert error(iterative, direct) < 0.02 / 50


def test_it_agrees_with_the_direct_solver_on_tetrahedra(tmp_path):
    case = lap_joint(tmp_path, 2)
    direct, iterative = (cp.simulate(case, accuracy=0.01, solver=solver) for solver in ("direct", "iterative"))
    assert error(iterative, direct) < 0.01 / 50


@pytest.mark.parametrize("cells", ["prisms", "tetrahedra"])
def test_iterations_stay_flat_as_the_mesh_grows(cells, tmp_path):
    cases = map(row_of_nuggets, (1, 6)) if cells == "prisms" else (lap_joint(tmp_path, factor) for factor in (1.6, 0.8))
    small, large = (fem.solve(case, accuracy=0.03, solver="iterative") for case in cases)
    assert large.unknowns > 4 * small.unknowns
    assert large.iterations < 1.25 * small.iterations


def test_options_for_multigrid_need_no_pc_type():
    case = reference("paper-2")
    found = cp.simulate(case.true, like=case.clean, solver="iterative", petsc_options={"mg_levels_ksp_max_it": 3})
    assert error(found, case.clean) < 1e-5
