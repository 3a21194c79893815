"""Data in xlsx workbooks."""

import datetime
import zipfile

import pytest
from openpyxl import Workbook

from crackprobe.errors import InputError, InputWarning
from crackprobe.files import read, workbook

HEADER = ["a", "b", "m", "n", "I [A]", "U [mV]"]
TABLE = [HEADER, [1, 2, 3, 4, 10, 2.5]]
FORMULA = [HEADER, [1, 2, 3, 4, 10, "=E2/4"]]


@pytest.fixture
def save(tmp_path):
    def save(edit=(b"", b""), **sheets):
        """Write sheets of rows, with one replacement in their XML."""
        book = Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "draft.xlsx")
        with zipfile.ZipFile(tmp_path / "draft.xlsx") as old, zipfile.ZipFile(tmp_path / "f.xlsx", "w") as new:
            xml = {name: old.read(name).replace(b"<v></v>", b"<v />") for name in old.namelist()}
            assert any(edit[0] in xml[name] for name in old.namelist())
            for name in old.namelist():
                new.writestr(name, xml[name].replace(*edit))
        return tmp_path / "f.xlsx"

    return save


def test_the_sheet_with_the_data_is_found(save):
    rows = [["Weld 7"], [], [None, *HEADER], [None, 1, 2, 3, 4, 10, 2.5, "a note"], [], [None, *"1245", "1", "0,5"]]
    path = save(notes=[["by Ann"]], electrodes=[["x", "y"], [0, 1]], data=rows)
    data = read(path)
    assert data.abmn.tolist() == [[1, 2, 3, 4], [1, 2, 4, 5]]
    assert data.u == pytest.approx([2.5e-3, 0.5e-3])
    assert (data.source, data.lines.tolist()) == (str(path), [4, 6])


def test_a_formula_gives_its_saved_value(save):
    assert read(save((b"</f><v />", b"</f><v>2.5</v>"), data=FORMULA)).u == pytest.approx([2.5e-3])


def test_a_placeholder_is_no_saved_value(save):
    with pytest.raises(InputError, match="formula with no saved value"):
        read(save((b"</f><v />", b"</f><v>0</v>"), data=FORMULA))


def test_a_wrong_extent_loses_no_rows(save):
    assert len(read(save((b"A1:F3", b"A1:F2"), data=[*TABLE, TABLE[1]])).u) == 2


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"one": TABLE, "two": TABLE}, "the sheets 'one' and 'two' both hold data"),
        ({"one": [[1, 2]]}, "no sheet has a header"),
        ({"one": FORMULA}, "sheet 'one', line 2: u is a formula with no saved value"),
        ({"one": [*TABLE, ["=1"] * 6]}, "line 3: a is a formula"),
        ({"one": [*TABLE, [1, 2, 3, 4, 10]]}, "line 3: u is empty"),
        ({"one": [*TABLE, [1, 2, 3, 4, 10, datetime.date(2024, 5, 2)]]}, "line 3: u is '2024-05-02"),
        ({"one": [*TABLE, [1, 2, 3, 4, 10, "1,234"]]}, "may mean 1.234 or 1234"),
    ],
)
def test_refusals(save, sheets, message):
    with pytest.raises(InputError, match=message):
        read(save(**sheets))


def test_old_damaged_and_large_workbooks_are_refused(save, monkeypatch):
    path = save(data=TABLE)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks beyond the limit"):
        read(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="a damaged workbook"):
        read(path)
    path.write_bytes(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504))
    with pytest.raises(InputError, match=r"an old \.xls workbook"):
        read(path)


def formatted(path, *styles):
    """Return a workbook with a row for each number format, in which u is 2500."""
    book = Workbook()
    book.active.append([*"abmniu"])
    for style in styles:
        book.active.append([1, 2, 3, 4, 10, 2500])
        book.active.cell(book.active.max_row, 6).number_format = style
    book.save(path / "f.xlsx")
    return path / "f.xlsx"


def test_a_format_gives_its_unit(tmp_path):
    styles = ['0.0" mV"', r"0\ \m\V", '0.00E+00 "mV";[Red]-0.00E+00 "mV"', '0.0,"V"', "0 [$mV]", 'General" mV"']
    assert read(formatted(tmp_path, *styles)).u == pytest.approx([2.5] * 6)
    plain = ["0.00E+00", "#,##0.00_);[Red](#,##0.00)", '_(* #,##0_);_(* "-"??_);_(@_)', "General", "@"]
    assert read(formatted(tmp_path, *plain)).u.tolist() == [2500] * 5


@pytest.mark.parametrize(
    ("styles", "message"),
    [
        (['0 "mV"', "0"], "line 3: u has no unit here"),
        (['0 "mA"'], "no unit of it"),
        (['[<1]0"mV";0"V"'], "no unit of"),
    ],
)
def test_a_doubtful_format_is_refused(tmp_path, styles, message):
    with pytest.raises(InputError, match=message):
        read(formatted(tmp_path, *styles))


def test_a_closing_mean_is_no_reading(save):
    assert len(read(save(data=[*TABLE, [], [None] * 4 + ["mean", "=AVERAGE(F2:F2)"]])).u) == 1


def test_a_sheet_of_unsaved_formulas_is_not_passed_over_in_silence(save):
    with pytest.warns(InputWarning, match="sheet 'linked': not read"):
        read(save(raw=TABLE, linked=[[f"=raw!{letter}1" for letter in "ABCDEF"]]))


def test_a_hidden_row_of_a_log_takes_its_step_along(save, tmp_path):
    (tmp_path / "steps").write_text("a,b,m,n,i\n1,2,3,4,1\n1,2,4,5,1\n")
    path = save((b'<row r="2"', b'<row r="2" hidden="1"'), log=[["u"], [7], [8]])
    with pytest.warns(InputWarning, match="left out 1 of 2"):
        data = read(path, sequence=tmp_path / "steps")
    assert (data.abmn.tolist(), data.u.tolist()) == ([[1, 2, 4, 5]], [8])


def test_empty_cells_count_towards_the_limit(save):
    with pytest.raises(InputError, match="limit of 30,000,000 cells"):
        read(save(data=[HEADER, *[{**dict(enumerate(TABLE[1], 1)), 16_384: 0}] * 2000]))


def test_a_computed_formula_does_not_vouch_for_the_zeros_of_others(save):
    def edit(between):
        unsaved = b"<f>1+1</f><v />%s<f>2+2</f><v />" % between
        return unsaved, b"<f>1+1</f><v>2</v>%s<f>2+2</f><v>0</v>" % between

    with pytest.raises(InputError, match="line 2: u is a formula with no saved value"):
        read(save(edit(b'</c><c r="F2">'), data=[HEADER, [1, 2, 3, 4, "=1+1", "=2+2"]]))
    with pytest.warns(UserWarning, match="line 3: a formula's 0 may never have been computed"):
        rows = [["u", "a", "b", "m", "n", "i"], ["=1+1", 1, 2, 3, 4, 1], ["=2+2", 1, 2, 4, 3, 1]]
        cells = "".join(f'<c r="{name}2" t="n"><v>{v}</v></c>' for name, v in zip("BCDEF", "12341", strict=True))
        read(save(edit(f'</c>{cells}</row><row r="3"><c r="A3">'.encode()), data=rows))
