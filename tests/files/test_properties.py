"""However a table is written, it reads as the clean one. However it is damaged, it gives data or an InputError."""

import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook

import crackprobe as cp
from crackprobe.errors import InputError

ELECTRODES = st.permutations(range(1, 9)).map(lambda order: order[:4])
VOLTAGES = st.floats(1e-9, 1) | st.floats(-1, -1e-9)
READINGS = st.lists(st.tuples(ELECTRODES, st.floats(0.1, 100), VOLTAGES), min_size=1, max_size=4)
SIZES = {"V": 1, "mV": 1e-3, "\u00b5V": 1e-6}
KINDS = ["text", "labview", "unified", "workbook"]


def workbook(rows, unit_column, unit):
    book = Workbook()
    for row in rows:
        book.active.append(row)
        if unit:
            book.active.cell(book.active.max_row, unit_column + 1).number_format = f'0.00 "{unit}"'
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@st.composite
def files(draw, kind):
    """Return a file's content, the text of its sequence if it is a log, its named columns, and the clean table."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    clean = np.array([[*abmn, i, u] for abmn, i, u in draw(READINGS)])
    is_log, unit = kind != "unified" and pick(False, True), pick(*SIZES)
    title = pick("u", "Voltage", "Vmn", "CH1")
    named = {"u": title} if title == "CH1" else {}
    where = pick("header", *{"text": ["row", "column"], "workbook": ["row", "column", "format"]}.get(kind, []))
    heading = pick("{} [{}]", "{} ({})").format(title, unit) if where == "header" else title
    columns = [[[heading, *(clean[:, 5] / SIZES[unit]).tolist()]], [["t", *range(len(clean))]]]
    columns[0] += [["Unit", *[unit] * len(clean)]] * (where == "column")
    names = pick("abmni", "ABMNI", ["C1", "C2", "P1", "P2", "Iab"])
    columns += [] if is_log else [[[name, *clean[:, k].tolist()]] for k, name in enumerate(names)]
    head, *rows = map(list, zip(*(column for group in draw(st.permutations(columns)) for column in group), strict=True))
    units = [[unit if title == heading else "-" for title in head]] * (where == "row")
    sequence = "a,b,m,n,i\n" + "".join(",".join(map(repr, row[:5])) + "\n" for row in clean.tolist())
    if kind == "workbook":
        head = [title + pick("", "_x000D_\n") for title in head]
        index = next(k for k, title in enumerate(head) if title.startswith(heading))
        closing = pick([], [[None, "mean"]])
        table = [*pick([], [["Weld 7"], []]), head, *units, *rows, *closing]
        return workbook(table, index, unit * (where == "format")), is_log and sequence, named, clean
    delimiter, mark = pick(
        *{"text": [",.", ";,", "\t.", "\t,", "|."], "labview": ["\t.", "\t,"], "unified": [" ."]}[kind]
    )
    cells = [[cell if isinstance(cell, str) else f"{cell:.16E}".replace(".", mark) for cell in row] for row in rows]
    lines = [delimiter.join(row) for row in (head, *units, *cells)]
    if kind == "labview":
        top = ["LabVIEW Measurement\t", "Channels\t6", "***End_of_Header***\t", f"X_Value\t{lines[0]}\tComment"]
        lines = top + [f"\t{line}" + pick("", "\tok") for line in lines[1:]]
    elif kind == "unified":
        lines = ["8", "# x z", *["0 0"] * 8, str(len(rows)), f"# {lines[0]}", *lines[1:], *pick([], ["0"])]
    else:
        lines = [*pick([], ["Weld 7", ""], [f"Count{delimiter}96"]), *lines, *pick([], ["", "# end"])]
    content = pick("\n", "\r\n").join(lines).encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return content, is_log and sequence, named, clean


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def read(content, sequence, named):
        (folder / "f").write_bytes(content)
        (folder / "steps").write_text(sequence or "")
        return cp.read(folder / "f", sequence=folder / "steps" if sequence else None, columns=named)

    return read


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=60)
@given(data=st.data())
def test_any_accepted_form_reads_as_the_clean_table(read, kind, data):
    *file, clean = data.draw(files(kind))
    found = read(*file)
    np.testing.assert_allclose(np.column_stack([found.abmn, found.i, found.u]), clean, rtol=1e-13)


SCRAPS = st.sampled_from([b"", *(bytes([byte]) for byte in b',;\t "#\n.-e019[<>/=\0\xb5'), b"1e999", b"mean", b"\n\n"])
EDITS = st.lists(st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 5, 40, 10**6]), SCRAPS), min_size=1, max_size=3)


def damaged(content, edits):
    for share, length, scrap in edits:
        start = int(share * len(content))
        content = content[:start] + scrap + content[start + length :]
    return content


@pytest.mark.filterwarnings("ignore::crackprobe.errors.InputWarning")
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=100)
@given(data=st.data(), edits=EDITS, part=st.sampled_from(["", "sheet1.xml", "sheet1.xml", "styles.xml", "book.xml"]))
def test_a_damaged_file_gives_data_or_one_line(read, kind, data, edits, part):
    content, sequence, named, _ = data.draw(files(kind))
    if kind == "workbook" and part:
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
            for name in old.namelist():
                new.writestr(name, damaged(old.read(name), edits * name.endswith(part)))
        content = buffer.getvalue()
    else:
        content = damaged(content, edits)
    try:
        assert np.isfinite(read(content, sequence, named).u).all()
    except InputError as error:
        assert "\n" not in str(error)
