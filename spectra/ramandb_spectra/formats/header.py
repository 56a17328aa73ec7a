"""What is known of a file's spectra: `Options` from the user, and a `Header` from the file, under any vendor's keys."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ramandb_spectra.core import InvalidInput, Spectrum, Stack
from ramandb_spectra.core.axis import UNITS
from ramandb_spectra.core.limits import LASER_RANGE_NM, MAX_NAME, MAX_VALUES
from ramandb_spectra.core.stack import POSITION_UNIT, cell_text, with_positions
from ramandb_spectra.formats.limits import count_spectra, damaged
from ramandb_spectra.formats.units import fold_text, standard_axis, unit_in

Columns = Mapping[str, Any]  # by key, a value for each spectrum
TECHNIQUES = ("raman", "infrared")
MAX_TEXT = MAX_NAME  # characters of a name or a note; longer ones are cut
MAX_NOTES = 16  # keeps a spectrum's metadata well inside the server's limits, and a map's small
_OWN_KEYS = {"x", "y", "z", "time", "file", "technique", "specimen", "column"}
_POSITION_UNITS = {unit: unit for unit in ("nm", "mm", "cm", "m", "pixel")} | {"px": "pixel", "pixels": "pixel"}

_NAME_KEYS = (
    *("names", "spectrumidentity", "samplename", "compoundname", "compound", "substance", "mineral", "material"),
    *("spectrumname", "title", "label", "name", "sample", "sampleid"),
)
# A column of a table may also name its samples under these.
_NAME_HEADING = re.compile(
    r"(?:sample|spectrum|file|class|polymer|mineral|compound|material|substance|chemical|specimen|species|analyte)?s?"
    r"(?:name|label|id|identity)?s?|(?:polymer|sample|material|plastic)type|plastic|pigment|phase|probe(?:nname)?|"
    r"muestra|[eé]chantillon|campione|amostra|nom|nombre|nome|substanz|样品(?:名称)?|名称|試料名?"
)
_PERSON_KEYS = ("operator", "user", "username", "analyst", "author", "owner")
_INSTRUMENT_KEYS = (
    *("instrument", "instrumentname", "instrumentmodel", "spectrometerdatasystem", "spectrometer", "spectrometers"),
    *("model", "modelname", "device", "devicename", "instrumentused"),
)
_SERIAL_KEYS = ("serialnumber", "serialno", "serial", "instrumentserialnumber", "deviceserialnumber")
_UNIT_KEYS = (
    *("xunits", "xunit", "xaxisunit", "xaxisunits", "xdatakind", "xaxismode", "xaxis", "xlabel"),
    *("units", "unit"),  # these do not say of which axis, so they come last
)
_AXIS = r"(?:x|spectral|spectrum|horizontal|wavelength|wavenumber|absci?[sz]+[ae]|axis|achse|eje|axe|asse|eixo|轴|軸)"
_UNIT = r"(?:units?|einheit(?:en)?|unidad(?:es?)?|unit[eéà]s?|eenheid|единицы?|单位|単位)(?:of|de[lrs]?)?"
_UNIT_KEY = re.compile(rf"{_AXIS}*{_UNIT}{_AXIS}*|(?=.*x|.*abs|.*[轴軸]){_AXIS}+(?:label|title|type|mode|name)?")
_KIND_KEYS = ("datatype", "filetype", "spectrumtype", "technique", "yunits", "yunit", "yaxisunit", "yaxis", "ylabel")
_LASER_KEY = re.compile(
    r"(?:(?:raman)?(?:laser|excitation|exc|ex){1,2}(?:wavelength|wavenumber|wl|line|lambda|frequency|lightused)?"
    r"|(?:raman|rayleigh)wavelength|(?:laser|anregungs)wellenl.nge|激[光发]波长|励起波長)(?:in)?(?:nm|cm1)?"
)
_NOTE_KEY = re.compile(
    r"\b(?:date|acquired|timestamp|operator|user|comments?|notes?|remark|description|grating|objective|exposure|"
    r"int[ei]gration|acq|accumulations|averag[a-z]+|power|chemistry|formula|locality|owner|origin|source|status|url)\b"
)
# Titles of only these words are the software's defaults. As names they would make a whole folder one substance.
_STOCK_WORDS = """
    single scan simple mapping map measurement acquisition spectrum spectra spectral spec data dataset series time
    depth line image large area point fast slow stitching streamline streamhr hr spim new raman sample untitled
    unnamed noname unknown none null default n/a block sheet entry arr array var run exported export processed raw
    result test description name title comment not specified file mean average spectrasuite oceanview oceanart labspec
    omnic opus solis bwspec jcamp dx spektrum messung probe unbenannt spectre mesure échantillon espectro muestra
