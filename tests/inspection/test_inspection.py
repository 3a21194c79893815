"""`inspect`: the verdicts of `locate`, a row for every weld, and the same table however the work was done."""

import csv
import hashlib
import json
import shutil
import subprocess
import time

import pytest
from conftest import REFERENCE, python_command, reference

import crackprobe as cp
from crackprobe.inspection import judging

REAL = sorted(path.name for path in REFERENCE.glob("real-*"))
# A weld of two interfaces, and the one that is fitted after all the others.
QUICK = ("real-three-sheets", REAL[-1])


def write_list(folder, *rows, header="weld,case,data,least"):
    (folder / "list.csv").write_text("\n".join([header, *rows]) + "\n")
    return folder / "list.csv"


@pytest.fixture
def seam(tmp_path):
    """A folder with a case, and data whose weld has a size of 0.95."""
    paper = reference("paper-2")
    shutil.copy(paper.folder / "case.toml", tmp_path)
    for seed in range(3):
        paper.noisy(seed).write(tmp_path / f"{seed}.csv")
    return tmp_path


@pytest.fixture(scope="module")
def real_list(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    for name in REAL:
        real = reference(name)
        real.clean.with_case_noise(real.case.noise, 3).write(folder / f"{name}.csv")
    rows = (f"{name},{REFERENCE / name / 'case.toml'},{name}.csv,4" for name in REAL)
    path = write_list(folder, *rows, header="weld,case,data,factor")
    return path, cp.inspect(path, folder / "report")


def test_the_real_welds_are_judged_and_traced_to_their_files(real_list):
    path, inspection = real_list
    assert inspection.counts == {"pass": 3, "undecided": 1, "not judged": 0, "fail": 3}
    for row in inspection.welds:
        assert row.data_sha256 == hashlib.sha256((path.parent / row.data).read_bytes()).hexdigest()
        assert bool(row.reason) == (row.verdict != "pass")


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in REAL]
)
def test_a_real_weld_gets_what_locate_gives_it(real_list, name):
    path, inspection = real_list
    row = inspection.welds[REAL.index(name)]
    case = cp.Case.load(row.case)
    estimate = cp.locate(cp.read(path.parent / row.data, case), case, factor=4)
    weld = min(estimate.welds, key=lambda weld: weld.size)
    assert (row.verdict, row.least) == (estimate.verdict, estimate.least)
    assert (row.size, row.size_low, row.size_high) == (weld.size, *weld.interval)


def test_two_ranks_and_a_kill_change_nothing(real_list, tmp_path, command):
    whole, inspection = real_list
    (path := whole.with_name("first-five.csv")).write_text("".join(whole.read_text().splitlines(True)[:6]))
    with subprocess.Popen(python_command("-m", "crackprobe", "inspect", path, "-o", tmp_path / "out")) as process:
        while not list(tmp_path.glob("out/welds/[!.]*.json")):
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    done = len(list(tmp_path.glob("out/welds/[!.]*.json")))
    result = command("inspect", path, "-o", "out", "--json", ranks=2)
    assert result.returncode == 1, result.stderr
    assert json.loads(result.stdout)["fitted"] == 5 - done >= 2
    expected = inspection.results.read_bytes().splitlines(True)[:6]
    assert (tmp_path / "out" / "results.csv").read_bytes().splitlines(True) == expected


def test_no_row_is_lost(seam):
    (seam / "empty.csv").write_text("")
    (seam / "broken.toml").write_text("[slab\n")
    (seam / "bar.geo").write_text("DefineConstant[r = 1];\n")
    mesh = 'electrode = [{group = "a", contact = 1}]\n[mesh]\nfile = "bar.geo"\nconductivity = {bar = 1}\n'
    (seam / "unknown.toml").write_text(f"{mesh}[unknown]\nr = [1, 2]\n")
    reference("paper-2").clean.with_noise(0.01, 0).write(seam / "rough.csv")
    reasons = {
        "case.toml,none.csv,0.9": "none.csv: cannot read it",
        "case.toml,empty.csv,0.9": "empty.csv: it is empty",
        "case.toml,.,0.9": ".: cannot read it",
        "none.toml,0.csv,0.9": "none.toml: cannot read it",
        "broken.toml,0.csv,0.9": "broken.toml: not valid TOML",
        "unknown.toml,0.csv,0.9": "unknown.toml: a case with [unknown] has no weld to judge",
        "case.toml,rough.csv,0.9": "the model does not explain the data",
        "case.toml,0.csv,-1": "line 9 of the list: the least size must be a positive number",
        "case.toml,0.csv,": "it has no limit",
    }
    rows = (f"W{k},{row}" for k, row in enumerate([*reasons, "case.toml,0.csv,0.9"]))
    with pytest.warns(cp.InputWarning, match="has the same data as number 9"):
        inspection = cp.inspect(write_list(seam, *rows), seam / "out")
    *unjudged, good = csv.DictReader(inspection.results.read_text().splitlines())
    for row, reason in zip(unjudged, reasons.values(), strict=True):
        assert row["verdict"] == "not judged" and row["reason"].startswith(reason)
        assert bool(row["size"]) == (reason == "it has no limit")
    assert (good["verdict"], good["findings"]) == ("pass", "same data as number 9")


def test_what_is_doubtful_in_a_list_reaches_the_terminal_and_the_signature(seam):
    rows = "A,case.toml,0.csv,bad", "A,case.toml,1.csv,worse", "# 3,case.toml,2.csv,"
    with pytest.warns(cp.InputWarning) as caught:
        inspection = cp.inspect(write_list(seam, *rows, header="weld,case,data,peeled"), seam / "out", least=0.9)
    above_signature = inspection.report.read_text().partition("Signature")[0]
    for doubt in ("line 4: is a comment", "so it is left out (the first of 2 such rows)", "the same name as number 1"):
        assert doubt in above_signature and any(doubt in str(warning.message) for warning in caught)
    assert [weld.findings for weld in inspection.welds] == ["", "same name as number 1"]


