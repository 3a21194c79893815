"""The list of welds in the forms that people save, and names that stay text in the table of results."""

import csv

import openpyxl
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

import crackprobe as cp
from crackprobe.inspection.listing import read_list
from crackprobe.inspection.rows import Result, write_results


def listed(folder, text, encoding="utf-8"):
    (folder / "list.csv").write_bytes(text.encode(encoding))
    return read_list(folder / "list.csv")


def plain(entries):
    return [
        (entry.weld, entry.case, entry.data, {k: v.value for k, v in entry.numbers.items()}, entry.fault)
        for entry in entries
    ]


EXPECTED = [("007", "c.toml", "a.csv", {"least": 4.5}, ""), ("#2", "c.toml", "run#2.csv", {}, "")]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("weld,case,least,data\n007,c.toml,4.5,a.csv\n#2,c.toml,,run#2.csv\n", "utf-8-sig"),
        (
            "Door 5\r\n\r\nWeld;Case;Least [mm];Data file\r\n007;c.toml;4,5;a.csv\r\n;;;\r\n#2;c.toml;;run#2.csv",
            "cp1252",
        ),
        ("by\tdata\tweld\tcase\tleast\nAl\ta.csv\t007\tc.toml\t4.5 mm\nAl\trun#2.csv\t#2\tc.toml\tn/a\n", "utf-16"),
        ("weld,case,Limit,data\n007,c.toml,4.5,a.csv\n#2,c.toml,,run#2.csv\n", "ascii"),
        ("weld,case,min. diameter [mm],data\n007,c.toml,4.5,a.csv\n#2,c.toml,,run#2.csv\n", "ascii"),
        ("weld case least data\n007  c.toml 4.5 a.csv\n# the tip was dressed\n#2 c.toml - run#2.csv\n", "ascii"),
        ("weld,case,least,data\n007,c.toml,4.5,a.csv\nweld,case,least,data\n#2,c.toml,,run#2.csv\n", "ascii"),
    ],
)
def test_the_forms_of_a_text(tmp_path, text, encoding):
    assert plain(listed(tmp_path, text, encoding)) == EXPECTED


