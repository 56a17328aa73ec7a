"""Formats that are known and not read, each with the export to use in its place."""

import re
from pathlib import PurePath

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.formats.limits import unread

_EXPORT = "export the spectrum as text, CSV or JCAMP-DX"
_UNPACK = "unpack it, or pack it as a zip"
_BY_CONTENT = (
    (rb"LabSpec", "a LabSpec file of another version than 5 or 6", "save it from LabSpec as .txt, .xml or .spc"),
    (rb"PEPE", "a PerkinElmer file", "export it from Spectrum as CSV, ASCII or JCAMP-DX"),
    (rb"L~S ", "a JASCO file", _EXPORT),
    (rb"\x11Varian", "an Agilent Cary file", _EXPORT),
    (rb"AVS8\d", "an Avantes file", "export it from AvaSoft as ASCII"),
    (rb"CDF[\1\2\5]", "a netCDF 3 file", _EXPORT),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "convert it to HDF5"),
    (rb"(?:RD[AX]\d\n)?X\n\0\0\0", "an R data file", "write it as CSV, or with Open Specy's write_spec as JSON"),
    (rb"\x80[\2-\5].*\.\Z", "a Python pickle", "save plain arrays with numpy.savez"),
    (rb"PAR1|ARROW1", "a Parquet or Arrow table", "save it as CSV"),
    (rb"SQLite format", "an SQLite database", _EXPORT),
    (rb"CPYU?A ", "an Origin project", "export its worksheet as CSV"),
    (rb"%PDF", "a PDF document", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", _EXPORT),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "a bzip2, xz or Zstandard archive", _UNPACK),
    (rb".{257}ustar[\0 ]", "a tar archive", _UNPACK),
)
_BY_TEXT = (
    (r"version https://git-lfs", "a Git LFS pointer to a file", "fetch the file itself with `git lfs pull`"),
    (r"ENVI\s*\n", "the header of an ENVI cube", "save the cube with its axis as .mat, .npz or HDF5"),
    (r"\{\\rtf", "an RTF document", "save it as plain text"),
    (r"(?:---\s+)?wavenumber:\s*\n *- |%YAML", "YAML", "write it with Open Specy's write_spec as JSON or CSV"),
    (r"<(?:\?xml|!DOCTYPE|!--|html|svg)|<[\w:]+(?: [^\n>]*)?>\s*<", "XML or HTML in no known layout", _EXPORT),
    (r'\{\s*["}]|\[\s*[\[{\n]|\[\s*(?:"[^"\n]*"|[-\d.]+)\s*,', "JSON in no known layout", _EXPORT),
    (
        r'(?:```|//|#)[^\n]*\n\s*\{\s*"wavenumber"\s*:\s*\[',
        "JSON under a line that is not JSON",
        "delete all but the JSON",
    ),
)
_BY_EXTENSION = {
    ".spc": ("not a Galactic SPC file (Shimadzu, Bruker EPR and others use the extension too)", _EXPORT),
    ".xls": ("an Excel 97 workbook", "save it as .xlsx or CSV"),
    ".jws": ("a JASCO file", "export it from Spectra Manager as text, CSV or JCAMP-DX"),
    ".wxd": ("a WiRE 2 or 3 file", "save it from WiRE as .wdf, .spc or .txt"),
    ".map": ("perhaps an OMNIC map", "split it into .spa files or export it as CSV"),
    ".spe": ("not a whole Princeton SPE file", "copy it again, or export it as CSV"),
    ".mat": ("perhaps a MATLAB file of version 4", "save it with -v7"),
    ".tsf": ("perhaps a LabSpec 4 file", _EXPORT),
}


def known_by_content(data: bytes) -> FormatError | None:
    """What a binary file is and what to do, if its first bytes tell. Text that starts with such a word is text."""
    binary = b"\0" in data[:4096] or not data[:4].isalpha()
    return next((unread(*known) for mark, *known in _BY_CONTENT if binary and re.match(mark, data, re.S)), None)


def known_by_text(head: str) -> FormatError | None:
    """The same for text that is no table."""
    return next((unread(*known) for mark, *known in _BY_TEXT if re.match(mark, head.lstrip())), None)


def known_by_extension(file_name: str) -> FormatError | None:
    """What a binary file is likely to be, and what to do."""
    known = _BY_EXTENSION.get(PurePath(file_name).suffix.lower())
    return FormatError(f"this is {known[0]}; {known[1]}") if known else None