def test_only_what_is_new_changed_or_damaged_is_fitted_again(seam):
    def run(*rows):
        inspection = cp.inspect(write_list(seam, *rows), seam / "out", least=0.9)
        return inspection.fitted, [weld.verdict for weld in inspection.welds]

    assert run("A,case.toml,0.csv,", "B,case.toml,3.csv,") == (1, ["pass", "not judged"])
    shutil.copy(seam / "1.csv", seam / "3.csv")
    assert run("B,case.toml,3.csv,", "renamed,case.toml,0.csv,") == (1, ["pass", "pass"])
    rows = "A,case.toml,0.csv,1.0", "B,case.toml,3.csv,"
    assert run(*rows) == (1, ["fail", "pass"])
    reference("paper-1").noisy().write(seam / "3.csv")
    assert run(*rows) == (1, ["fail", "fail"])
    next(seam.glob("out/welds/*.png")).write_bytes(b"")
    assert run(*rows) == (1, ["fail", "fail"])
    (seam / "case.toml").write_text('units = "mm"\n' + (seam / "case.toml").read_text())
    assert run(*rows)[0] == 2


def test_a_file_that_changes_while_it_is_read_gets_no_verdict(seam, monkeypatch):
    def read_another(path, *arguments, **options):
        return cp.read(shutil.copy(seam / "1.csv", path), *arguments, **options)

    monkeypatch.setattr(judging, "read", read_another)
    (weld,) = cp.inspect(write_list(seam, "A,case.toml,0.csv,0.9"), seam / "out").welds
    assert (weld.verdict, weld.reason) == ("not judged", "0.csv: changed during the inspection; run it again")


def test_the_lists_lengths_are_converted_to_the_cases(seam):
    (seam / "case.toml").write_text('units = "mm"\n' + (seam / "case.toml").read_text())
    path = write_list(seam, "A,case.toml,.\\none.csv,900,0.1", header="weld,case,data,least [\u00b5m],peeled (cm)")
    (weld,) = cp.inspect(path, seam / "out").welds
    assert (weld.least, weld.peeled) == pytest.approx((0.9, 1.0))


def test_a_meters_logs_share_one_sequence(tmp_path):
    seam = reference("seam-two-sided")
    data = seam.noisy()
    steps = (f"{a},{b},{m},{n},{i}" for (a, b, m, n), i in zip(data.abmn, data.i, strict=True))
    (tmp_path / "steps.csv").write_text("\n".join(["a,b,m,n,i", *steps]))
    (tmp_path / "log.csv").write_text("\n".join(["CH1", *map(str, data.u)]))
    path = write_list(tmp_path, f"A,{seam.folder / 'case.toml'},log.csv,")
    (weld,) = cp.inspect(path, tmp_path / "out", least=0.1, sequence=tmp_path / "steps.csv", columns={"u": "CH1"}).welds
    assert (weld.verdict, weld.size) == ("pass", pytest.approx(cp.locate(data, seam.case).welds[0].size))


def test_other_results_are_not_written_over(seam):
    path = write_list(seam, "A,case.toml,none.csv,0.9")
    results = cp.inspect(path, seam / "out").results
    with pytest.raises(cp.InputError, match="is the list itself"):
        cp.inspect(results, seam / "out")
    shutil.copy(results, seam)
    with pytest.raises(cp.InputError, match="not from an inspection"):
        cp.inspect(path, seam)


def test_a_weld_in_the_case_is_not_shown_as_the_parts(seam):
    def pictured(output):
        report = cp.inspect(write_list(seam, "A,case.toml,0.csv,2"), output).report
        return next(output.glob("welds/*.png")).read_bytes(), "1.2345" in report.read_text()

    plain = pictured(seam / "plain")
    (seam / "case.toml").write_text((seam / "case.toml").read_text() + "\n[[weld]]\nspan = [0, 1.2345]\n")
    assert pictured(seam / "with") == plain


def test_a_false_pass_is_named_and_marked_in_its_row(seam, in_process):
    write_list(seam, "A,case.toml,0.csv,0.95", "B,case.toml,1.csv,0.5", header="weld,case,data,peeled")
    printed = in_process("inspect", "list.csv", "-o", "out", "--least", 0.9).stdout
    assert printed.startswith("B: passed, but peeled below the limit\n2 peeled: bias +0.2")
    rows = csv.DictReader((seam / "out" / "results.csv").read_text().splitlines())
    assert [(row["verdict"], row["findings"]) for row in rows] == [("pass", ""), ("pass", "peeled below the limit")]


@pytest.mark.filterwarnings("ignore:.*has the same")
def test_the_exit_statuses(seam, in_process):
    case = cp.Case.load(seam / "case.toml")
    size = cp.locate(cp.read(seam / "0.csv", case), case).welds[0].size
    rows = ["case.toml,0.csv,0.9", f"case.toml,0.csv,{size}", "case.toml,none.csv,0.9", "case.toml,0.csv,1"]

    def status(count, *flags):
        write_list(seam, *(f"W,{row}" for row in rows[:count]))
        return in_process("inspect", "list.csv", "-o", "out", *flags).returncode

    assert [status(1, "--strict"), status(2), status(2, "--strict"), status(3), status(4)] == [0, 0, 4, 3, 1]
    locate = "locate", "case.toml", "0.csv"
    assert [in_process(*locate, "--least", size, *flag).returncode for flag in ([], ["--strict"])] == [0, 4]
    assert in_process(*locate, "--strict").returncode == 2
