"""Fit peaks."""

from ramandb.calls.caller import Caller, one_region
from ramandb_proto.convert import from_message
from ramandb_spectra.formats.inputs import OneSpectrum, one_spectrum
from ramandb_spectra.peaks.request import Centers, FitOptions, Starting, check_keywords, fit_request
from ramandb_spectra.peaks.result import PeakFit


class PeakCalls(Caller):
    @check_keywords
    def fit_peaks(
        self,
        spectrum: OneSpectrum,
        shape: str = "gaussian",
        background: str | None = None,
        centers: Centers = None,
        *,
        start: Starting = None,
        region: tuple[float, float] | None = None,
        remove_background: bool = False,
        weights: str = "none",
        method: str = "marquardt",
        window: float | None = None,
        min_height: float | None = None,
        shoulders: bool = True,
        add_peaks: bool | None = None,
        max_peaks: int = 60,
        instrument_fwhm: float | None = None,
        instrument_shape: str = "gaussian",
        wings: float | None = None,
    ) -> PeakFit:
        """Fit peaks and a background by least squares. Writes nothing.

        This is `ramandb.fit_peaks`, with its arguments, result and errors, and two additions: the instrument's
        calibration is applied first, and a `PeakStart` may name a library `substance` as its shape.

        Example:
            ```python
            for peak in db.fit_peaks(scan, "voigt", "arpls", region=(950, 1100)).peaks:
                print(peak.center, peak.fwhm, peak.area)
            ```
        """
        request = fit_request(one_spectrum(spectrum), shape, background, centers, start, FitOptions.among(locals()))
        options = vars(request.options) | {"region": one_region(request.options.region, "fit_peaks")}
        return from_message(self._call("FitPeaks", **vars(request) | {"options": options}), PeakFit)
