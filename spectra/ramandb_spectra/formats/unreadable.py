"""Formats that are known and not read, each with the export to use in its place."""

from pathlib import PurePath

_LABSPEC = "a Horiba LabSpec file; save it from LabSpec as .txt, .xml or .spc"
_BY_CONTENT = (
    (b"LabSpec", _LABSPEC),
    (b"NGSNextGen", _LABSPEC),
    (b"Andor Technology", "an Andor SIF file; export it from Solis as ASCII (.asc) or GRAMS (.spc)"),
    (b"PEPE", "a PerkinElmer file; export it from Spectrum as CSV, ASCII or JCAMP-DX"),
    (b"\x89HDF", "an HDF5 file; export its spectra as CSV"),
    (b"MATLAB", "a MATLAB file; write its spectra as CSV (writematrix)"),
    (b"\x93NUMPY", "a NumPy array; load it in Python and pass ramandb.Spectrum(x, y)"),
    (b"%PDF", "a PDF document; export the spectrum itself as text or CSV"),
    (b"\x89PNG", "a picture; export the spectrum itself as text or CSV"),
    (b"\xff\xd8\xff", "a picture; export the spectrum itself as text or CSV"),
    (b"\x1f\x8b", "a gzip archive; unpack it, or pack it as a zip"),
    (b"7z\xbc\xaf", "a 7z archive; unpack it, or pack it as a zip"),
    (b"Rar!", "a RAR archive; unpack it, or pack it as a zip"),
)
_BY_EXTENSION = {
    ".spc": "not a whole Galactic SPC file (Shimadzu, Bruker EPR and others use the extension too); "
    "export it from its software as text or JCAMP-DX",
    ".l6s": _LABSPEC,
    ".l6m": _LABSPEC,
    ".xls": "an Excel 97 workbook; save it as .xlsx or CSV",
    ".jws": "a JASCO file; export it from Spectra Manager as text, CSV or JCAMP-DX",
    ".wxd": "a WiRE 2 or 3 file; save it from WiRE as .wdf, .spc or .txt",
    ".map": "perhaps an OMNIC map; split it into .spa files or export it as CSV",
    ".spe": "not a whole Princeton SPE file; copy it again, or export it as CSV",
}


def known_by_content(data: bytes) -> str | None:
    """What the file is and what to do, if its first bytes tell. Text that merely starts with such a word is text."""
    binary = b"\0" in data[:4096] or not data[:4].isalpha() or data.startswith(b"Andor Technology Multi")
    return next((f"this is {what}" for mark, what in _BY_CONTENT if data.startswith(mark) and binary), None)


def known_by_extension(file_name: str) -> str | None:
    """What a binary file is likely to be, and what to do."""
    what = _BY_EXTENSION.get(PurePath(file_name).suffix.lower())
    return what and f"this is {what}"