def test_a_workbook_keeps_its_hidden_rows_and_its_whole_numbers(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    rows = [["007", "c.toml", 4.5, "a.csv"], ["#2", "c.toml", None, "run#2.csv"], [3, "c.toml", None, "b.csv"]]
    for row in [["weld", "case", "least", "data"], *rows]:
        sheet.append(row)
    sheet.row_dimensions[2].hidden = True
    book.save(tmp_path / "list.xlsx")
    assert plain(read_list(tmp_path / "list.xlsx")) == [*EXPECTED, ("3", "c.toml", "b.csv", {}, "")]


def test_a_bad_limit_spoils_its_row_and_a_bad_place_does_not(tmp_path):
    rows = "A,c,d,4,5,1\nB,c,d,four,1\nC,c,,4,1\nD,c,d,4,left\n"
    slipped, misspelt, without_data, misplaced = listed(tmp_path, f"weld,case,data,least,x\n{rows}")
    assert "line 2 of the list: 6 cells under 5 titles" in slipped.fault
    assert "least is 'four'" in misspelt.fault
    assert "names no data file" in without_data.fault
    assert not misplaced.fault and "x is 'left'" in misplaced.notes[0]


def test_a_limit_that_a_formula_did_not_find_is_not_left_to_the_default(tmp_path):
    (entry,) = listed(tmp_path, "weld,case,data,least,peeled\nA,c,d,#N/A,#N/A\n")
    assert "least is '#N/A'" in entry.fault and not entry.notes


def test_an_oval_button_has_the_mean_of_its_diameters(tmp_path):
    entries = listed(tmp_path, "weld;case;data;peeled\nA;c;d;2,1x2,5\nB;c;d;4 \u00d7 5 mm\n")
    assert [entry.numbers["peeled"] for entry in entries] == [(pytest.approx(2.3), ""), (4.5, "mm")]


def test_a_row_of_units(tmp_path):
    (entry,) = listed(tmp_path, "weld,case,data,least\n,,,[in]\nA,c,d,0.2\n")
    assert entry.numbers["least"] == (0.2, "in")


def test_what_is_passed_over_or_guessed_is_warned_of(tmp_path):
    with pytest.warns(cp.InputWarning, match="not saved as UTF-8"):
        listed(tmp_path, "weld,case,data\n\u0416 1,c.toml,a.csv\n", "cp1251")
    with pytest.warns(cp.InputWarning, match="'lest' is not read"):
        listed(tmp_path, "weld,case,data,lest\nA,c.toml,a.csv,4\n")
    with pytest.warns(cp.InputWarning, match="'soll' is not read; if it stands for 'least'"):
        listed(tmp_path, "weld;case;data;soll\nA;c.toml;a.csv;5,5\n")
    with pytest.warns(cp.InputWarning, match="line 2: is a comment"):
        assert len(listed(tmp_path, "weld,case,data\n# A,c.toml,a.csv\nB,c.toml,b.csv\n")) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b,m,n,u\n1,2,3,4,0.1\n", "no header found"),
        ("weld,data\nA,a.csv\n", "'case' is missing"),
        ("weld,case,data\n", "lists no welds"),
        ("weld,case,data,x,X\nA,c,d,1,2\n", "two columns stand for 'x'"),
        ("weld,case,data\nA,c,d\ndata,case,weld\nd,c,B\n", "line 3: a second header"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(cp.InputError, match=cause):
        listed(tmp_path, text)


NAMES = st.text("Aa019 #%!/=+-<>&,;.'\"\u00e4\u6eb6", min_size=1, max_size=8).filter(lambda name: name == name.strip())


@given(st.lists(NAMES, min_size=1, max_size=5), st.sampled_from(",;\t"))
def test_any_name_in_quotes_is_read_as_typed(tmp_path_factory, names, delimiter):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    with open(path, "w", encoding="utf-8", newline="") as table:
        rows = [["weld", "case", "data"], *([name, "c.toml", "a.csv"] for name in names)]
        csv.writer(table, delimiter=delimiter, quoting=csv.QUOTE_ALL).writerows(rows)
    assert [entry.weld for entry in read_list(path)] == names


def test_what_a_spreadsheet_would_change_is_marked_as_text(tmp_path):
    kept = ["W1", "7", "120", "<b>7</b>", "3a", "L-12", "Mark 2", "\u6eb6 5", 'a,"b"']
    marked = ["=1+1", "+A", "-2", "@A1", "007", "1-2", "3.10", "1E5", "12:30", "MAR1", "TRUE", "'x", "1" * 16]
    results = [Result(number=1, weld=name, x=-1.5) for name in kept + marked]
    write_results(tmp_path / "results.csv", results)
    with open(tmp_path / "results.csv", encoding="utf-8-sig", newline="") as table:
        rows = list(csv.DictReader(table))
    assert [row["weld"] for row in rows] == kept + [f"'{name}" for name in marked]
    assert rows[0]["x"] == "-1.5"


def test_names_that_look_like_escapes_are_read_as_typed(tmp_path):
    welds = cp.inspect(ROOT / "tests/faults/names-like-escapes/list.xlsx", tmp_path, least=4).welds
    assert [weld.weld for weld in welds] == ["B_x0000_L", "B_x0040_L", "B_x1200_L"]
    assert [weld.data for weld in welds] == ["scan_x0000_y0000.csv", "scan_x0040_y0000.csv", "scan_x1200_y0300.csv"]
    assert b"\0" not in (tmp_path / "results.csv").read_bytes()


def test_an_escape_is_decoded_once_and_gives_no_control_character(tmp_path):
    names = {
        "A_x005F_x0040_": "A_x0040_",
        "Ax005F_1": "Ax005F_1",
        "A_x000D_\n1\t2": "A 1 2",
        "A_x0000__x001B_": "A\ufffd\ufffd",
        "A_xD83D__xDD25__xD83D_": "A\U0001f525\ufffd",
    }
    sheet = (book := openpyxl.Workbook()).active
    for row in [["weld", "case", "data"], *([stored, "c.toml", "a.csv"] for stored in names)]:
        sheet.append(row)
    book.save(tmp_path / "list.xlsx")
    assert [entry.weld for entry in read_list(tmp_path / "list.xlsx")] == [*names.values()]


def test_a_text_gives_no_control_character(tmp_path):
    (entry,) = listed(tmp_path, 'weld,case,data\n"A\x1b1\t2\x0b3",c\x07,d\x7f\n')
    assert (entry.weld, entry.case, entry.data) == ("A\ufffd1 2 3", "c\ufffd", "d\ufffd")


@pytest.mark.parametrize(
    "total",
    ["Total,,,12", "Total,2,2", "Total: 2 welds", "Summe,-,2 files,", "Mean size,,,6", ",,Average:,6", ",,,12"],
)
def test_a_row_of_totals_is_no_weld(tmp_path, total):
    with pytest.warns(cp.InputWarning, match="line 4: is not taken for a weld"):
        entries = listed(tmp_path, f"weld,case,data,least\nA,c,d,6\nB,c,e,6\n{total}\n")
    assert [entry.weld for entry in entries] == ["A", "B"]


def test_a_total_may_have_its_label_behind_a_number(tmp_path):
    with pytest.warns(cp.InputWarning, match="line 3: is not taken for a weld"):
        assert len(listed(tmp_path, "least,data,case,weld\n6,d,c,A\n6,1,1,Total\n")) == 1


def test_a_workbook_with_sums_under_each_group(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    rows = [["A", "c", "a"], ["Door total", None, 1], ["B", "c", "b"], ["Grand Total", None, "=COUNTA(C2,C4)"]]
    for row in [["weld", "case", "data"], *rows]:
        sheet.append(row)
    book.save(tmp_path / "list.xlsx")
    with pytest.warns(cp.InputWarning, match="is not taken for a weld") as caught:
        assert [entry.weld for entry in read_list(tmp_path / "list.xlsx")] == ["A", "B"]
    assert len(caught) == 2


@pytest.mark.parametrize(
    "rows",
    ["Total,c,d", "Total,,a.csv", "MAX-3,,", "SD 2,,", "7,,,6", ",total 1.toml,", "Max,,\nB,c,e", ",,,6\nB,c,e"],
)
def test_a_weld_that_resembles_a_total_stays(tmp_path, rows):
    assert len(listed(tmp_path, f"weld,case,data,least\nA,c,d,6\n{rows}\n")) == 2 + rows.count("\n")


def test_a_numbered_weld_without_files_is_not_taken_for_a_comment_in_silence(tmp_path):
    with pytest.warns(cp.InputWarning, match="line 3: is a comment"):
        listed(tmp_path, "weld,case,data\n#1,c.toml,a.csv\n#2,,\n")


@pytest.mark.filterwarnings("ignore::crackprobe.InputWarning")
def test_other_columns_reach_the_results_and_the_report_as_text(tmp_path):
    (tmp_path / "list.csv").write_text("Serial,weld,case,data,<i>by,verdict,serial\n007,A,c,d,<b>Al,pass,=1+1\n")
    inspection = cp.inspect(tmp_path / "list.csv", tmp_path / "out")
    header, row = inspection.results.read_text().splitlines()
    assert header.endswith(",measure,Serial,<i>by,verdict (list),serial (list)")
    assert row.endswith(",'007,<b>Al,pass,'=1+1") and inspection.welds[0].verdict == "not judged"
    assert all(text in inspection.report.read_text() for text in (">007<", "&lt;i&gt;by", "&lt;b&gt;Al"))
