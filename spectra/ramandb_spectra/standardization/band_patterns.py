"""Whether two traces show the same bands, and roughly how far apart they lie."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.standardization.native import noise_by_second_differences
from ramandb_spectra.standardization.traces import blur_holding_ends

FINE, BROAD, SURROUNDINGS = 3.0, 14.0, 45.0  # cm⁻¹: hides line shape; drops the baseline; sets local contrast
FAINTEST = 0.03  # of the strongest band: weaker structure differs between instruments
NOISE_SIGMAS = 3.0  # structure below this is not raised to full contrast
NOISE_PASSED = 0.6  # of the variance that `noise_after_band_pass` gives; the rest leaves with the baseline
MAX_NOISE_SHARE = 0.25  # of a pattern's power that is excused as noise; with more, anything would pass
SEGMENT = 50  # cm⁻¹ over which the rough shift is constant
MAX_STEP = 2  # cm⁻¹ from one segment to the next: a stretch of 4 %
STEP_COST = 0.003  # of the whole correlation, for a step of 1 cm⁻¹: the path bends only for a band


def band_pass(trace: Floats) -> Floats:
    """The bands of a trace, without its baseline and its finest noise."""
    reach = int(3.5 * BROAD) + 1
    padded = np.pad(trace, reach, mode="reflect", reflect_type="odd")  # a sloping end must not look like a band
    return (blur_holding_ends(padded, FINE) - blur_holding_ends(padded, BROAD))[reach:-reach]


def noise_after_band_pass(x: Floats, y: Floats) -> float:
    """The standard deviation of a spectrum's noise after the smoothing in `band_pass`."""
    spacing = min(float(np.median(np.diff(x))), 4 * FINE)
    return noise_by_second_differences(y) * np.sqrt(spacing / (2 * np.sqrt(np.pi) * FINE))


def band_patterns(traces: tuple[Floats, Floats], noises: tuple[float, float]) -> tuple[Floats, Floats, float]:
    """Each trace's bands at even contrast and unit length, and their likeness: the cosine, corrected for noise.

    At even contrast weak bands count, and the intensity response does not. A band that the noise hides in either
    trace gets less weight in both.
    """
    bands = [band_pass(trace) for trace in traces]
    tops = [max(band.max(), 1e-9 * np.abs(trace).max(), 1e-100) for band, trace in zip(bands, traces, strict=True)]
    floor = max(FAINTEST, *(min(NOISE_SIGMAS * noise / top, 0.5) for noise, top in zip(noises, tops, strict=True)))
    found, real = [], 1.0
    for band, top, noise in zip(bands, tops, noises, strict=True):
        contrast = blur_holding_ends((band / top) ** 2, SURROUNDINGS) + floor**2
        even = band / top / np.sqrt(contrast)
        power = max(float(even @ even), 1e-100)
        real *= 1 - min(NOISE_PASSED * (noise / top) ** 2 * float((1 / contrast).sum()) / power, MAX_NOISE_SHARE)
        found.append(even / np.sqrt(power))
    return found[0], found[1], min(float(found[0] @ found[1]) / np.sqrt(real), 1.0)


def rough_shifts(sample: Floats, reference: Floats, limit: int) -> Floats:
    """For each point of the `reference` pattern, how many points higher the `sample` pattern has it.

    The best path through the cross-correlations of successive segments, by dynamic programming.
    """
    lags = np.arange(-limit, limit + 1)
    starts = np.arange(0, len(reference), SEGMENT)
    products = sliding_window_view(np.pad(sample, limit), len(lags)) * reference[:, None]
    gains = np.add.reduceat(products, starts)
    steps = np.abs(lags[:, None] - lags)
    costs = np.where(steps <= MAX_STEP, STEP_COST * steps, np.inf)
    total, origins = gains[0] - 1e-6 * np.abs(lags), []
    for gain in gains[1:]:
        options = total - costs
        origins.append(options.argmax(axis=1))
        total = gain + options.max(axis=1)
    path = [total.argmax()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.interp(np.arange(len(reference)), starts + SEGMENT / 2, lags[path[::-1]])
