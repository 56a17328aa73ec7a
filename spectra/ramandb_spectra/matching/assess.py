"""Whether a scan shows any band at all."""

from ramandb_index.kernel import kernel
from ramandb_spectra.matching.pattern import band_pass_middle_scale
from ramandb_spectra.matching.quality import Quality
from ramandb_spectra.spectrum import Singles

MIN_SIGNIFICANCE = 4.5  # σ of band-passed noise; the highest ripple of a dark frame is about 3
SURE_SIGNIFICANCE = 40.0  # σ; a smoothed dark frame, or the fringes on a strong fluorescence, can reach 30
MIN_SKEW = 0.9  # bands point up, and give 1 to 8; noise and fringes go both ways, and stay under 0.7
MIN_HEIGHT = 0.003  # of the scan's range; the baseline of a smooth glow can be wrong by this much
END, MIN_END_HEIGHT = 120.0, 0.03  # cm⁻¹, and the same near the ends, where a baseline cannot bend
LIT = 3.0  # σ; a point above this holds light
SPIKE_POINTS, SPIKE_WIDTH = 4.5, 14.0  # samples and cm⁻¹; if nothing is wider at its foot, all could be ragged spikes
MAX_SATURATED = 0.5  # of the points


def assess(
    flat: Singles, noise: Singles, pitch: float, grain: float, step: float, saturated: float, spikes: int
) -> tuple[Quality, bool]:
    """The quality of a flattened scan whose range was 1, and whether it is faint: its bands could be artefacts."""
    band, passed = band_pass_middle_scale(flat, grain, step)
    top, significance, skew, longest = _band_statistics(band, flat, noise, passed)
    problem, end = "", max(1, round(END / step))
    if saturated > MAX_SATURATED:
        problem = f"the detector is saturated at {saturated:.0%} of the points; shorten the exposure or lower the power"
    elif band[end:-end].max(initial=0) < MIN_HEIGHT and band.max() < MIN_END_HEIGHT:
        problem = "the scan is a smooth background with no bands; check the focus, or try a redder laser"
    elif significance < MIN_SIGNIFICANCE:
        problem = "no band stands above the noise, as in a dark frame; check the laser and the focus, or measure longer"
    quality = Quality(max(float(flat[top] / noise[top]), 0.0), saturated, spikes, problem)
    ripples = significance < SURE_SIGNIFICANCE and skew < MIN_SKEW
    widest = (longest - 2) * step - pitch  # resampling has widened it
    spike = quality.signal_to_noise > 3 * LIT and widest < min(SPIKE_POINTS * pitch, SPIKE_WIDTH)
    return quality, bool(ripples or spike)


@kernel(error_model="numpy")
def _band_statistics(band: Singles, flat: Singles, noise: Singles, passed: float) -> tuple[int, float, float, int]:
    """The band-passed scan in σ: where it is highest, how high, and its skew. Then the longest run of lit points."""
    top, highest, squares, cubes, unlit, longest = 0, -1e300, 0.0, 0.0, 0, 0
    for i in range(len(band)):
        sigmas = band[i] / (noise[i] * passed)
        if sigmas > highest:
            top, highest = i, sigmas
        squares += sigmas * sigmas
        cubes += sigmas * sigmas * sigmas
        if flat[i] <= LIT * noise[i]:
            longest, unlit = max(longest, i - unlit), i
    return top, highest, cubes * len(band) ** 0.5 / (squares**1.5 + 1e-30), max(longest, len(band) - unlit)
