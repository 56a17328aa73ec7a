"""What the user knows about a file that the file does not say."""

from dataclasses import dataclass

from ramandb_spectra.core.axis import LASER_RANGE_NM, UNITS
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.limits import MAX_VALUES

TECHNIQUES = ("raman", "infrared")


@dataclass(frozen=True)
class Options:
    """What a user may say about how to read a file.

    A column is a heading or a number from 1. Reading stops with `LimitExceeded` as soon as a file, or one member of a
    zip, is seen to hold more than `max_points` points in all its spectra.
    """

    laser_nm: float | None = None
    unit: str | None = None
    x_column: int | str | None = None
    y_column: int | str | None = None
    technique: str | None = None
    max_points: int = MAX_VALUES

    def __post_init__(self) -> None:
        if self.unit is not None and self.unit not in UNITS:
            raise InvalidInput(f"the unit {self.unit!r} is not known; use one of {', '.join(UNITS)}")
        if self.technique is not None and self.technique not in TECHNIQUES:
            raise InvalidInput(f"the technique {self.technique!r} is not known; use {' or '.join(TECHNIQUES)}")
        try:
            plausible = self.laser_nm is None or LASER_RANGE_NM[0] <= self.laser_nm <= LASER_RANGE_NM[1]
        except TypeError:
            plausible = False
        if not plausible:
            raise InvalidInput(f"the laser wavelength is {self.laser_nm!r}; give it in nm, such as 532 or 785")