"""
_PLACEHOLDER = re.compile(
    "(?:[\\W\\d_]|{})*+".format("|".join(sorted(_STOCK_WORDS.split(), key=len, reverse=True)))
    + r"|.*\b(?:generated|created|exported|written|converted|saved|acquired) (?:by|with|from|using|on)\b.*"
    + r"|nan|no (?:name|title|comment|description)"
    + r"|(?:mon|tue|wed|thu|fri|sat|sun)\w* \w{3,9} \d\d? \d\d?:\d\d.*"
)


@dataclass(frozen=True)
class Options:
    """The options of `read`, which say what the file does not.

    A column is a heading or a number from 1. Reading stops with `LimitExceeded` as soon as a file, or one member of a
    zip, is seen to hold more than `max_points` points in all its spectra.
    """

    laser_nm: float | None = None
    unit: str | None = None
    x_column: int | str | None = None
    y_column: int | str | None = None
    technique: str | None = None
    encoding: str | None = None
    max_points: int = MAX_VALUES

    def __post_init__(self) -> None:
        if self.unit is not None and self.unit not in UNITS:
            raise InvalidInput(f"the unit {self.unit!r} is not known; use one of {', '.join(UNITS)}")
        if self.technique is not None and self.technique not in TECHNIQUES:
            raise InvalidInput(f"the technique {self.technique!r} is not known; use {' or '.join(TECHNIQUES)}")
        try:
            b"0".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise InvalidInput(f"the encoding {self.encoding!r} is not known; use one such as cp1252 or gbk") from None
        try:
            plausible = self.laser_nm is None or LASER_RANGE_NM[0] <= self.laser_nm <= LASER_RANGE_NM[1]
        except TypeError:
            plausible = False
        if not plausible:
            raise InvalidInput(f"the laser wavelength is {self.laser_nm!r}; give it in nm, such as 532 or 785")


@dataclass(frozen=True)
class Header:
    """The facts that a file's spectra share. `unit` is that of the axis, where the header gives it.

    `notes` become metadata: empty ones are dropped, and long ones cut. `spans` are the header's ranges, such as
    "Range (nm) = 568...641", each as its unit and its two ends.
    """

    name: str | None = None
    laser_nm: float | None = None
    instrument: str | None = None
    unit: str | None = None
    infrared: bool = False
    notes: Mapping[str, str] = field(default_factory=dict)
    spans: tuple[tuple[str, float, float], ...] = ()

    def spectrum(self, x: ArrayLike, y: ArrayLike, unit: str, place: Mapping[str, object] | None = None) -> Spectrum:
        """A lone spectrum; `place` gives its coordinates."""
        axis, unit = standard_axis(x, unit, self.infrared)
        axis.flags.writeable = False  # so that spectra can share it
        count_spectra(1, len(axis))
        cells = {key: cell_text(_cut(at)) for key, at in (place or {}).items()}
        return Spectrum(axis, y, self.name, unit, self.laser_nm, self.instrument, self._metadata() | cells)

    def stack(self, x: ArrayLike, cube: ArrayLike, unit: str, places: Columns | None = None) -> Stack:
        """A map or a series, whose last dimension runs along `x`. Rows of floats are not copied.

        Each of the `places` is flat, with a value for each spectrum, or broadcasts over the cube's other dimensions.
        """
        axis, unit = standard_axis(x, unit, self.infrared)
        *scanned, points = (cube := np.asarray(cube)).shape
        count_spectra(math.prod(scanned), points)
        if points != len(axis):
            raise damaged("its spectra do not have as many points as its axis")
        rows = cube.reshape(math.prod(scanned), points)
        columns = {key: _flat(cells, scanned) for key, cells in (places or {}).items()}
        about: dict[str, Any] = {"name": self.name, "metadata": self._metadata(), "columns": columns}
        return with_positions(Stack(axis, rows, None, unit, self.laser_nm, self.instrument, **about))

    def with_notes(self, **notes: str) -> "Header":
        return replace(self, notes={**self.notes, **{key: text for key, text in notes.items() if text}})

    def with_position_unit(self, unit: str) -> "Header":
        """The header with a note of the unit of its positions, if that is known and is not µm."""
        return self.with_notes(**{POSITION_UNIT: _POSITION_UNITS.get(fold_text(unit), "")})

    def filled_from(self, other: "Header", *facts: str) -> "Header":
        """The header with the other's value for each of these facts that it lacks."""
        return replace(self, **{fact: getattr(self, fact) or getattr(other, fact) for fact in facts})

    def _metadata(self) -> dict[str, str]:
        notes = {key: text[:MAX_TEXT] for key, text in self.notes.items() if text}
        return notes | {"technique": "infrared"} if self.infrared else notes


