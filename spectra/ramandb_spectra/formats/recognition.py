"""Tell a file's format from its content, and hand it to that format's reader."""

import functools
import io
import re
from collections.abc import Callable, Iterable, Sequence
from importlib import metadata
from pathlib import PurePath

from ramandb_spectra.core import Error, FormatError, Spectrum
from ramandb_spectra.formats import archives, jcamp
from ramandb_spectra.formats.arrays import layout, matlab, nexus, numpy_files
from ramandb_spectra.formats.blocks import Block, Exported, keep_samples
from ramandb_spectra.formats.decoding import decode_text
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.limits import count_spectra, unread
from ramandb_spectra.formats.tables.reading import parse_workbook
from ramandb_spectra.formats.vendors import andor, horiba, omnic, openspecy, opus, spc, spe, text_exports, wdf, witec
from ramandb_spectra.formats.writing import OWN_CSV_MARK, parse_own_csv

HEAD_CHARACTERS = 65536  # of a text, in which a vendor's mark is looked for
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, 512, 1024, 2048)  # bytes; a program may put a block of its own first, as MATLAB does
_BINARY = (
    (b"WDF1", wdf.parse),
    (b"\n\n\xfe\xfe", opus.parse),
    ((b"Spectral Data File", b"Spectral Exte File"), omnic.parse),
    ((b"WIT_PR", b"WIT_DA"), witec.parse_project),
    (b"LabSpec6", horiba.parse_labspec6),
    (b"NGSNextGen", horiba.parse_labspec5),
)


def parse(data: bytes, file_name: str, options: Options) -> Sequence[Block]:
    """The samples' spectra in a file's content. The name matters to RRUFF's files and to the advice in a refusal."""
    if data.startswith(archives.GZIP_MARK):
        data, file_name = archives.inflate(data), without_gz(file_name)
    if not data.strip():
        raise FormatError("the file is empty; export it again")
    if (added := _parse_with_plugins(data, file_name)) is not None:
        return added
    try:
        spectra = _parse_known(data, file_name, options)
    except FormatError as error:
        broken = (name for name, reader in installed_plugins().items() if reader is None)
        notes = "".join(f" (the added reader {name!r} cannot be imported; reinstall its package)" for name in broken)
        raise FormatError(f"{error}{notes}", option=error.option) from None
    return spectra if isinstance(spectra, Exported) else keep_samples(spectra, options)


def without_gz(file_name: str) -> str:
    return re.sub(r"(?i)(?<=.)\.gz$", "", file_name)


def _parse_known(data: bytes, file_name: str, options: Options) -> Sequence[Block]:
    for marks, reader in _BINARY:
        if data.startswith(marks) and b"\0" in data[:64]:
            return reader(data, options)
    if data.startswith(andor.MARK):
        return andor.parse(data, options)
    if data.startswith(archives.MARKS):
        return _parse_zip(data, options)
    if data.startswith(numpy_files.MARK):
        return layout.find_spectra(numpy_files.load([("array", data)]), options)
    if any(data.startswith(_HDF5_MARK, start) for start in _HDF5_STARTS):
        from ramandb_spectra.formats.arrays import hdf5  # it loads h5py

        variables = hdf5.load(data)
        return (nexus if nexus.recognises(variables) else layout).find_spectra(variables, options)
    if matlab.recognises(data):
        return layout.find_spectra(matlab.load(data), options)
    if b"\0" in data[:4096] or not data[:4].isalpha():  # text that happens to start with such a word is text
        for mark, what, remedy in _UNREAD_BINARY:
            if re.match(mark, data, re.S):
                raise unread(what, remedy)
    if spe.recognises(data):
        return spe.parse(data, options)
    if spc.recognises(data):
        return spc.parse(data, options)
    try:
        text = decode_text(data, options.encoding)
    except FormatError:
        if likely := _UNREAD_BY_EXTENSION.get(PurePath(file_name).suffix.lower()):
            raise FormatError(f"this is {likely[0]}; {likely[1]}") from None
        raise
    return _parse_text(text, file_name, options)


def _parse_zip(data: bytes, options: Options) -> Sequence[Block]:
    with archives.open_zip(io.BytesIO(data)) as archive:
        if archives.is_npz(archive):
            return layout.find_spectra(numpy_files.load_npz(archive), options)
        if not archives.is_one_file(archive):
            raise FormatError("this is a zip inside another archive; unpack the outer one and give the folder")
        if archives.WORKBOOK not in archive.namelist():
            raise unread("an office document other than an .xlsx workbook", "save the table as .xlsx or CSV")
        for member in archive.infolist():
            archives.check_member(member)
    return parse_workbook(data, options)


