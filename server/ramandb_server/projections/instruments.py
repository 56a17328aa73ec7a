"""Each instrument's calibrations and drift."""

from typing import Any

from ramandb_server.log.events import Event
from ramandb_spectra.spectrum import Spectrum


class Instruments:
    """Only the writer applies events. Any thread may correct a spectrum."""

    def __init__(self, saved: Any = None) -> None:
        pass

    def save(self) -> Any:
        """The state, in values that msgpack takes."""
        return None

    def apply(self, event: Event) -> None:
        """Take in a calibration, a revocation or an observed scan."""

    def current(self, instrument: str | None) -> int | None:
        """The log position of the calibration that applies to what the instrument sends now."""
        return None

    def correct(self, spectrum: Spectrum, calibration: int | None) -> Spectrum:
        """The spectrum after the calibration at that position, revoked or not."""
        return spectrum

    def warnings(self, instrument: str | None, tolerance: float) -> list[str]:
        """What the instrument's operator should know now."""
        return []
