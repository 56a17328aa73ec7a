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

        This is `ramandb.fit_peaks`, which needs no database, with two additions: the instrument's calibration is
        applied first, and a `PeakStart` may name a library `substance` as its shape. With neither `centers` nor
        `start`, the peaks are found. Positions and widths are in the unit of the spectrum's axis.

        The method follows de Mul and Greve, "RAMPAC: a Program for Analysis of Complicated Raman Spectra".

        Args:
            spectrum: The spectrum to fit.
            shape: "gaussian", "lorentzian", "voigt", "lopsided" or "fano", for each peak that has none of its own.
            background: By default that of `start`, or else "exponential". It and "none", "constant", "linear",
                "polynomial:DEGREE" and "segments:X1,X2,..." are fitted with the peaks. "pearson" and pybaselines'
                methods, such as "arpls:lam=1e6", are removed first.
            centers: The rough position of each peak.
            start: An earlier fit, the path of a saved one, or `PeakStart`s, which can fix and bound parameters.
            region: Fit only this part, as (low, high).
            remove_background: Whether to remove any kind of background first.
            weights: "none", "poisson" (the intensities are counts) or "estimated" (read and shot noise, from the data).
            method: "marquardt", "gauss-newton", "gradient", "peak-gradient" or "grid", or stages such as
                "grid,marquardt".
            window: The width over which the search takes derivatives; by default from the noise.
            min_height: The least height that the search finds; by default five times the local noise.
            shoulders: Whether the search looks for shoulders and hidden peaks.
            add_peaks: Whether to add peaks where the residual demands them; by default, only if none were given.
            max_peaks: How many peaks the search may reach, up to 200.
            instrument_fwhm: The full width at half maximum of the instrument function, to give `deconvolved` peaks too.
            instrument_shape: The instrument function's shape: "gaussian" or "lorentzian".
            wings: To save time, "grid" and "peak-gradient" move a peak by the points within this many FWHM of it.

        Returns:
            The peaks with their standard errors, the background, the fitted curve and the reduced χ².

        Raises:
            InvalidInput: The spectrum cannot be used, or an option is not valid.
            NotFound: A `PeakStart` names a substance that has no reference in use.
            LimitExceeded: There are too many peaks or points; fit region by region.

        Example:
            ```python
            for peak in db.fit_peaks(scan, "voigt", "arpls", region=(950, 1100)).peaks:
                print(peak.center, peak.fwhm, peak.area)
            ```
        """
        request = fit_request(one_spectrum(spectrum), shape, background, centers, start, FitOptions.among(locals()))
        options = vars(request.options) | {"region": one_region(request.options.region, "fit_peaks")}
        return from_message(self._call("FitPeaks", **vars(request) | {"options": options}), PeakFit)
