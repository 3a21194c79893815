"""One table that holds many frames."""

import csv
import json

import numpy as np
import pytest
from conftest import ROOT

import crackprobe as cp
from crackprobe.files.reader import Reader

CASE = ROOT / "tests" / "geometry" / "centre_crack.toml"


def johnson(a, i=10.0):
    return i / 4e4 * 2 / np.pi * np.arccosh(np.cosh(np.pi / 10) / np.cos(np.pi * a / 40))


@pytest.mark.parametrize(
    ("rows", "labels", "sizes"),
    [
        ([(0, 3), (0, 5), (10, 3), (10, 5)], [0, 10], [2, 2]),
        ([(0, 3), (10, 3), (0, 5), (10, 5)], [0, 10], [2, 2]),
        ([(0.5, 3), ("", 5), (1, 3), (0.5, 3)], [0.5, 1, 0.5], [2, 1, 1]),
        ([("007", 3), ("008", 3)], ["007", "008"], [1, 1]),
    ],
    ids=["in turn", "by channel", "restarted", "names"],
)
def test_a_column_cuts_a_table(tmp_path, rows, labels, sizes):
    (tmp_path / "log.csv").write_text("N,a,b,m,n,i,u\n" + "".join(f"{k},1,2,{m},4,1,0.5\n" for k, m in rows))
    frames = Reader(None, by="N").frames(tmp_path / "log.csv")
    assert [frame.label for frame in frames] == labels
    assert [len(frame.data.u) for frame in frames] == sizes


def test_a_crack_is_followed_at_changing_currents_past_a_bad_frame(tmp_path, in_process):
    a, i = np.linspace(9, 9.02, 12), np.resize([10.0, 5.0], 12)
    u = [*johnson(a, i)]
    u[4] = "OVLD"
    (tmp_path / "log.csv").write_text(
        "step,a,b,m,n,i,u\n" + "".join(f"={k}x,1,2,3,4,{i[k]},{u[k]}\n" for k in range(12))
    )
    result = in_process("monitor", CASE, "log.csv", "--by", "step", "--json", "-o", "a.csv", "--picture", "a.png")
    assert result.returncode == 0, result.stderr
    frames = json.loads(result.stdout)["frames"]
    assert "line 6" in frames.pop(4)["error"]
    assert [frame["unknown"]["a"]["value"] for frame in frames] == pytest.approx(np.delete(a, 4), abs=0.002)
    cold = cp.locate(cp.Readings([[1, 2, 3, 4]], i[-1:], u[-1:]), cp.Case.load(CASE)).unknown["a"]
    assert frames[-1]["unknown"]["a"]["value"] == pytest.approx(cold.value, abs=0.1 * cold.sd)
    table = [*csv.DictReader((tmp_path / "a.csv").read_text().splitlines())]
    assert (table[4]["step"], table[4]["a"]) == ("'=4x", "")
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_locate_names_the_column_of_a_log(tmp_path):
    rows = "".join(f"{k},1,2,3,4,10,{johnson(9 + k / 10)}\n" for k in range(5))
    (tmp_path / "log.csv").write_text("cycle,a,b,m,n,i,u\n" + rows)
    assert "--by cycle" in cp.locate(cp.read(tmp_path / "log.csv"), cp.Case.load(CASE)).fit.problems[0]
