"""Standardize and calibrate instruments. docs/instruments.md explains the methods."""

from collections.abc import Iterable
from typing import Any

from ramandb.calls.caller import Caller, one_or_many
from ramandb_proto.convert import from_message
from ramandb_proto.values.instruments import Calibration, Instrument
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.spectrum import Spectrum
from ramandb_spectra.standardization.results import Difference, Standardization

Scans = Spectrum | Iterable[Spectrum]
References = Spectrum | str | Iterable[Spectrum | str] | None


class InstrumentCalls(Caller):
    def standardize(
        self,
        spectrum: Scans,
        reference: References = None,
        *,
        method: str = "best",
        standard: str | None = None,
        region: tuple[float, float] | None = None,
    ) -> Standardization:
        """Make a scan, or the mean of replicates, agree with a reference. Writes nothing.

        `reference` is a spectrum or a library name; `standard` is an ASTM E1840 substance such as "polystyrene".
        With neither, the calibration of the scan's instrument is applied, or else the best library match is used.
        `method` is "best", "mwfft" or "standard". A scan of another substance comes back unchanged, with a warning.
        """
        fields = {"references": _targets(reference), "method": method, "standard": standard, "region": _region(region)}
        return from_message(self._call("Standardize", spectra=one_or_many(spectrum), **fields), Standardization)

    def difference(
        self,
        first: Spectrum,
        second: Spectrum,
        *,
        scale: float | None = None,
        shifted_excitation: bool = False,
        excitation_shift: float | None = None,
        region: tuple[float, float] | None = None,
    ) -> Difference:
        """`first` less `scale` times `second`, such as bound less free, with how far each band moved.

        With `shifted_excitation` the two are one sample under two lasers, and the result also has the Raman spectrum
        without fluorescence. `scale` and `excitation_shift` (cm⁻¹) are found from the spectra unless they are given.
        """
        excitation = {"shifted_excitation": shifted_excitation, "excitation_shift": excitation_shift}
        reply = self._call("Subtract", first=first, second=second, scale=scale, region=_region(region), **excitation)
        return from_message(reply, Difference)

    def calibrate(
        self,
        instrument: str,
        spectra: Scans,
        references: References = None,
        *,
        standard: str | Iterable[str] | None = None,
        method: str = "best",
        region: tuple[float, float] | None = None,
        reason: str = "",
    ) -> Calibration:
        """Fit a correction to the instrument's raw scans, and apply it to all that it sends from now on.

        Give one reference (a spectrum or a library name) or one standard for all the scans, or one for each.
        Raises `InvalidInput`, and stores nothing, if a scan is not of that substance.
        """
        standards = None if standard is None else one_or_many(standard)
        fields = {"references": _targets(references), "standards": standards, "method": method}
        return self._calibrated("Calibrate", instrument, spectra, reason, region=_region(region), **fields)

    def calibrate_blank(
        self, instrument: str, spectra: Scans, *, scale: float | None = None, reason: str = ""
    ) -> Calibration:
        """Subtract this blank or buffer from the instrument's scans: times `scale`, or else scaled to each scan."""
        return self._calibrated("CalibrateBlank", instrument, spectra, reason, scale=scale)

    def calibrate_ripple(
        self, instrument: str, spectra: Scans = (), *, periods: float | Iterable[float] = (), reason: str = ""
    ) -> Calibration:
        """Filter ripple from the instrument's scans. Its periods are given, or found in scans with few bands."""
        return self._calibrated("CalibrateRipple", instrument, spectra, reason, periods=one_or_many(periods))

    def calibrate_intensity(
        self,
        instrument: str,
        spectra: Scans,
        *,
        temperature_k: float | None = None,
        curve: Spectrum | None = None,
        reason: str = "",
    ) -> Calibration:
        """Correct the instrument's response, from dark-subtracted scans of a source whose true spectrum is known.

        That is a black-body lamp at `temperature_k`, or a source with a certified `curve` in photons per cm⁻¹.
        """
        source: dict[str, Any] = {"temperature_k": temperature_k, "curve": curve}
        return self._calibrated("CalibrateIntensity", instrument, spectra, reason, **source)

    def calibrations(self, instrument: str | None = None) -> list[Calibration]:
        """All calibrations, or one instrument's, oldest first and without their bands and curves."""
        return [from_message(reply, Calibration) for reply in self._replies("ListCalibrations", instrument=instrument)]

    def calibration(self, calibration_id: int) -> Calibration:
        """One calibration, with its bands and its curve."""
        return from_message(self._call("GetCalibration", id=calibration_id), Calibration)

    def revoke_calibration(self, calibration_id: int, *, reason: str = "") -> Calibration:
        """Stop applying a calibration. The one of its kind before it, if any, comes back into force."""
        return from_message(self._call("RevokeCalibration", id=calibration_id, reason=reason), Calibration)

    def instruments(self, instrument: str | None = None) -> list[Instrument]:
        """Each instrument that has streamed or been calibrated, or just the named one, with its drift over time."""
        return [from_message(reply, Instrument) for reply in self._replies("ListInstruments", instrument=instrument)]

    def _calibrated(self, rpc: str, instrument: str, spectra: Scans, reason: str, **fields: Any) -> Calibration:
        reply = self._call(rpc, instrument=instrument, spectra=one_or_many(spectra), reason=reason, **fields)
        return from_message(reply, Calibration)


def _targets(references: References) -> list[dict[str, Any]]:
    given = () if references is None else one_or_many(references)
    return [{"name" if isinstance(reference, str) else "spectrum": reference} for reference in given]


def _region(region: tuple[float, float] | None) -> dict[str, float] | None:
    if region is None:
        return None
    try:
        low, high = map(float, region)
    except (TypeError, ValueError):
        raise InvalidInput(f"the region is {region!r}; give (low, high) in cm-1, such as (400, 1800)") from None
    return {"low": low, "high": high}
