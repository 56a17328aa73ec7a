"""Whether a scan shows any band at all."""

import enum

import numpy as np

from ramandb_spectra.core.spectrum import Singles
from ramandb_spectra.matching.pattern import middle_band, middle_noise, noise_grain
from ramandb_spectra.signal.vectors import Record, extremes, numeric

MIN_SIGNIFICANCE = 4.5  # σ of band-passed noise; the highest ripple of a dark frame is about 3
SURE_SIGNIFICANCE = 40.0  # σ; a smoothed dark frame, or the fringes on a strong fluorescence, can reach 30
MIN_SKEW = 0.9  # bands point up, and give 1 to 8; noise and fringes go both ways, and stay under 0.7
MIN_HEIGHT = 0.003  # of the scan's range; the baseline of a smooth glow can be wrong by this much
END, MIN_END_HEIGHT = 120.0, 0.03  # cm⁻¹, and the same near the ends, where a baseline cannot bend
LIT = 3.0  # σ; a point above this holds light
SPIKE_POINTS, SPIKE_WIDTH = 4.5, 14.0  # samples and cm⁻¹; if nothing is wider at its foot, all could be ragged spikes
MAX_SATURATED = 0.5  # of the points


class Problem(enum.IntEnum):
    NONE = 0
    OFF_GRID = 1
    SATURATED = 2
    SMOOTH = 3
    DARK = 4


PROBLEM_TEXT = {
    Problem.NONE: "",
    Problem.OFF_GRID: "too few of the scan's points lie on the grid",
    Problem.SATURATED: "the detector is saturated at {:.0%} of the points; shorten the exposure or lower the power",
    Problem.SMOOTH: "the scan is a smooth background with no bands; check the focus, or try a redder laser",
    Problem.DARK: (
        "no band stands above the noise, as in a dark frame; check the laser and the focus, or measure longer"
    ),
}


@numeric
def assess(flat: Singles, noise: Singles, step: float, scan: Record) -> None:
    """Note the grain and the quality of a flattened scan whose range was 1, and whether it is faint."""
    band, end = middle_band(flat, step), max(1, round(END / step))
    scan.grain = noise_grain(band, noise, scan.pitch, step)
    top, significance, skew, longest = _band_statistics(band, flat, noise, middle_noise(scan.grain, step))
    inner = extremes(band[end:-end])[1] if len(band) > 2 * end else np.float32(0)
    if scan.saturated > MAX_SATURATED:
        scan.problem = Problem.SATURATED
    elif inner < MIN_HEIGHT and extremes(band)[1] < MIN_END_HEIGHT:
        scan.problem = Problem.SMOOTH
    elif significance < MIN_SIGNIFICANCE:
        scan.problem = Problem.DARK
    scan.signal_to_noise = max(flat[top] / noise[top], 0.0)
    ripples = significance < SURE_SIGNIFICANCE and skew < MIN_SKEW
    widest = (longest - 2) * step - scan.pitch  # resampling has widened it
    spike = scan.signal_to_noise > 3 * LIT and widest < min(SPIKE_POINTS * scan.pitch, SPIKE_WIDTH)
    scan.faint = ripples or spike


@numeric
def _band_statistics(band: Singles, flat: Singles, noise: Singles, passed: float) -> tuple[int, float, float, int]:
    """The band-passed scan in σ: where it is highest, how high, and its skew. Then the longest run of lit points."""
    sigmas, squares, cubes, top, unlit, longest = np.empty(len(band)), 0.0, 0.0, 0, 0, 0
    for i in range(len(band)):
        sigmas[i] = band[i] / (noise[i] * passed)
        squares += sigmas[i] * sigmas[i]
        cubes += sigmas[i] * sigmas[i] * sigmas[i]
    highest = extremes(sigmas)[1]
    while top < len(band) - 1 and sigmas[top] != highest:
        top += 1
    for i in range(len(band)):
        if flat[i] <= LIT * noise[i]:
            longest, unlit = max(longest, i - unlit), i
    return top, highest, cubes * len(band) ** 0.5 / (squares**1.5 + 1e-30), max(longest, len(band) - unlit)
