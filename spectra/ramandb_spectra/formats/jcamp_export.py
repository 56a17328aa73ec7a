"""Write JCAMP-DX 5.01 that other programs open, and that reads back here without loss."""

import json
import re
from collections.abc import Sequence
from typing import TextIO

from ramandb_spectra.core.spectrum import Floats, Spectrum
from ramandb_spectra.formats.limits import damaged

_X_UNITS = {"cm-1": "1/CM", "nm": "NANOMETERS", "pixel": "PIXELS"}
_WIDTH = 70  # characters of text on a line; the standard allows 80 in all


def write(stream: TextIO, spectra: Sequence[Spectrum]) -> None:
    """One block, or a compound file with one block for each spectrum."""
    if len(spectra) == 1:
        _write_block(stream, spectra[0], None)
        return
    stream.write(f"##TITLE=Raman spectra\n##JCAMP-DX=5.01\n##DATA TYPE=LINK\n##BLOCKS={len(spectra)}\n")
    for number, spectrum in enumerate(spectra, 1):
        _write_block(stream, spectrum, number)
    stream.write("##END=\n")


def _write_block(stream: TextIO, spectrum: Spectrum, number: int | None) -> None:
    x, y = spectrum.x.tolist(), spectrum.y.tolist()
    infrared = spectrum.metadata.get("technique") == "infrared"
    records = {
        "TITLE": _record_text(spectrum.name or ""),
        "JCAMP-DX": "5.01",
        "DATA TYPE": "INFRARED SPECTRUM" if infrared else "RAMAN SPECTRUM",
        "BLOCK_ID": number,
        "ORIGIN": _record_text(spectrum.metadata.get("origin", "ramandb")),
        "OWNER": _record_text(spectrum.metadata.get("owner", "")),
        "SPECTROMETER/DATA SYSTEM": spectrum.instrument and _record_text(spectrum.instrument, 50),
        "$LASER WAVELENGTH": spectrum.laser_nm,
        "$RAMANDB": _exact_fields_as_json(spectrum),
        "XUNITS": _X_UNITS[spectrum.unit],
        "YUNITS": "ARBITRARY UNITS",
        "XFACTOR": 1,
        "YFACTOR": 1,
        "FIRSTX": x[0],
        "LASTX": x[-1],
        "NPOINTS": len(x),
        "FIRSTY": y[0],
        "XYPOINTS": "(XY..XY)",
    }
    stream.writelines(f"##{label}={value}\n" for label, value in records.items() if value is not None)
    stream.writelines(f"{a!r}, {b!r}\n".upper() for a, b in zip(x, y, strict=True))
    stream.write("##END=\n")


def _record_text(text: str, width: int = _WIDTH) -> str:
    """As much of the text as a record can hold: printable ASCII on one line, with no comment mark."""
    return re.sub(r"\$+", "$", re.sub(r"[^ -~]", "?", text[:width])).strip()


def _exact_fields_as_json(spectrum: Spectrum) -> str:
    """What the standard's labels cannot hold exactly, as JSON cut into lines between angle brackets."""
    facts = {"unit": spectrum.unit, "laser_nm": spectrum.laser_nm, "instrument": spectrum.instrument}
    named = {} if spectrum.name and _record_text(spectrum.name) == spectrum.name else {"name": spectrum.name}
    text = json.dumps(facts | named | {"metadata": dict(sorted(spectrum.metadata.items()))})
    text = re.sub(r"[$<>#\x7f]", lambda found: f"\\u{ord(found[0]):04x}", text)
    return "".join(f"\n<{text[at : at + _WIDTH]}>" for at in range(0, len(text), _WIDTH))


def restore(packed: str, title: str, x: Floats, y: Floats) -> Spectrum:
    """The spectrum of a block that `write` made."""
    try:
        facts = {"name": title} | json.loads("".join(re.findall(r"<([^<>]*)>", packed)))
        return Spectrum(x, y, **facts)
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise damaged("the ##$RAMANDB= record is not as it was written") from None
