"""The command line and the demos, alone and under mpirun."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from conftest import REFERENCE, ROOT, error, reference
from PIL import Image

import crackprobe as cp

STAGE = REFERENCE / "paper-6"


@pytest.fixture
def command(command, in_process):
    """Start processes only for several ranks."""
    return lambda *arguments, ranks=1: command(*arguments, ranks=ranks) if ranks > 1 else in_process(*arguments)


def is_a_picture(path):
    return np.asarray(Image.open(path).convert("L")).std() > 5


@pytest.mark.parametrize(
    ("name", "ranks", "options"),
    [("paper-6", (2, 3), ()), ("seam-two-sided", (2,), ()), ("nugget-two-sided", (2,), ("--accuracy", "0.05"))],
)
def test_any_number_of_ranks_agree(command, tmp_path, name, ranks, options):
    folder = REFERENCE / name
    for n in (1, *ranks):
        arguments = ("--like", folder / "clean.csv", "-o", f"{n}.csv", "--fields", f"{n}.vtu", *options)
        assert command("simulate", folder / "true.toml", *arguments, ranks=n).returncode == 0
    for n in ranks:
        assert error(cp.read(tmp_path / f"{n}.csv"), cp.read(tmp_path / "1.csv")) < 1e-9
        assert (tmp_path / f"{n}.vtu").stat().st_size == (tmp_path / "1.vtu").stat().st_size


BAD_CASES = [
    ("[0.25, 2.1]", "[0.25, 4.1]", "out.csv", "weld 2 reaches outside"),
    ("opening", "openning", "out.csv", "did you mean 'opening'"),
    ("8.0", "nan", "out.csv", "slab.length: must be a finite number"),
    ("sine = 3", "sine = 3\n[mesh", "out.csv", "not valid TOML"),
]
# One for each step at which the command can refuse, since each step must tell the other ranks.
REFUSALS = [
    ("[0.25, 2.1]", "[-0.5, 2.1]", "out.csv", "welds 1 and 2 overlap"),
    ("[drive]\nsine = 3", "", "out.csv", "nothing to simulate"),
    ("", "", "case.toml/out.csv", "cannot write there"),
    ("", "", "case.toml", "is an input"),
]


@pytest.mark.parametrize(
    ("ranks", "old", "new", "output", "message"),
    [*((1, *row) for row in BAD_CASES + REFUSALS), *((2, *row) for row in REFUSALS)],
)
def test_bad_input_gives_status_2_and_one_message(command, tmp_path, ranks, old, new, output, message):
    (tmp_path / "case.toml").write_text((STAGE / "true.toml").read_text().replace(old, new))
    (tmp_path / "out.csv").write_text("kept")
    result = command("simulate", "case.toml", "-o", output, ranks=ranks)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, "", 1), result.stderr
    assert message in result.stderr
    assert (tmp_path / "out.csv").read_text() == "kept"


def test_a_drive_that_fails_on_one_rank_fails_on_all(python):
    script = f"""
import crackprobe as cp
from mpi4py import MPI
def drive(x, y):
    return y / (MPI.COMM_WORLD.rank - 1.0 or None)
try:
    cp.simulate(cp.Case.load({str(STAGE / "true.toml")!r}), drive=drive)
except cp.InputError:
    raise SystemExit(2)
