"""Where two substances differ: the bands at which their references are furthest apart for their own spread."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from ramandb_spectra.analysis.evaluation import Contrast
from ramandb_spectra.analysis.library import ReferenceLibrary
from ramandb_spectra.analysis.maps.neighbours import subsample
from ramandb_spectra.core import NotFound
from ramandb_spectra.matching.mixture_model import FINE, WIDE

MOST_REFERENCES = 200  # of each substance
MOST_BANDS, LEAST_BAND = 6, 0.4  # that are listed; and the least difference at one, as a share of the clearest


def contrast_of(library: ReferenceLibrary, first: str, second: str) -> Contrast:
    """Over the range that most references of both have measured, with each reference scaled to unit length there."""
    ids, points, signals, covered = [library.find(first), library.find(second)], np.arange(library.grid.points), [], []
    for substance in ids:
        if not len(rows := library.rows_of(substance)):
            raise NotFound(f"all references of {library.names[substance]} are retired; restore one, or add another")
        own, spans = library.signals(rows[subsample(len(rows), MOST_REFERENCES)])
        signals.append(gaussian_filter1d(own.astype(float), FINE / library.grid.step))
        covered.append((points >= spans[:, :1]) & (points < spans[:, 1:]))
    shared, means, variances = (covered[0].mean(axis=0) > 0.5) & (covered[1].mean(axis=0) > 0.5), [], []
    for own, inside in zip(signals, covered, strict=True):
        scaled = own[:, shared] / (np.linalg.norm(own[:, shared], axis=1, keepdims=True) + 1e-30)
        means.append(scaled.mean(axis=0, where=inside[:, shared]))
        variances.append(scaled.var(axis=0, where=inside[:, shared]))
    x, names, bands = library.grid.axis[shared], [library.names[each] for each in ids], list[float]()
    if len(x):
        # The mean variance is added, or a quiet stretch would outweigh every band.
        spread = np.sqrt(sum(variances) + np.mean(variances) + 1e-30)
        apart = np.abs(means[0] - means[1]) / spread
        tops = find_peaks(apart, height=LEAST_BAND * apart.max(), distance=max(WIDE / library.grid.step, 1))[0]
        bands = x[tops[np.argsort(-apart[tops])[:MOST_BANDS]]].round().tolist()
    return Contrast(names[0], names[1], tuple(bands), x, means[0], means[1])
