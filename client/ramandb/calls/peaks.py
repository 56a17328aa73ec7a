"""Fit peaks."""

from typing import Any

from ramandb.calls.caller import Caller
from ramandb_proto.values.peaks import fit_of, request_fields
from ramandb_spectra.peaks.request import Centers, Starting, fit_request
from ramandb_spectra.peaks.result import PeakFit
from ramandb_spectra.spectrum import Spectrum


class PeakCalls(Caller):
    def fit_peaks(
        self,
        spectrum: Spectrum,
        shape: str = "gaussian",
        background: str | None = None,
        centers: Centers = None,
        *,
        start: Starting = None,
        **options: Any,
    ) -> PeakFit:
        """Fit peaks on a background, which is exponential unless it or `start` says otherwise. Writes nothing.

        With neither `centers` nor `start`, the peaks are found. The arguments are those of `ramandb.fit_peaks`,
        which needs no database. Here the instrument's calibration is applied first, and a `PeakStart` may name a
        library `substance` as its shape.
        """
        request = fit_request(spectrum, shape, background, centers, start, options)
        return fit_of(self._call("FitPeaks", **request_fields(request)))
