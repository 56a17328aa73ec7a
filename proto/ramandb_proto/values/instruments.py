"""Calibrations and drift. instruments.proto describes each field."""

from dataclasses import dataclass

from ramandb_spectra.core import Drawn
from ramandb_spectra.standardization.results import BandResidual


@dataclass(frozen=True)
class Calibration(Drawn):
    """One stored correction of an instrument. `id` is its position in the log."""

    id: int
    instrument: str
    kind: str
    state: str
    summary: str
    time: str
    actor: str
    reason: str = ""
    together_with: tuple[int, ...] = ()
    method: str = ""
    correlation_before: float | None = None
    correlation_after: float | None = None
    passed: bool | None = None
    bands: tuple[BandResidual, ...] = ()
    warnings: tuple[str, ...] = ()
    unit: str = "cm-1"
    curve_x: tuple[float, ...] = ()
    curve_y: tuple[float, ...] = ()
    laser_nm: float | None = None  # from a lamp and silicon: the laser's true wavelength, in air
    resolution: float | None = None  # from a lamp: the lines' median full width at half height, cm⁻¹

    def __str__(self) -> str:
        return f"calibration {self.id} of {self.instrument} ({self.kind}, {self.state}): {self.summary}"


@dataclass(frozen=True)
class DriftPoint:
    """The mean shift in cm⁻¹ of a run of confident matches that ended at `time`."""

    time: str
    position: int
    shift: float
    matches: int
    calibration: int | None = None


@dataclass(frozen=True)
class Instrument(Drawn):
    """`drift` is how many cm⁻¹ its recent matches lay above the library, after its calibration."""

    name: str
    scans: int
    last_seen: str | None
    calibrations: tuple[int, ...]
    drift: float | None
    drifted: bool
    tolerance: float
    history: tuple[DriftPoint, ...] = ()
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        drift = "not known" if self.drift is None else f"{self.drift:+.2f} cm-1"
        return f"{self.name}: {self.scans:,} scans, drift {drift}{', past the tolerance' if self.drifted else ''}"
