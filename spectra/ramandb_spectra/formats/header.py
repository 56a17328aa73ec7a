"""What a file says about its spectra: name, laser, instrument and notes, under whichever keys a vendor chose."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ramandb_spectra.axis import LASER_RANGE_NM
from ramandb_spectra.formats.limits import count_points
from ramandb_spectra.formats.units import fold_text, standard_axis, unit_in
from ramandb_spectra.spectrum import Spectrum

MAX_TEXT = 200  # characters of a name or a note: what the server takes for a name
MAX_NOTES = 16  # keeps a spectrum's metadata well inside the server's limits, and a map's small
_OWN_KEYS = {"x", "y", "z", "time", "file", "technique", "specimen", "column"}

_NAME_KEYS = (
    *("names", "samplename", "compoundname", "compound", "substance", "mineral", "material", "spectrumname"),
    *("title", "label", "name", "sample", "sampleid"),
)
_INSTRUMENT_KEYS = (
    *("instrument", "instrumentname", "instrumentmodel", "spectrometerdatasystem", "spectrometer", "spectrometers"),
    *("model", "modelname", "device", "devicename"),
)
_SERIAL_KEYS = ("serialnumber", "serialno", "serial", "instrumentserialnumber", "deviceserialnumber")
_UNIT_KEYS = (
    "xunits",
    "xunit",
    "xaxisunit",
    "xaxisunits",
    "xdatakind",
    "xaxismode",
    "xaxis",
    "xlabel",
    "units",
    "unit",
)
_KIND_KEYS = ("datatype", "filetype", "technique", "yunits", "yunit", "yaxisunit", "yaxis", "ylabel")
_LASER_KEY = re.compile(
    r"(?:(?:raman)?(?:laser|excitation|exc|ex){1,2}(?:wavelength|wavenumber|wl|line|lambda|frequency)?"
    r"|(?:raman|rayleigh)wavelength|(?:laser|anregungs)wellenl.nge|激[光发]波长|励起波長)(?:in)?(?:nm|cm1)?"
)
_NOTE_KEY = re.compile(
    r"\b(?:date|acquired|timestamp|operator|user|comments?|notes?|remark|description|grating|objective|exposure|"
    r"int[ei]gration|acq|accumulations|averag[a-z]+|power|chemistry|formula|locality|owner|origin|source|status|url)\b"
)
# Software fills these in. As names they would make one substance of every file in a folder.
_PLACEHOLDER = re.compile(
    r"(?:[\W\d_]|single|scan|simple|mapping|map|measurement|acquisition|spectrum|spectra|spec|data|series|time|depth|"
    r"line|image|large|area|streamline|streamhr|hr|new|raman|sample|untitled|unnamed|unknown|none|null|default|n/a|"
    r"block|sheet|exported|export|processed|spectrasuite)*+"
)


@dataclass(frozen=True)
class Header:
    """The facts that a file's spectra share. `unit` is that of the axis, where the header gives it."""

    name: str | None = None
    laser_nm: float | None = None
    instrument: str | None = None
    unit: str | None = None
    infrared: bool = False
    notes: Mapping[str, str] = field(default_factory=dict)

    def spectra(
        self, x: ArrayLike, rows: Iterable[ArrayLike], unit: str, places: Iterable[Mapping[str, object]] | None = None
    ) -> list[Spectrum]:
        """One spectrum for each row of intensities; `places` gives each its coordinates."""
        axis, unit = standard_axis(np.asarray(x, dtype=np.float64), unit, self.infrared)
        axis.flags.writeable = False  # so that the spectra share it
        notes = {**self.notes, "technique": "infrared"} if self.infrared else dict(self.notes)
        where = iter(places or ())
        spectra = []
        for y in rows:
            count_points(len(axis))
            metadata = notes | _written(next(where, {}))
            spectra.append(Spectrum(axis, y, self.name, unit, self.laser_nm, self.instrument, metadata))
        return spectra


def _written(place: Mapping[str, object]) -> dict[str, str]:
    return {key: f"{at:.10g}" if isinstance(at, float) else str(at)[:MAX_TEXT] for key, at in place.items()}


class Fields:
    """A header's values, found by key without regard to case, spacing or punctuation. The first of a key counts."""

    def __init__(self, pairs: Iterable[tuple[str, str]]) -> None:
        self._found: dict[str, tuple[str, str]] = {}
        for key, value in pairs:
            if value := value.strip():
                self._found.setdefault(re.sub(r"[\W_]", "", fold_text(key)), (key.strip(), value))

    def get(self, *keys: str) -> str:
        """The value of the first of these keys (lower-case letters and digits) that is there, or ""."""
        return next((self._found[key][1] for key in keys if key in self._found), "")

    def header(self) -> Header:
        """The header, read by the keys that vendors commonly use."""
        lasers = (laser_in(value) for key, (_, value) in self._found.items() if _LASER_KEY.fullmatch(key))
        kind = fold_text(" ".join(map(self.get, _KIND_KEYS + _UNIT_KEYS)))
        return Header(
            name=next(filter(None, (name_from_title(self.get(key)) for key in _NAME_KEYS)), None),
            laser_nm=next(filter(None, lasers), None),
            instrument=instrument_name(self.get(*_INSTRUMENT_KEYS), self.get(*_SERIAL_KEYS)),
            unit=next(filter(None, (unit_in(self.get(key)) for key in _UNIT_KEYS)), None),
            infrared="raman" not in kind and bool(re.search(r"infrared|\b(?:ft-?)?ir\b|absorbance|transmitt|%t", kind)),
            notes=self._notes(),
        )

    def _notes(self) -> dict[str, str]:
        notes: dict[str, str] = {}
        for written, value in self._found.values():
            key = fold_text(written).replace("_", " ")
            if len(notes) < MAX_NOTES and len(key) <= 40 and key not in _OWN_KEYS and _NOTE_KEY.search(key):
                notes[key] = " ".join(value[:MAX_TEXT].split())
        return notes


def name_from_title(title: str | None) -> str | None:
    """The title as a name, or None if it is one that the software made up."""
    title = " ".join((title or "")[:MAX_TEXT].split())
    return None if _PLACEHOLDER.fullmatch(title.lower()) else title


def instrument_name(model: str, serial: str = "") -> str | None:
    """Model and serial number together, since a calibration belongs to one instrument and not to its model."""
    model = "" if fold_text(model) in ("unknown", "none", "n/a") else model
    return " ".join(f"{model} {'' if serial in model else serial}"[:MAX_TEXT].split()) or None


def laser_in(value: str | float | None) -> float | None:
    """The wavelength in nm of a laser given in nm or cm⁻¹, or None if the value is neither."""
    if isinstance(value, str):
        found = re.search(r"(?<![\d.])(\d{3,5}+(?:[.,]\d++)?+(?:e\+?\d\d?)?+)(?! ?(?:m?w|%|\d))", fold_text(value[:80]))
        value = float(found[1].replace(",", ".")) if found else None
    if value is None or not value > 0:
        return None
    low, high = LASER_RANGE_NM
    return next((nm for nm in (float(value), round(1e7 / value, 4)) if low <= nm <= high), None)