def _parse_text(text: str, file_name: str, options: Options) -> Sequence[Block]:
    head = text[:HEAD_CHARACTERS]
    if head.lstrip().startswith("<") and "<LSX_Data" in head:
        return horiba.parse_labspec_xml(text, options)
    if openspecy.MARK.match(head):
        return openspecy.parse(text, options)
    for mark, what, remedy in _UNREAD_TEXT:
        if re.match(mark, head.lstrip()):
            raise unread(what, remedy)
    # The lines that are not rows of numbers are few, so every mark can be tried on them.
    notes = "".join(re.findall(r"\n[^\d\n].*+(?=\n)", "\n" + head))[1:]
    if OWN_CSV_MARK.search(notes):
        return parse_own_csv(text)
    if jcamp.MARK.search(notes):
        return jcamp.parse(text, options)
    return text_exports.parse(text, notes, file_name, options)


# Readers that other packages add, through an entry point. One is called with a file's content and its name, and
# returns the spectra, or None if the file is not its kind.

PLUGIN_GROUP = "ramandb.readers"
Reader = Callable[[bytes, str], Iterable[Spectrum] | None]


@functools.cache
def installed_plugins() -> dict[str, Reader | None]:
    """The readers by name, with None for one that cannot be imported."""
    readers: dict[str, Reader | None] = {}
    for point in sorted(metadata.entry_points(group=PLUGIN_GROUP), key=lambda point: point.name):
        try:
            readers[point.name] = point.load()
        except Exception:  # another package's fault must not stop every file from being read
            readers[point.name] = None
    return readers


def _parse_with_plugins(data: bytes, file_name: str) -> list[Spectrum] | None:
    """The spectra from the first reader that takes the file, or None if none does."""
    for name, reader in installed_plugins().items():
        try:
            if (found := reader(data, file_name) if reader else None) is not None:
                return list(map(_counted, found))
        except (Error, MemoryError):
            raise
        except Exception as error:
            raise FormatError(f"the added reader {name!r} failed on it; update or uninstall its package") from error
    return None


def _counted(spectrum: Spectrum) -> Spectrum:
    if not isinstance(spectrum, Spectrum):
        raise TypeError(f"expected a Spectrum and got a {type(spectrum).__name__}")
    count_spectra(1, len(spectrum.y))
    return spectrum


# Formats that are recognised but not read, each with the export to use in its place.

_EXPORT = "export the spectrum as text, CSV or JCAMP-DX"
_UNPACK = "unpack it, or pack it as a zip"
_UNREAD_BINARY = (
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
_UNREAD_TEXT = (
    (r"version https://git-lfs", "a Git LFS pointer to a file", "fetch the file itself with `git lfs pull`"),
    (r"ENVI\s*\n", "the header of an ENVI cube", "save the cube with its axis as .mat, .npz or HDF5"),
    (r"\{\\rtf", "an RTF document", "save it as plain text"),
    (r"(?:---\s+)?wavenumber:\s*\n *- |%YAML", "YAML", "write it with Open Specy's write_spec as JSON or CSV"),
    (r"<(?:\?xml|!DOCTYPE|!--|html|svg)|<[\w:]+(?: [^\n>]*)?>\s*<", "XML or HTML in no known layout", _EXPORT),
    (r'\{\s*["}]|\[\s*[\[{\n]|\[\s*(?:"[^"\n]*"|[-\d.]+)\s*,', "JSON in no known layout", _EXPORT),
    (r'(?:```|//|#).*\n\s*\{\s*"wavenumber"\s*:\s*\[', "JSON under a line that is not JSON", "delete all but the JSON"),
)
_UNREAD_BY_EXTENSION = {
    ".spc": ("not a Galactic SPC file (Shimadzu, Bruker EPR and others use the extension too)", _EXPORT),
    ".xls": ("an Excel 97 workbook", "save it as .xlsx or CSV"),
    ".jws": ("a JASCO file", "export it from Spectra Manager as text, CSV or JCAMP-DX"),
    ".wxd": ("a WiRE 2 or 3 file", "save it from WiRE as .wdf, .spc or .txt"),
    ".map": ("perhaps an OMNIC map", "split it into .spa files or export it as CSV"),
    ".spe": ("not a whole Princeton SPE file", "copy it again, or export it as CSV"),
    ".mat": ("perhaps a MATLAB file of version 4", "save it with -v7"),
    ".tsf": ("perhaps a LabSpec 4 file", _EXPORT),
}