"""
    assert python("-c", script, ranks=2).returncode == 2


@pytest.mark.parametrize("ranks", [1, 2])
def test_probe_and_locate_print_the_contracts_json(command, tmp_path, ranks):
    files = STAGE / "case.toml", STAGE / "clean.csv"
    probed = json.loads(command("probe", *files, "--spot", "1.25", "--json", "--picture", "p.png", ranks=ranks).stdout)
    assert (probed["gap"]["left"], probed["gap"]["right"]) == pytest.approx((0.35, 1.95))
    assert set(probed["maxima"]) <= set(probed["x"])
    assert len(probed["phi"]) == 161
    located = json.loads(command("locate", *files, "--json", "--picture", "l.png", ranks=ranks).stdout)
    assert [weld["left"] for weld in located["welds"]] == pytest.approx([-2.25, 0.25], abs=1e-4)
    assert {"left_sd", "right_sd", "size_sd"} <= set(located["welds"][0])
    assert located["fit"]["ok"]
    assert is_a_picture(tmp_path / "p.png")
    assert is_a_picture(tmp_path / "l.png")


def test_swapped_leads_give_status_3_and_a_residual_plot(command, tmp_path):
    case = reference("seam-top-only")
    replace(case.noisy(), abmn=np.choose(case.clean.abmn, [0, 1, 2, 3, 5, 4, *range(6, 17)])).write(tmp_path / "d.csv")
    result = command("locate", case.folder / "case.toml", "d.csv", "--json")
    assert (result.returncode, json.loads(result.stdout)["fit"]["ok"]) == (3, False)
    assert "4 and 5 are swapped" in result.stderr
    assert is_a_picture(tmp_path / "d-residuals.png")


@pytest.mark.parametrize(("kind", "size"), [("seam", 4.8), ("spot", 5.0), ("traces", 1.85)])
@pytest.mark.slow
def test_a_starter_case_leads_to_a_verdict(command, tmp_path, kind, size):
    assert command("init", "--kind", kind).returncode == 0
    assert command("init").returncode == 2
    assert command("simulate", "case.toml", "-o", "data.csv", "--picture", "field.png").returncode == 0
    result = command("locate", "case.toml", "data.csv", "--least", 1.1 * size, "--picture", "fit.png")
    assert result.returncode == 1
    assert float(re.search(r"size (\S+)", result.stdout)[1]) == pytest.approx(size, rel=0.03)
    assert is_a_picture(tmp_path / "field.png")
    assert is_a_picture(tmp_path / "fit.png")


def test_the_fatigue_starter_gives_its_crack_back_from_a_log_of_its_channels(in_process, tmp_path):
    (tmp_path / "rig").mkdir()
    assert in_process("init", "rig/case.toml", "--kind", "fatigue").returncode == 0
    assert in_process("simulate", "rig/case.toml", "-o", "data.csv").returncode == 0
    (tmp_path / "log.csv").write_text("u\n" + "".join(f"{u}\n" for u in cp.read(tmp_path / "data.csv").u))
    result = in_process("locate", "rig/case.toml", "log.csv", "--sequence", "rig/channels.csv", "--json")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["unknown"]["a"]["value"] == pytest.approx(20, abs=0.1)


def test_a_starter_writes_nothing_if_one_of_its_files_is_in_the_way(in_process, tmp_path):
    assert in_process("init", "specimen.geo", "--kind", "fatigue").returncode == 2
    (tmp_path / "channels.csv").write_text("mine")
    result = in_process("init", "--kind", "fatigue")
    assert (result.returncode, "channels.csv: exists already" in result.stderr) == (2, True)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("channels.csv", "mine")]


def test_inversion_needs_neither_mpi_nor_dolfinx_nor_vtk(python):
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "gmsh", "mpi4py", "petsc4py", "pyvista", "vtkmodules"]))
import crackprobe as cp
case, data = cp.Case.load({str(STAGE / "true.toml")!r}), cp.read({str(STAGE / "clean.csv")!r})
frame = next(cp.monitor([data], case, spot=1, target=1))
print(len(cp.probe(data, case).tips), len(cp.locate(data, case).welds), frame.enough)
try:
    cp.simulate(case)
except cp.InputError as error:
    print(error)
"""
    output = python("-c", script).stdout
    assert output.startswith("4 2 True")
    assert "crackprobe doctor" in output


@pytest.mark.slow
def test_the_demo_gives_table_1_and_three_verdicts_on_one_rank_and_two(command, tmp_path):
    results = [command("demo", "-o", n, "--json", ranks=n) for n in (1, 2)]
    assert [(result.returncode, result.stderr) for result in results] == [(0, "")] * 2
    table = json.loads(results[0].stdout)["table"]
    assert len(table) == 12
    assert all(
        abs(row["ours"] - row["paper"]) < 0.051 and abs(row["fitted noisy"] - row["true"]) < 2e-3 for row in table
    )
    assert (tmp_path / "1" / "table.csv").read_text() == (tmp_path / "2" / "table.csv").read_text()
    assert all(is_a_picture(tmp_path / "2" / name) for name in ("slab.png", "profiles.png", "fit.png", "growth.gif"))
    assert Image.open(tmp_path / "1" / "growth.gif").n_frames == 8
    for result in results:
        spots = json.loads(result.stdout)["spots"]
        assert [spot["verdict"] for spot in spots] == ["pass", "fail", "fail"]
        assert [spot["welds"][0]["findings"] for spot in spots] == [[], ["undersized"], ["stuck"]]
        assert all(spot["welds"][0]["size_low"] <= spot["true"] <= spot["welds"][0]["size_high"] for spot in spots)
    assert is_a_picture(tmp_path / "2" / "spot-welds.png")
    assert command("locate", "2/spot.toml", "2/stuck.csv", "--factor", 4).returncode == 1


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("name", "last_line"),
    [
        ("left_weld", "true tips -2.25 -0.40, found -2.20 -0.45"),
        ("two_spots", "spot  1.25: true size 1.85, gap 1.60, large enough"),
        ("noise", "true tips -2.25 -0.4, profile -2.2 -0.45, fit -2.2(499|50.) -0.(399.|400.)"),
    ],
)
def test_the_papers_experiments(python, ranks, name, last_line):
    assert re.fullmatch(last_line, python(ROOT / "demos" / f"{name}.py", ranks=ranks).stdout.splitlines()[-1])
