"""Standardize and calibrate instruments."""

from collections.abc import Iterable
from typing import Any

from ramandb.calls.caller import Caller, one_or_many, one_region
from ramandb_proto.convert import from_message
from ramandb_proto.values.instruments import Calibration, Instrument
from ramandb_spectra.core import Spectrum
from ramandb_spectra.formats.inputs import Spectra, each_spectrum
from ramandb_spectra.standardization.results import Difference, Standardization

References = Spectrum | str | Iterable[Spectrum | str] | None


class InstrumentCalls(Caller):
    def standardize(
        self,
        spectrum: Spectra,
        reference: References = None,
        *,
        method: str = "best",
        standard: str | None = None,
        region: tuple[float, float] | None = None,
        window: int | None = None,
        related: References = None,
    ) -> Standardization:
        """Make a scan agree with a reference. Writes nothing.

        With neither `reference` nor `standard`, the calibration of the scan's instrument is applied, or else the best
        library match is used.

        Args:
            spectrum: One scan, or up to 100 replicates, whose outliers are dropped and the rest averaged.
            reference: A spectrum of the same substance, replicates of one, or a library name.
            method: "best" corrects shift, resolution and response. "mwfft" shifts by whole points, by moving-window FFT
                cross-correlation. "linear" fits a straight line to the bands' offsets from the reference's. "standard"
                fits the listed band positions of a standard.
            standard: A substance of ASTM E1840, such as "polystyrene"; or "silicon" or "calcite", for an offset.
                It selects the method "standard".
            region: Fit and judge only here, as (low, high) in cm⁻¹.
            window: The window of "mwfft", in points; by default 70.
            related: For a sample that has no reference: spectra, library substances or groups that share bands with
                it, such as other makers' tablets of one drug. Those bands give its shifts, by "best" or "mwfft", and
                the result can be added as a reference.

        Returns:
            The corrected spectrum, with how far it was moved and its agreement before and after. A scan of another
            substance comes back unchanged, with a warning.

        Raises:
            InvalidInput: A spectrum cannot be used, or an option is not valid.
            NotFound: The library lacks the named substance, or has nothing to compare the scan with.

        Example:
            ```python
            corrected = db.standardize(scan, standard="polystyrene").spectrum
            ```
        """
        targets = {"references": _target_fields(reference), "standard": standard, "related": _target_fields(related)}
        options = {"method": method, "region": one_region(region, "standardize"), "window": window}
        reply = self._call("Standardize", spectra=each_spectrum(spectrum), **targets, **options)
        return from_message(reply, Standardization)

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
        """Subtract one spectrum from another, and measure how far each band moved. Writes nothing.

        Args:
            first: The spectrum to subtract from, such as the bound form.
            second: The spectrum to subtract, such as the free form.
            scale: The factor on `second`; by default, what cancels the bands that did not change.
            shifted_excitation: Whether the two are one sample under two lasers, 2 to 60 cm⁻¹ apart.
            excitation_shift: How much higher the bands then lie in `first`, in cm⁻¹; by default from the lasers, or
                else measured.
            region: Use only this range, as (low, high) in cm⁻¹.

        Returns:
            The difference, the scale, and each band's shift with its error. With shifted excitation, `reconstructed` is
            the Raman spectrum without fluorescence.

        Raises:
            InvalidInput: A spectrum cannot be used, or an option is not valid.
        """
        fields = {"first": first, "second": second, "scale": scale, "region": one_region(region, "difference")}
        excitation = {"shifted_excitation": shifted_excitation, "excitation_shift": excitation_shift}
        return from_message(self._call("Subtract", **fields, **excitation), Difference)

    def calibrate(
        self,
        instrument: str,
        spectra: Spectra,
        references: References = None,
        *,
        standard: str | Iterable[str] | None = None,
        method: str = "best",
        region: tuple[float, float] | None = None,
        window: int | None = None,
        reason: str = "",
    ) -> Calibration:
        """Fit a correction of the shift axis, and apply it to all that an instrument sends from now on.

        With neither `references` nor `standard`, each scan must be a confident library match.

        Args:
            spectra: Its raw scans. Those with the same reference or standard are replicates.
            references: A spectrum or a library name to agree with: one for all the scans, or one for each.
            standard: In their place, a substance of ASTM E1840, such as "polystyrene": one for all the scans, or one
                for each. "silicon" and "calcite" only move the axis that the instrument has.
            method: "best", "mwfft", "linear" or "standard", as for `standardize`.
            region: Fit and judge only here, as (low, high) in cm⁻¹.
            window: The window of "mwfft", in points; by default 70.

        Raises:
            InvalidInput: A scan is not of its reference's substance, or an option is not valid. Nothing is stored.
            Conflict: The instrument has a calibration of another kind for another axis unit.

        Example:
            ```python
            db.calibrate("probe-2", scan, standard="polystyrene")
            ```
        """
        standards = None if standard is None else one_or_many(standard)
        targets: dict[str, Any] = {"references": _target_fields(references), "standards": standards}
        options: dict[str, Any] = {"method": method, "region": one_region(region, "calibrate"), "window": window}
        return self._calibrate("Calibrate", instrument, spectra, reason, **targets, **options)

    def calibrate_lamp(
        self,
        instrument: str,
        spectra: Spectra,
        *,
        silicon: Spectra | None = None,
        laser_nm: float | None = None,
        lamp: str | None = None,
        reason: str = "",
    ) -> Calibration:
        """Fit the shift axis to a neon or argon lamp, and apply it to all that an instrument sends from now on.

        The lines are assigned with no first guess, so the axis may be in pixels, or in nm or cm⁻¹ and far off.

        Args:
            spectra: A raw scan of the lamp, or replicates.
            silicon: A raw scan of silicon on the same axis, or replicates. Its band at 520.7 cm⁻¹ gives the laser's
                true wavelength.
            laser_nm: The laser's nominal wavelength in air; by default the scans'. Without `silicon` it sets the
                offset, so give it to 0.01 nm.
            lamp: "neon" or "argon"; by default it is recognised.

        Returns:
            The stored calibration, with the true `laser_nm`, the `resolution`, and in `bands` each line's residual and
            width.

        Raises:
            InvalidInput: The lines do not surely fix the axis, the silicon scan is of something else, or the laser is
                not given. Nothing is stored.
            Conflict: The instrument has a calibration of another kind for another axis unit.

        Example:
            ```python
            made = db.calibrate_lamp("probe-3", "neon.txt", silicon="wafer.txt", laser_nm=785)
            print(made.laser_nm, made.resolution)
            ```
        """
        wafers = () if silicon is None else list(each_spectrum(silicon))
        fields: dict[str, Any] = {"silicon": wafers, "laser_nm": laser_nm, "lamp": lamp}
        return self._calibrate("CalibrateLamp", instrument, spectra, reason, **fields)

    def calibrate_blank(
        self, instrument: str, spectra: Spectra, *, scale: float | None = None, reason: str = ""
    ) -> Calibration:
        """Store a blank or buffer, to be subtracted from all that an instrument sends from now on.

        Args:
            spectra: Raw scans of the buffer, the empty container or the dark.
            scale: The factor on the blank. By default it is fitted to each scan, and is 1 for a blank without bands.

        Raises:
            InvalidInput: A scan cannot be used, or the scale is not valid.
            Conflict: The instrument has a calibration of another kind for another axis unit.
        """
        return self._calibrate("CalibrateBlank", instrument, spectra, reason, scale=scale)

    def calibrate_ripple(
        self, instrument: str, spectra: Spectra = (), *, periods: float | Iterable[float] = (), reason: str = ""
    ) -> Calibration:
        """Store the periods of an instrument's ripple, to be filtered from all that it sends from now on.

        Args:
            spectra: Raw scans that show the ripple and few bands, such as of a lamp. They are not needed with
                `periods`.
            periods: Up to three periods, in cm⁻¹, or in pixels for an instrument that sends pixels.

        Raises:
            InvalidInput: A scan cannot be used or shows no ripple, or a period is not valid.
            Conflict: The instrument has a calibration of another kind for another axis unit.
        """
        return self._calibrate("CalibrateRipple", instrument, spectra, reason, periods=one_or_many(periods))

    def calibrate_intensity(
        self,
        instrument: str,
        spectra: Spectra,
        *,
        temperature_k: float | None = None,
        curve: Spectrum | None = None,
        reason: str = "",
    ) -> Calibration:
        """Correct an instrument's response from now on, by scans of a source whose true spectrum is known.

        Args:
            spectra: Dark-subtracted scans of the source.
            temperature_k: The colour temperature of a black-body lamp, in kelvin, for Planck's law. The scans then need
                `laser_nm`.
            curve: In its place, the source's certified output, in relative photons per cm⁻¹.

        Raises:
            InvalidInput: A scan cannot be used, or not exactly one of `temperature_k` and `curve` is given.
            Conflict: The instrument has a calibration of another kind for another axis unit.
        """
        source: dict[str, Any] = {"temperature_k": temperature_k, "curve": curve}
        return self._calibrate("CalibrateIntensity", instrument, spectra, reason, **source)

    def calibrations(self, instrument: str | None = None) -> list[Calibration]:
        """List calibrations, oldest first, superseded and revoked ones too. `calibration` has their bands and curves.

        Args:
            instrument: An instrument's name, to list only its own.
        """
        return [from_message(reply, Calibration) for reply in self._replies("ListCalibrations", instrument=instrument)]

    def calibration(self, calibration_id: int) -> Calibration:
        """Fetch one calibration, with its bands and its curve."""
        return from_message(self._call("GetCalibration", id=calibration_id), Calibration)

    def revoke_calibration(self, calibration_id: int, *, reason: str = "") -> Calibration:
        """Stop applying a calibration. The one of its kind before it, if any, comes back into force.

        Raises:
            Conflict: It is revoked already.
        """
        return from_message(self._call("RevokeCalibration", id=calibration_id, reason=reason), Calibration)

    def instruments(self, instrument: str | None = None) -> list[Instrument]:
        """List the instruments that have streamed a scan or been calibrated.

        Args:
            instrument: An instrument's name, to list only that one.

        Returns:
            Each instrument, with its calibrations in force and its drift over time: how far, in cm⁻¹, its confident
            matches lie above the library.
        """
        return [from_message(reply, Instrument) for reply in self._replies("ListInstruments", instrument=instrument)]

    def _calibrate(self, rpc: str, instrument: str, spectra: Spectra, reason: str, **fields: Any) -> Calibration:
        reply = self._call(rpc, instrument=instrument, spectra=each_spectrum(spectra), reason=reason, **fields)
        return from_message(reply, Calibration)


def _target_fields(references: References) -> list[dict[str, Any]]:
    given = () if references is None else one_or_many(references)
    return [{"name" if isinstance(reference, str) else "spectrum": reference} for reference in given]
