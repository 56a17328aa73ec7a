"""The Raman Open Database's CIF files."""

import re
from dataclasses import replace

from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Fields, Header, Options, instrument_name, laser_in, name_from_title
from ramandb_spectra.formats.tables import reading

MARK = re.compile(r"^[ \t]*_raman_spectrum[._]", re.I | re.M)
_LOOP = re.compile(r"(?:^[ \t]*_raman_spectrum[._]\S+\s*\n)+", re.I | re.M)
_ITEM = re.compile(r"""^[ \t]*_(\S+)\s+(?:'([^\n]*)'|"([^\n]*)"|;([^;]*);|([^\s_?.]\S*))""", re.M)
_DEVICE = "ramanmeasurementdevice"


def parse(text: str, options: Options) -> list[Block]:
    """The spectrum of the `_raman_spectrum` loop."""
    fields = Fields((key, "".join(values)) for key, *values in _ITEM.findall(text))
    notes = {"specimen": fields.get("roddatabasecode"), "formula": fields.get("chemicalformulasum")}
    header = Header(
        name=name_from_title(fields.get(*(f"chemicalname{kind}" for kind in ("mineral", "common", "systematic")))),
        laser_nm=laser_in(fields.get(_DEVICE + "excitationlaserwavelength")),
        instrument=instrument_name(f"{fields.get(_DEVICE + 'company')} {fields.get(_DEVICE + 'model')}"),
        notes={key: value[:200] for key, value in notes.items() if value},
    )
    loop = _LOOP.search(text)
    headings = " ".join(name[len("_raman_spectrum.") :] for name in loop[0].split()) if loop else ""
    rows = re.split(r"(?m)^(?:_|loop_|data_)", text[loop.end() :], maxsplit=1)[0] if loop else ""
    rows = re.sub(r"(?<=\d)\(\d+\)", "", rows)  # CIF writes an uncertainty as 12.3(4)
    return reading.parse(f"{headings}\n{rows}", options, lambda *_: replace(header, unit="cm-1"))
