"""How good a scan is, and whether it is worth comparing at all."""

from dataclasses import dataclass

MIN_SIGNIFICANCE = 6.0  # σ of band-passed noise; the highest ripple of a dark frame reaches 3 to 5
SURE_SIGNIFICANCE = 30.0  # σ; smoothing hides noise from its estimate, and a smoothed dark frame reaches 25
MIN_CREST = 6.5  # noise and the fringes on a fluorescent background give 3 to 6, smoothed or not
MIN_HEIGHT = 0.003  # of the scan's range; the baseline of a smooth glow can be wrong by this much
MAX_SATURATED = 0.5  # of the points


@dataclass(frozen=True)
class Quality:
    """The clearest band over the noise, the share of points at the detector's ceiling, and cosmic spikes removed.

    `problem` is empty for a usable scan, and otherwise says why it is rejected.
    """

    signal_to_noise: float
    saturated: float
    spikes: int
    problem: str = ""


def problem_of(significance: float, height: float, saturated: float) -> str:
    """Why a scan is unusable, from its strongest band in σ and as a share of the range, and the share saturated."""
    if saturated > MAX_SATURATED:
        return f"the detector is saturated at {saturated:.0%} of the points; shorten the exposure or lower the power"
    if height < MIN_HEIGHT:
        return "the scan is a smooth background with no bands; check the focus, or try a redder laser"
    if significance < MIN_SIGNIFICANCE:
        return "no band stands above the noise, as in a dark frame; check the laser and the focus, or measure longer"
    return ""


def is_faint(significance: float, crest: float) -> bool:
    """Whether the strongest band could be a ripple. `crest` is its height over the mean size of the scan's ripples."""
    return significance < SURE_SIGNIFICANCE and crest < MIN_CREST
