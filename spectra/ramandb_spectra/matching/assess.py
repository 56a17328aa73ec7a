"""Whether a scan shows any band at all."""

import numpy as np

from ramandb_spectra.matching.filters import Singles
from ramandb_spectra.matching.pattern import band_pass
from ramandb_spectra.matching.quality import Quality

MIN_SIGNIFICANCE = 4.5  # σ of band-passed noise; the highest ripple of a dark frame is about 3
SURE_SIGNIFICANCE = 40.0  # σ; a smoothed dark frame, or the fringes on a strong fluorescence, can reach 30
MIN_SKEW = 0.9  # bands point up, and give 1 to 8; noise and fringes go both ways, and stay under 0.7
MIN_HEIGHT = 0.003  # of the scan's range; the baseline of a smooth glow can be wrong by this much
END, MIN_END_HEIGHT = 120.0, 0.03  # cm⁻¹, and the same near the ends, where a baseline cannot bend
LIT = 3.0  # σ; a point above this holds light
SPIKE_POINTS, SPIKE_WIDTH = 4.5, 14.0  # samples and cm⁻¹; if nothing is wider at its foot, all could be ragged spikes
MAX_SATURATED = 0.5  # of the points


def assess(
    flat: Singles, noise: Singles, pitch: float, step: float, saturated: float, spikes: int
) -> tuple[Quality, bool]:
    """The quality of a flattened scan whose range was 1, and whether it is faint: its bands could be artefacts."""
    band, passed = band_pass(flat, pitch, step)
    sigmas = band / (noise * passed)
    top, squares = int(sigmas.argmax()), sigmas * sigmas
    skew = float(squares @ sigmas) * len(band) ** 0.5 / (float(squares.sum()) ** 1.5 + 1e-30)
    problem, end = "", max(1, round(END / step))
    if saturated > MAX_SATURATED:
        problem = f"the detector is saturated at {saturated:.0%} of the points; shorten the exposure or lower the power"
    elif band[end:-end].max(initial=0) < MIN_HEIGHT and band.max() < MIN_END_HEIGHT:
        problem = "the scan is a smooth background with no bands; check the focus, or try a redder laser"
    elif sigmas[top] < MIN_SIGNIFICANCE:
        problem = "no band stands above the noise, as in a dark frame; check the laser and the focus, or measure longer"
    quality = Quality(max(float(flat[top] / noise[top]), 0.0), saturated, spikes, problem)
    ripples = sigmas[top] < SURE_SIGNIFICANCE and skew < MIN_SKEW
    unlit = np.flatnonzero(flat <= LIT * noise)
    longest = max(np.diff(unlit).max(initial=0), unlit[0], len(flat) - unlit[-1]) if len(unlit) else len(flat)
    widest = (longest - 2) * step - pitch  # resampling has widened it
    spike = quality.signal_to_noise > 3 * LIT and widest < min(SPIKE_POINTS * pitch, SPIKE_WIDTH)
    return quality, bool(ripples or spike)
