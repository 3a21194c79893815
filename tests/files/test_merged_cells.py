"""A merged cell counts for all its rows, in data, sequences and lists of welds."""

import shutil

import pytest
from conftest import ROOT
from openpyxl import Workbook, load_workbook
from openpyxl.worksheet.cell_range import CellRange

import crackprobe as cp
from crackprobe.inspection.listing import read_list

TITLES = ["weld", "case", "data", "least"]


@pytest.fixture
def save(tmp_path):
    def save(rows, merged):
        """Write a workbook. As in LibreOffice, the cells beneath a merged one keep their values."""
        book = Workbook()
        for row in rows:
            book.active.append(row)
        book.active.merged_cells.ranges = {CellRange(reference) for reference in merged.split()}
        book.save(tmp_path / "f.xlsx")
        return tmp_path / "f.xlsx"

    return save


def limits(path):
    return [(entry.weld, entry.case, entry.fault, *entry.numbers.get("least", ())) for entry in read_list(path)]


@pytest.mark.filterwarnings("ignore:.*has the same data")
def test_a_merged_limit_fails_all_its_welds_in_a_folder_where_two_had_passed(tmp_path):
    part = shutil.copytree(ROOT / "tests/faults/merged-limit", tmp_path / "part")
    book = load_workbook(part / "list.xlsx")
    book.active.unmerge_cells("D2:D4")
    book.save(part / "unmerged.xlsx")
    before = cp.inspect(part / "unmerged.xlsx", tmp_path / "out", least=4)
    assert [weld.verdict for weld in before.welds] == ["fail", "pass", "pass"]
    after = cp.inspect(part / "list.xlsx", tmp_path / "out", least=4)
    assert [(weld.least, weld.verdict) for weld in after.welds] == [(6, "fail")] * 3


A, B = ["A", "c", "a", 6], ["B", "c", "b"]
LISTS = {
    "case and limit": ([TITLES, A, ["B", None, "b"]], "B2:B3 D2:D3"),
    "a value out of sight": ([TITLES, A, [*B, 3]], "D2:D3"),
    "beyond the last weld": ([TITLES, A, B], "D2:D9"),
    "two columns wide": ([TITLES, A, B], "D1:E1 D2:E3"),
    "tall rows": ([TITLES, A, [], B], "A2:A3 B2:B3 C2:C3 D2:D5 A4:A5 B4:B5 C4:C5"),
    "a title": ([["Door 5"], [], TITLES, A, B], "A1:D2 D4:D5"),
    "a tall header": ([TITLES, [], A, B], "A1:A2 B1:B2 C1:C2 D1:D2 D3:D4"),
    "two tiers": ([["weld", "files", None, "least"], [None, "case", "data"], A, B], "A1:A2 B1:C1 D1:D2 D3:D4"),
}


@pytest.mark.parametrize("form", LISTS)
def test_the_forms_of_a_list(save, form):
    assert limits(save(*LISTS[form])) == [("A", "c", "", 6, ""), ("B", "c", "", 6, "")]


def test_a_merged_cell_ends_with_its_range(save):
    assert limits(save([TITLES, A, B, ["C", "c", "d"]], "D2:D3"))[2] == ("C", "c", "")


def test_a_limit_that_is_merged_with_another_column_is_not_left_to_the_default(save):
    path = save([["weld", "case", "data", "nominal", "least"], A, B], "D2:E3")
    assert ["the limit is merged" in entry.fault for entry in read_list(path)] == [True, True]


def test_readings_under_a_header_of_two_rows_that_is_repeated(save):
    head = [[*"abmnIU"], [None] * 4 + ["A", "mV"]]
    rows = [*head, [1, 9, 2, 3, 10, 5], [None, None, 3, 4, None, 6], *head, [2, 8, 4, 5, 20, 7]]
    data = cp.read(save(rows, "A1:A2 B1:B2 C1:C2 D1:D2 A3:A4 B3:B4 E3:E4 A5:A6 B5:B6 C5:C6 D5:D6"))
    assert data.abmn.tolist() == [[1, 9, 2, 3], [1, 9, 3, 4], [2, 8, 4, 5]]
    assert data.i.tolist() == [10, 10, 20] and data.u == pytest.approx([5e-3, 6e-3, 7e-3])


def test_a_sequence(save, tmp_path):
    (tmp_path / "log").write_text("u\n5\n6\n")
    data = cp.read(tmp_path / "log", sequence=save([[*"abmni"], [1, 9, 2, 3, 10], [1, None, 3, 4]], "B2:B3 E2:E3"))
    assert (data.abmn.tolist(), data.i.tolist()) == ([[1, 9, 2, 3], [1, 9, 3, 4]], [10, 10])