def _flat(cells: Any, scanned: list[int]) -> Any:
    if not isinstance(cells, np.ndarray):
        return list(map(_cut, cells))
    return np.broadcast_to(cells, scanned).ravel() if cells.ndim > 1 else cells


def _cut(cell: Any) -> Any:
    return cell[:MAX_TEXT] if isinstance(cell, str) else cell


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
        people = {self.get(key) for key in _PERSON_KEYS}
        names = (name_from_title(name) for name in map(self.get, _NAME_KEYS) if name not in people)
        unit_keys = [*_UNIT_KEYS, *(key for key in self._found if len(key) <= 40 and _UNIT_KEY.fullmatch(key))]
        return Header(
            name=next(filter(None, names), None),
            laser_nm=next(filter(None, lasers), None),
            instrument=instrument_name(self.get(*_INSTRUMENT_KEYS), self.get(*_SERIAL_KEYS)),
            unit=next(filter(None, (unit_in(self.get(key)) for key in unit_keys)), None),
            infrared="raman" not in kind and bool(re.search(r"infrared|\b(?:ft-?)?ir\b|absorbance|transmitt|%t", kind)),
            notes=self._notes(),
            spans=tuple(self._spans()),
        )

    def _spans(self) -> Iterator[tuple[str, float, float]]:
        """The ranges that one line gives, or two lines in a row such as "Start (nm)" and "End (nm)"."""
        before: tuple[str | None, list[str]] = None, []
        for written, value in self._found.values():
            unit = unit_in(written) or unit_in(value[:80])
            numbers = re.findall(r"(?:(?<![\w.])-)?\d+(?:[.,]\d+)?", re.sub(r"cm\W*1|1/cm", "", fold_text(value[:80])))
            ends = before[1] + numbers if unit == before[0] and len(numbers) == 1 else numbers
            if unit and len(ends) == 2:
                low, high = sorted(float(end.replace(",", ".")) for end in ends)
                yield unit, low, high
            before = unit, numbers

    def _notes(self) -> dict[str, str]:
        notes: dict[str, str] = {}
        for written, value in self._found.values():
            key = fold_text(written).replace("_", " ")
            if len(notes) < MAX_NOTES and len(key) <= 40 and key not in _OWN_KEYS and _NOTE_KEY.search(key):
                notes[key] = " ".join(value[:MAX_TEXT].split())
        return notes


def is_name_key(key: str) -> bool:
    """Whether a column or an array under this heading is meant for the names of samples."""
    key = re.sub(r"[\W_]", "", fold_text(key[:MAX_TEXT]))
    return key in _NAME_KEYS or (len(key) > 1 and bool(_NAME_HEADING.fullmatch(key)))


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
