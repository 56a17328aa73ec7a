"""`Spectrum`, and the type aliases that the packages share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ramandb_spectra.core.display import Drawn
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.names import name_key

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ids = NDArray[np.int64]  # of references or substances
Flags = NDArray[np.bool_]
Interval = tuple[float, float]  # (low, high) along an axis, as a `region` argument is given

SPECIMEN = "specimen"  # the metadata key that tells specimens apart
FACTS = ("name", "unit", "laser_nm", "instrument", "metadata")  # what a spectrum or a stack has beside its numbers


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Spectrum(Drawn):
    """Intensities over an axis, with what is known about the measurement. It cannot be changed; see `replace`.

    A faulty scan (NaN, unequal lengths, no points) can be built, so that it gets its own `rejected` verdict and
    does not end the batch that it is in.

    Args:
        x: The axis, of shape (points,), in `unit`; in any order and at any spacing.
        y: The intensity at each point, of shape (points,), in any unit.
        name: The name of the substance or the sample.
        unit: `cm-1` for Raman shifts, `nm` for wavelengths, or `pixel`.
        laser_nm: The laser's wavelength in nm. It is needed to turn an axis in nm into Raman shifts. NaN is None.
        instrument: The name of the instrument. A database applies that instrument's calibration, if it has one.
        metadata: Free text by key. Keys and values are turned into strings.

    Raises:
        InvalidInput: `x` or `y` is not one flat sequence of numbers, or `laser_nm` is not a number.
    """

    x: Floats
    y: Floats
    name: str | None
    unit: str
    laser_nm: float | None
    instrument: str | None
    metadata: Mapping[str, str]

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        name: str | None = None,
        unit: str = "cm-1",
        laser_nm: float | None = None,
        instrument: str | None = None,
        metadata: Mapping[str, object] | None = None,
    ) -> None:
        try:
            laser = None if laser_nm is None else float(laser_nm)
        except (TypeError, ValueError, OverflowError):
            raise InvalidInput(f"laser_nm is {laser_nm!r:.40}; give the wavelength as a number, such as 785") from None
        vars(self).update(
            x=_column(x, "x"),
            y=_column(y, "y"),
            name=None if name is None else clean_text(name),
            unit=clean_text(unit),
            laser_nm=laser if laser is None or math.isfinite(laser) else None,
            instrument=None if instrument is None else clean_text(instrument),
            metadata={clean_text(key): clean_text(value) for key, value in (metadata or {}).items()},
        )

    def replace(self, **changes: Any) -> "Spectrum":
        """Make a copy with some fields changed.

        Args:
            **changes: New values for any of the arguments of `Spectrum`.

        Returns:
            The new spectrum.

        Raises:
            InvalidInput: As for `Spectrum`.
        """
        return replace(self, **changes)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Spectrum) or facts_of(self) != facts_of(other):
            return False
        return np.array_equal(self.x, other.x, equal_nan=True) and np.array_equal(self.y, other.y, equal_nan=True)

    def _cells(self) -> dict[str, Any]:
        low, high = (float(self.x.min()), float(self.x.max())) if len(self.x) else (None, None)
        own = {"name": self.name, "points": len(self.y), "low": low, "high": high, "unit": self.unit}
        own |= {"laser_nm": self.laser_nm, "instrument": self.instrument}
        return own | {f"metadata.{key}": text for key, text in self.metadata.items()}

    def __repr__(self) -> str:
        parts = [] if self.name is None else [repr(self.name)]
        parts.append(f"{len(self.y)} points")
        if len(self.x):
            parts.append(f"{self.x.min():g} to {self.x.max():g} {self.unit}")
        if self.laser_nm:
            parts.append(f"laser {self.laser_nm:g} nm")
        return f"Spectrum({', '.join(parts)})"


def facts_of(measured: object) -> dict[str, Any]:
    return {key: getattr(measured, key) for key in FACTS}


def specimen_name(spectrum: Spectrum, by: str = SPECIMEN) -> str | None:
    """What replicates share: a metadata value, the instrument or the laser."""
    described = {"instrument": spectrum.instrument, "laser_nm": spectrum.laser_nm and f"{spectrum.laser_nm:g}"}
    entries = (*spectrum.metadata.items(), *described.items())
    return next((str(value) for key, value in entries if value and name_key(key) == name_key(by)), None)


def _column(values: ArrayLike, label: str) -> Floats:
    if isinstance(values, np.ndarray) and values.dtype == np.float64 and values.ndim == 1:  # noqa: SIM102
        if values.flags.owndata and not values.flags.writeable:
            return values  # already frozen, so the spectra of a map can share one axis
    try:
        column = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"{label} must be a sequence of numbers ({error})") from None
    if column.ndim != 1:
        raise InvalidInput(f"{label} has shape {column.shape}; give one flat sequence, and one Spectrum for each scan")
    column.flags.writeable = False
    return column


def clean_text(value: object) -> str:
    """The value as valid Unicode. File names can hold other bytes, which protobuf cannot carry."""
    text = str(value)
    return text if text.isascii() else text.encode("utf-8", "replace").decode()
