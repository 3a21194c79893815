"""Formats that are not read. Each is named, so that none is taken for a damaged file of another kind."""

import re
import zipfile

from crackprobe.errors import InputError

_SAVE = "save it as plain .xlsx or CSV"
_EXPORT = "export the readings as CSV"
_UNPACK = "unpack it first"
# Enough bytes to hold any of the signatures.
_SAMPLE = 4096
_SIGNATURES = (
    (rb"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password", _SAVE),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a", "a compressed file", _UNPACK),
    (rb"TDS[mh].\0\0\0", "a LabVIEW TDMS file", "export it as .lvm or CSV"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", _EXPORT),
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", "pass its columns to crackprobe.Readings, or " + _EXPORT),
    (rb"PAR1\x15", "a Parquet file", _EXPORT),
    (rb"%PDF-", "a PDF document", _EXPORT),
    (rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)", "an XML or HTML document", _SAVE),
    (rb'(?:\xef\xbb\xbf)?[\s\[]*\{\s*"[^"]*"\s*:', "a JSON document", _EXPORT),
    # The length of the header, perhaps a version, the frame's name, and its time.
    (
        rb"(?:\xef\xbb\xbf)?\d+\r?\n(?:\d+\r?\n)?[^\n]*\n\d{4}\.\d\d\.\d\d\. \d\d:\d\d:[\d.]+\r?\n[\d.eE+]+\r?\n",
        "a Sciospec .eit frame",
        "write the differences of its potentials as a table a,b,m,n,i,u",
    ),
)


def refuse_foreign(content: bytes, place: str) -> None:
    """Refuse a file whose first bytes are those of a format that is not read."""
    for signature, name, cure in _SIGNATURES:
        if re.match(signature, content[:_SAMPLE], re.DOTALL):
            raise _refusal(place, name, cure)


def workbook_part(archive: zipfile.ZipFile, place: str) -> bytes:
    """Return the XML that lists a workbook's sheets, or refuse an archive of another kind."""
    names = archive.namelist()
    if part := next((name for name in names if name.endswith("workbook.xml")), None):
        if b"purl.oclc.org/ooxml/spreadsheetml" in (xml := archive.read(part)):
            raise _refusal(place, "a Strict Open XML workbook", "save it as an ordinary Excel workbook or as CSV")
        return xml
    if "xl/workbook.bin" in names:
        raise _refusal(place, "a binary .xlsb workbook", _SAVE)
    if "content.xml" in names:
        raise _refusal(place, "an OpenDocument file such as .ods", _SAVE)
    raise InputError(f"{place}: an archive or document, but no .xlsx workbook; save it as .xlsx or CSV")


def _refusal(place: str, name: str, cure: str) -> InputError:
    return InputError(f"{place}: {name}, which crackprobe does not read; {cure}")
