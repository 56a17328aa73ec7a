"""How good a scan is, and whether it is worth comparing at all."""

from dataclasses import dataclass

MIN_SIGNIFICANCE = 6.0  # σ of band-passed noise; the highest ripple of a dark frame reaches 3 to 5
# Smoothing hides noise from its estimate, and a smoothed dark frame reaches 25 σ. Below this many, the strongest
# band must also stand out from the scan's other ripples: by MIN_CREST times their mean size, where noise gives 3 to 6.
SURE_SIGNIFICANCE, MIN_CREST = 30.0, 6.5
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


def problem_of(significance: float, crest: float, height: float, saturated: float) -> str:
    """Why a scan is unusable, from its strongest band: in σ, over the mean ripple, and as a share of the range."""
    if saturated > MAX_SATURATED:
        return f"the detector is saturated at {saturated:.0%} of the points; shorten the exposure or lower the power"
    if height < MIN_HEIGHT:
        return (
            "the scan is a smooth background with no bands; check the focus, or avoid fluorescence with a redder laser"
        )
    if significance < MIN_SIGNIFICANCE or (significance < SURE_SIGNIFICANCE and crest < MIN_CREST):
        return "no band stands out from the noise, as in a dark frame; check the laser and the focus, or measure longer"
    return ""
