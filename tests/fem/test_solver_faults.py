"""The memory that a solve counts on, and what happens when the linear solver fails."""

import resource

import numpy as np
import pytest
from conftest import ROOT, error
from scipy.sparse import diags_array

import crackprobe as cp
from crackprobe import fem
from crackprobe.errors import MachineError
from crackprobe.fem.solvers import linear, memory

SEAM = ROOT / "tests" / "released" / "seam.toml"
CASE = cp.Case.load(SEAM).updated({"noise": None})
ALONE = fem.MPI.COMM_SELF


@pytest.fixture(scope="module")
def exact():
    return cp.simulate(CASE, accuracy=1e-3)


@pytest.mark.parametrize(
    ("line", "mount", "name", "unlimited"),
    [("0::", "", "memory.max", "max"), ("4:cpu,memory:", "memory", "memory.limit_in_bytes", str(2**63 - 4096))],
)
def test_the_limit_of_a_job_holds_for_its_tasks(tmp_path, line, mount, name, unlimited):
    job = tmp_path / "sys/fs/cgroup" / mount / "slurm/job_7"
    for path, text in {
        tmp_path / "proc/self/cgroup": f"3:cpuset:/other\n{line}/slurm/job_7/step_0/task_1\n",
        job / name: "4000000000\n",
        job / "step_0/task_1" / name: f"{unlimited}\n",
        job.with_name("job_8") / name: "1000\n",
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert min(memory.cgroup_limits(tmp_path)) == 4e9


@pytest.mark.parametrize(("name", "value"), [("MPI_LOCALNRANKS", "4"), ("SLURM_STEP_TASKS_PER_NODE", "4(x12),3")])
def test_ranks_that_solve_apart_share_their_machine(monkeypatch, name, value):
    whole = memory.memory_bytes(ALONE)
    monkeypatch.setenv(name, value)
    assert memory.memory_bytes(ALONE) == whole / 4


def test_ulimit_counts_less_what_is_spent(monkeypatch):
    with open("/proc/self/statm") as sizes:
        limit = int(sizes.read().split()[0]) * resource.getpagesize() + 10**9
    limits = {resource.RLIMIT_AS: limit}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2)
    assert memory.memory_bytes(ALONE) == pytest.approx(1e9, rel=0.05)


def test_when_mumps_runs_out_auto_falls_back_and_direct_says_memory(exact, monkeypatch):
    monkeypatch.setitem(linear._DIRECT, "mat_mumps_icntl_23", 1)  # the megabytes that MUMPS may take
    solution = fem.solve(CASE, accuracy=1e-3)
    assert solution.solver == "iterative"
    assert error(solution.data, exact) < 1e-4
    with pytest.raises(MachineError, match="ran out of memory"):
        fem.solve(CASE, accuracy=1e-3, solver="direct")


@pytest.mark.parametrize("preconditioner", ["schwarz", "multigrid"])
def test_a_coarse_factor_that_runs_out_says_memory(preconditioner, tmp_path):
    script = tmp_path / "joint.geo"
    script.write_text(f'electrodes = 0;\nInclude "{ROOT}/meshes/lap_joint.geo";\nMesh.MeshSizeFactor = 0.6;\n')
    mesh = {"file": str(script), "conductivity": {"top": 1, "bottom": 1}}
    case, database = cp.Case.from_dict({"mesh": mesh, "drive": {"sine": 1}}), linear.PETSc.Options()
    options = {"mg_coarse_mat_mumps_icntl_23": 1} if preconditioner == "multigrid" else None
    database["mat_mumps_icntl_23"] = 1  # Schwarz's factor has no prefix
    try:
        with pytest.raises(MachineError, match="the iterative solver ran out of memory"):
            fem.solve(case, accuracy=0.1, solver="iterative", petsc_options=options)
    finally:
        database.delValue("mat_mumps_icntl_23")


def test_a_matrix_without_zeros_is_ordered(command, tmp_path):
    """On a single tetrahedron, the ordering PORD would end the process."""
    (tmp_path / "cell.msh").write_text(
        '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n3\n2 1 "a"\n2 2 "b"\n3 3 "steel"\n$EndPhysicalNames\n'
        "$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n$EndNodes\n"
        "$Elements\n3\n1 2 2 1 1 1 2 3\n2 2 2 2 2 2 3 4\n3 4 2 3 1 1 2 3 4\n$EndElements\n"
    )
    (tmp_path / "case.toml").write_text(
        'units = "m"\nelectrode = [{ group = "a", contact = 1 }, { group = "b", contact = 1 }]\n'
        '[mesh]\nfile = "cell.msh"\nconductivity = { steel = 1e6 }\n[readings]\ncurrent = 1.0\nabmn = [[1, 2, 1, 2]]\n'
    )
    result = command("simulate", "case.toml", "-o", "out.csv", "--accuracy", 0.05)
    assert result.returncode == 0, result.stderr
    # The contacts hold nearly all the resistance, and their areas are 1/2 and sqrt(3)/2.
    assert cp.read(tmp_path / "out.csv").u == pytest.approx([2 + 2 / np.sqrt(3)], rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"ksp_max_it": 3}, "DIVERGED_(ITS|MAX_IT)"), ({"ksp_type": "preonly"}, "leave the equations unsolved")],
)
def test_a_load_that_is_not_solved_is_found_before_one_that_is(options, message):
    class Line:
        comm, dimension, unknowns = ALONE, 2, 50
        total = staticmethod(lambda share: share)

    rows = diags_array([np.r_[-np.ones(48), 0], np.full(50, 2.0), np.r_[-np.ones(48), 0]], offsets=[-1, 0, 1])
    loads = np.zeros((2, 50))
    loads[0, 20], loads[1, -1] = 1e-6, 1.0  # the last unknown stands alone, so one step solves for it
    solver = linear.Solver(Line(), "iterative", {"pc_type": "jacobi", **options}, 1e-3)
    with pytest.raises(cp.InputError, match=message):
        solver.solve(linear.petsc_matrix(rows.tocsr(), 50, ALONE), loads)


@pytest.mark.parametrize("ranks", [1, 2])
def test_incomplete_cholesky_works(exact, command, tmp_path, ranks):
    (tmp_path / "case.toml").write_text(SEAM.read_text())
    arguments = ("case.toml", "-o", "out.csv", "--accuracy", 1e-3, "--petsc", "-pc_type icc")
    result = command("simulate", *arguments, ranks=ranks)
    assert (result.returncode, "warning" in result.stderr) == (0, False), result.stderr
    assert error(cp.read(tmp_path / "out.csv"), exact.with_case_noise(cp.Case.load(SEAM).noise)) < 1e-4
