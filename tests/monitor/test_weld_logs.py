"""A log of a growing seam, cut into frames by its column of time."""

import csv

import pytest
from conftest import reference

import crackprobe as cp


def test_a_log_of_a_weld_gives_a_row_for_each_frame_and_a_plot(in_process, tmp_path):
    known = reference("seam-top-only")
    (weld,) = cp.locate(known.noisy(), known.case).welds
    with open(tmp_path / "log.csv", "w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["time", "a", "b", "m", "n", "i", "u"])
        data = known.noisy()
        table.writerows(
            [time, *row, i, u] for time in (0.5, 1.5) for row, i, u in zip(data.abmn, data.i, data.u, strict=True)
        )
    options = (
        "--by",
        "time",
        "--spot",
        (weld.left + weld.right) / 2,
        "--target",
        9,
        "-o",
        "out.csv",
        "--picture",
        "out.png",
    )
    assert in_process("monitor", known.folder / "case.toml", "log.csv", *options).returncode == 1
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [float(row["time"]) for row in rows] == [0.5, 1.5]
    assert [float(row["size"]) for row in rows] == pytest.approx([weld.size] * 2, abs=0.1 * weld.size_sd)
    assert (tmp_path / "out.png").stat().st_size > 1000
