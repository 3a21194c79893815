"""Data and case files mean the same in every encoding."""

import pytest

from crackprobe.case import Case
from crackprobe.errors import InputError
from crackprobe.files import read

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
MICRO_SIGN = [*UNICODE, "cp1250", "cp1251", "cp1252", "cp437", "cp850", "mac-roman"]
GREEK_MU = ["utf-8", "cp1253", "cp932", "gbk", "cp949", "cp950"]
MICROS = [(page, "\u00b5") for page in MICRO_SIGN] + [(page, "\u03bc") for page in GREEK_MU]
SLAB = "[slab]\r\nlength = 8\r\nthickness = 1\r\n"


@pytest.mark.parametrize(("encoding", "micro"), MICROS)
def test_the_micro_sign_survives(tmp_path, encoding, micro):
    path = tmp_path / "file"
    path.write_bytes(f"a;b;m;n;i;U [{micro}V]\r\n1;2;3;4;1;2,5\r\n".encode(encoding))
    assert read(path).u == pytest.approx([2.5e-6])
    path.write_bytes(f'units = "{micro}m"\r\n{SLAB}'.encode(encoding))
    assert Case.load(path).units == "um"


@pytest.mark.parametrize("encoding", ["cp1253", "cp437", "mac-roman", "cp932", "gbk"])
def test_the_ohm_sign_survives(tmp_path, encoding):
    (path := tmp_path / "file").write_bytes("a,b,m,n,R [m\u03a9]\r1,2,3,4,5\r".encode(encoding))
    assert read(path).u == pytest.approx([5e-3])


def test_a_title_in_another_encoding_does_no_harm(tmp_path):
    title = "Schwei\u00dfpunkt\n".encode("cp1252")
    (path := tmp_path / "file").write_bytes(title + "a,b,m,n,i,u/\u00b5V\n1,2,3,4,1,5\n\x1a".encode())
    assert read(path).u == pytest.approx([5e-6])


def test_a_case_may_hold_a_typeset_minus(tmp_path):
    (path := tmp_path / "case.toml").write_bytes(f"{SLAB}[[weld]]\nspan = [\u22122, 1e\u22121]".encode())
    assert Case.load(path).welds[0].span == (-2, 0.1)


@pytest.mark.parametrize("content", [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "x,y,g,u".encode("utf-16")[:-1]])
def test_what_is_no_text_is_refused(tmp_path, content):
    (path := tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match="not a text file"):
        read(path)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="absent: cannot read it"):
        read(tmp_path / "absent")
