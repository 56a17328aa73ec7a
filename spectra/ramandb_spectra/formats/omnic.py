"""Thermo OMNIC spectra (SPA), groups (SPG) and series (SRS), through `spectrochempy-omnic`."""

import logging
import struct
from typing import Any, BinaryIO

from ramandb_spectra.errors import FormatError
from ramandb_spectra.formats.header import Header, laser_in, name_from_title
from ramandb_spectra.formats.limits import check_counts, damaged
from ramandb_spectra.formats.options import Options
from ramandb_spectra.formats.text import fixed_width_text
from ramandb_spectra.spectrum import Spectrum

_DIRECTORY, _ENTRY = 304, 16  # bytes
_HEADER_BLOCK, _TITLE_BLOCK = 2, 107
_LASER_AT = 96  # bytes into a header block: the Raman laser in cm⁻¹
_UNITS = {"cm^-1": "cm-1", "nm": "nm", "um": "um"}


def parse(data: bytes, options: Options) -> list[Spectrum]:
    """The spectra; Raman if the axis or the intensities say so, and infrared otherwise."""
    series = data.startswith(b"Spectral Exte")
    kinds = [] if series else _block_kinds(data)
    group = kinds.count(_HEADER_BLOCK) > 1 or _TITLE_BLOCK in kinds
    file = _library_reader(data, "srs" if series else "spg" if group else "spa")
    unit = options.unit or _UNITS.get(file.x_units)
    if unit is None:
        raise FormatError("this OMNIC file holds an interferogram, not a spectrum; process it in OMNIC first")
    if file.data.shape[1] != len(file.x):
        raise damaged("its spectrum does not have as many points as its axis")
    raman = "raman" in f"{file.x_title} {file.title}".lower()
    spectra = []
    for at, row in enumerate(file.data):
        header = Header(
            name=name_from_title(file.name if series else file.y_labels[1][at]),
            laser_nm=file.laser_nm if raman else None,
            infrared=not raman,
            notes={} if series else {"date": file.y_labels[0][at].isoformat()},
        )
        seconds = float(60 * file.y[at] if series else file.y[at] - file.y[0])
        spectra += header.spectra(file.x, [row], unit, [{"time": seconds}] if len(file.data) > 1 else None)
    return spectra


def _block_kinds(data: bytes) -> list[int]:
    count = int.from_bytes(data[294:296], "little")
    if _DIRECTORY + _ENTRY * max(count, 1) > len(data):
        raise damaged("it ends inside its directory")
    entries = list(struct.iter_unpack("<BxII6x", data[_DIRECTORY : _DIRECTORY + _ENTRY * count]))
    if any(kind > 1 and position + size > len(data) for kind, position, size in entries):
        raise damaged("a block does not fit in it")
    return [kind for kind, _, _ in entries]


def _library_reader(data: bytes, suffix: str) -> Any:
    from spectrochempy_omnic import OMNICReader

    logging.getLogger("spectrochempy-omnic").setLevel(logging.WARNING)

    class Reader(OMNICReader):
        """Mends three things: text is read past the end of the file for ever, counts are trusted, history is shared."""

        def __init__(self) -> None:
            self._history: list[object] = []
            super().__init__(data, suffix=suffix)

        @staticmethod
        def _readbtext(fid: BinaryIO, pos: int, size: int | None) -> str:
            return fixed_width_text(data[pos : pos + (size or 4096)])

        def _read_header(self, fid: BinaryIO, pos: int, is_first_spectrum: bool = True) -> dict[str, Any]:
            found: dict[str, Any] = super()._read_header(fid, pos, is_first_spectrum)
            check_counts(found.get("ny", 1), found["nx"])
            if 4 * found.get("ny", 1) * found["nx"] > len(data):
                raise damaged("it does not hold the points that it announces")
            self.laser_nm = laser_in(struct.unpack_from("<f", data, pos + _LASER_AT)[0])
            return found

    return Reader()
