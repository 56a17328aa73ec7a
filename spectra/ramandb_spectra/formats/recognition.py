"""Tell a file's format from its content, and hand it to that format's reader."""

import io
import re
from collections.abc import Sequence

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.formats import archives, csv_export, jcamp, plugins, unreadable, xlsx
from ramandb_spectra.formats.arrays import hdf5, layout, matlab, nexus, numpy_files
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.decoding import decode_text
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.limits import unread
from ramandb_spectra.formats.parts import Exported, keep_samples
from ramandb_spectra.formats.tables import reading
from ramandb_spectra.formats.vendors import (
    andor,
    bwtek,
    horiba_labspec5,
    horiba_labspec6,
    horiba_text,
    ocean,
    omnic,
    openspecy,
    opus,
    rod,
    rruff,
    spc,
    spe,
    wasatch,
    wdf,
    witec_project,
    witec_text,
)

HEAD_CHARACTERS = 65536  # a vendor's mark is looked for in so many
_BINARY = (
    (b"WDF1", wdf.parse),
    (b"\n\n\xfe\xfe", opus.parse),
    ((b"Spectral Data File", b"Spectral Exte File"), omnic.parse),
    ((b"WIT_PR", b"WIT_DA"), witec_project.parse),
    (b"LabSpec6", horiba_labspec6.parse),
    (b"NGSNextGen", horiba_labspec5.parse),
)
_TEXT = (csv_export, jcamp, rod, bwtek, wasatch, ocean, witec_text, horiba_text)


def parse(data: bytes, file_name: str, options: Options) -> Sequence[Block]:
    """The samples' spectra in a file's content. The name matters to RRUFF's files and to the advice in a refusal."""
    if data.startswith(archives.GZIP_MARK):
        data, file_name = archives.inflate(data), without_gz(file_name)
    if not data.strip():
        raise FormatError("the file is empty; export it again")
    if (added := plugins.parse(data, file_name)) is not None:
        return added
    try:
        spectra = _parse_known(data, file_name, options)
    except FormatError as error:
        if note := plugins.broken_note():
            raise FormatError(f"{error}{note}", option=error.option) from None
        raise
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
        return layout.find_spectra(numpy_files.load_npy(data), options)
    if hdf5.recognises(data):
        variables = hdf5.load(data)
        return (nexus if nexus.recognises(variables) else layout).find_spectra(variables, options)
    if matlab.recognises(data):
        return layout.find_spectra(matlab.load(data), options)
    if refusal := unreadable.known_by_content(data):
        raise refusal
    if spe.recognises(data):
        return spe.parse(data, options)
    if spc.recognises(data):
        return spc.parse(data, options)
    try:
        text = decode_text(data)
    except FormatError as error:
        raise unreadable.known_by_extension(file_name) or error from None
    return _parse_text(text, file_name, options)


def _parse_zip(data: bytes, options: Options) -> Sequence[Block]:
    with archives.open_zip(io.BytesIO(data)) as archive:
        if archives.is_npz(archive):
            return layout.find_spectra(numpy_files.load_npz(archive), options)
        if not archives.is_one_file(archive):
            raise FormatError("this is a zip inside another archive; unpack the outer one and give the folder")
        if not archives.is_workbook(archive):
            raise unread("an office document other than an .xlsx workbook", "save the table as .xlsx or CSV")
        for member in archive.infolist():
            archives.check_member(member)
    return xlsx.parse(data, options)


def _parse_text(text: str, file_name: str, options: Options) -> Sequence[Block]:
    head = text[:HEAD_CHARACTERS]
    if head.lstrip().startswith("<") and "<LSX_Data" in head:
        from ramandb_spectra.formats.vendors import horiba_xml

        return horiba_xml.parse(text, options)
    if openspecy.MARK.match(head):
        return openspecy.parse(text, options)
    if refusal := unreadable.known_by_text(head):
        raise refusal
    notes = _notes(head)
    for reader in _TEXT:
        if reader.MARK.search(notes):
            spectra: Sequence[Block] = reader.parse(text, options)
            return spectra
    if rruff.MARK.search(notes):
        return rruff.parse(text, options, file_name)
    return reading.parse(text, options)


def _notes(head: str) -> str:
    """The lines that are not rows of numbers: few, so that every mark can be tried on them."""
    return "\n".join(line for line in head.split("\n")[:-1] if not line[:1].isdigit())
