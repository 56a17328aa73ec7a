"""Text files that are ordinary tables under a vendor's own header. Each is known by a mark in that header."""

import re
from dataclasses import replace

from ramandb_spectra.core import FormatError
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Fields, Header, Options, instrument_name, laser_in, name_from_title
from ramandb_spectra.formats.limits import damaged
from ramandb_spectra.formats.tables.reading import parse_tables
from ramandb_spectra.formats.tables.table import Table
from ramandb_spectra.formats.units import DETECTOR_RANGE_NM, unit_in
from ramandb_spectra.formats.vendors import witec

_RRUFF_LASER = re.compile(r"(?i)__(?:Raman|Broad_Scan)__(\d{3,4})(?!\d)")
_CIF_LOOP = re.compile(r"(?:^[ \t]*_raman_spectrum[._]\S+\s*\n)+", re.I | re.M)
_CIF_ITEM = re.compile(r"""^[ \t]*_(\S+)\s+(?:'([^\n]*)'|"([^\n]*)"|;([^;]*);|([^\s_?.]\S*))""", re.M)
_DEVICE = "ramanmeasurementdevice"


def parse(text: str, notes: str, file_name: str, options: Options) -> list[Block]:
    """The spectra in the text's tables. `notes` are its first lines of words; without a mark, it is a plain table."""
    if re.search(r"(?im)^[ \t]*_raman_spectrum[._]", notes):
        return _parse_rod(text, options)
    if re.search(r"(?i)file version\W+bw", notes):
        return parse_tables(text, options, _bwtek_header)
    if re.search(r"(?im)^\W{0,4}enlighten version", notes):
        return parse_tables(text, options, _wasatch_header)
    if re.search(r">>>>>[^<>\n]+<<<<<", notes):  # the words between are in the user's language
        if re.search(r"(?i)>>>>>begin processed", text) and ">>>>>end" not in text[-1000:].lower():
            raise damaged("the line that ends the spectral data is missing")
        return parse_tables(text, options, _ocean_header)
    if witec.TEXT_MARK.search(notes):
        return witec.parse_text(text, options)
    if re.search(r"(?im)^\W{0,4}#(?:AxisUnit\[1\]|Acq\. time \(s\))=", notes):
        return parse_tables(text, options, _labspec_header)
    if re.search(r'(?im)^"?##(?:NAMES|RRUFFID) ?=', notes):
        return parse_tables(text, options, lambda fields, _: _rruff_header(fields, text, file_name))
    return parse_tables(text, options)


def _bwtek_header(fields: Fields, table: Table) -> Header:
    """B&W Tek's BWSpec and BWRam."""
    first, last = fields.get("pixelstart"), fields.get("pixelend")
    by_pixel = table.headings[0].lower() == "pixel" and len(table.values)
    if by_pixel and re.fullmatch(r"\d{1,6} \d{1,6}", f"{first} {last}"):
        pixels = table.values[:, 0]
        if pixels[0] == int(first) and pixels[-1] == pixels[0] + len(pixels) - 1 < int(last):
            raise damaged(f"it ends at pixel {pixels[-1]:.0f} of {last}")
    # "title" is the instrument's model here, and "c code" identifies the unit.
    instrument = instrument_name(fields.get("title", "model"), fields.get("ccode"))
    name = name_from_title(fields.get("productname", "samplename", "runname"))
    return replace(fields.header(), name=name, instrument=instrument)


def _wasatch_header(fields: Fields, table: Table) -> Header:
    """Wasatch Photonics' ENLIGHTEN: one measurement, or a session's measurements side by side."""
    header, serial = fields.header(), fields.get("serialnumber")
    # A measurement that the user did not label is called by its time and the serial number.
    automatic = serial and serial in (header.name or "")
    return replace(header, name=None) if automatic else header


def _ocean_header(fields: Fields, table: Table) -> Header:
    """Ocean Optics' SpectraSuite and OceanView. The axis is in nm unless the header gives another mode."""
    header = fields.header()
    # SpectraSuite does not say when it saved shifts, but they leave the range of wavelengths.
    x = table.values[:, :1]
    shifts = ((x < DETECTOR_RANGE_NM[0]) | (x > DETECTOR_RANGE_NM[1])).any()
    return replace(header, unit=header.unit or ("cm-1" if shifts else "nm"))


def _labspec_header(fields: Fields, table: Table) -> Header:
    """Horiba's LabSpec, with `#key=value` lines."""
    # Older versions give the unit only with the spectrometer's position.
    position = "nm" if fields.get("spectronm") else "cm-1" if fields.get("spectrocm1") else None
    return replace(fields.header(), unit=unit_in(fields.get("axisunit1")) or position)


def _rruff_header(fields: Fields, text: str, file_name: str) -> Header:
    """RRUFF, with `##KEY=value` lines. Its id is the specimen, and older files give the laser only in their name."""
    kind = fields.get("filetype") or " ".join(file_name.split("__")[2:])
    if re.search(r"(?i)powder|x-?ray|xrd", kind):
        raise FormatError("this is an X-ray diffraction pattern; give RRUFF's Raman file of the specimen")
    # Only the older files, which have no FILETYPE, are known to end with a marker.
    if fields.get("url") and not fields.get("filetype") and "##END" not in text[-1000:].upper():
        raise damaged("the closing ##END= is missing")
    header = fields.header().with_notes(specimen=fields.get("rruffid"))
    laser = _RRUFF_LASER.search(file_name)
    laser_nm = header.laser_nm or laser_in(laser[1] if laser else None)
    return replace(header, laser_nm=laser_nm, unit="cm-1", infrared="infrared" in kind.lower())


def _parse_rod(text: str, options: Options) -> list[Block]:
    """The Raman Open Database's CIF files: the spectrum is the `_raman_spectrum` loop."""
    fields = Fields((key, "".join(values)) for key, *values in _CIF_ITEM.findall(text))
    header = Header(
        name=name_from_title(fields.get(*(f"chemicalname{kind}" for kind in ("mineral", "common", "systematic")))),
        laser_nm=laser_in(fields.get(_DEVICE + "excitationlaserwavelength")),
        instrument=instrument_name(f"{fields.get(_DEVICE + 'company')} {fields.get(_DEVICE + 'model')}"),
        notes={"specimen": fields.get("roddatabasecode"), "formula": fields.get("chemicalformulasum")},
    )
    loop = _CIF_LOOP.search(text)
    headings = " ".join(name[len("_raman_spectrum.") :] for name in loop[0].split()) if loop else ""
    rows = re.split(r"(?m)^(?:_|loop_|data_)", text[loop.end() :], maxsplit=1)[0] if loop else ""
    rows = re.sub(r"(?<=\d)\(\d+\)", "", rows)  # CIF writes an uncertainty as 12.3(4)
    return parse_tables(f"{headings}\n{rows}", options, lambda *_: replace(header, unit="cm-1"))
