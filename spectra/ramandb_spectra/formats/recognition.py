"""Tell a file's format from its content, and hand it to that format's reader."""

import io

from ramandb_spectra.errors import FormatError
from ramandb_spectra.formats import (
    archives,
    bwtek,
    csv_export,
    horiba_text,
    jcamp,
    ocean,
    omnic,
    opus,
    rod,
    rruff,
    spc,
    spe,
    unreadable,
    wasatch,
    wdf,
    witec_project,
    witec_text,
    xlsx,
)
from ramandb_spectra.formats.options import Options
from ramandb_spectra.formats.tables import reading
from ramandb_spectra.formats.text import decode_text
from ramandb_spectra.spectrum import Spectrum

HEAD_CHARACTERS = 65536  # a vendor's mark is looked for in so many
_BINARY = (
    (b"WDF1", wdf.parse),
    (b"\n\n\xfe\xfe", opus.parse),
    ((b"Spectral Data File", b"Spectral Exte File"), omnic.parse),
    ((b"WIT_PR", b"WIT_DA"), witec_project.parse),
)
_TEXT = (csv_export, jcamp, rod, bwtek, wasatch, ocean, witec_text, horiba_text)


def parse(data: bytes, file_name: str, options: Options) -> list[Spectrum]:
    """The spectra in a file's content. The name matters only to RRUFF's files, and to the advice in a refusal."""
    if not data.strip():
        raise FormatError("the file is empty; export it again")
    for marks, reader in _BINARY:
        if data.startswith(marks) and b"\0" in data[:64]:
            return reader(data, options)
    if data.startswith(archives.MARKS):
        return _parse_zip(data, options)
    if advice := unreadable.known_by_content(data):
        raise FormatError(advice)
    if spe.recognises(data):
        return spe.parse(data, options)
    if spc.recognises(data):
        return spc.parse(data, options)
    try:
        text = decode_text(data)
    except FormatError as error:
        raise FormatError(unreadable.known_by_extension(file_name) or str(error)) from None
    return _parse_text(text, file_name, options)


def _parse_zip(data: bytes, options: Options) -> list[Spectrum]:
    with archives.open_zip(io.BytesIO(data)) as archive:
        if not archives.is_workbook(archive):
            raise FormatError("this is a zip inside a zip; unpack the outer one and give the folder")
        for member in archive.infolist():
            archives.check_member(member)
    return xlsx.parse(data, options)


def _parse_text(text: str, file_name: str, options: Options) -> list[Spectrum]:
    head = text[:HEAD_CHARACTERS]
    if head.lstrip().startswith("<") and "<LSX_Data" in head:
        from ramandb_spectra.formats import horiba_xml

        return horiba_xml.parse(text, options)
    if head.lstrip().startswith(("<?xml", "<!DOCTYPE", "<html", '{"', "{\n", "[{", "[\n")):
        raise FormatError("this is XML, HTML or JSON in no known layout; export the spectrum as text, CSV or JCAMP-DX")
    notes = _notes(head)
    for reader in _TEXT:
        if reader.MARK.search(notes):
            spectra: list[Spectrum] = reader.parse(text, options)
            return spectra
    if rruff.MARK.search(notes):
        return rruff.parse(text, options, file_name)
    return reading.parse(text, options)


def _notes(head: str) -> str:
    """The lines that are not rows of numbers: few, so that every mark can be tried on them."""
    return "\n".join(line for line in head.split("\n")[:-1] if not line[:1].isdigit())
