"""How good a scan is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quality:
    """The clearest band over the noise, the share of points at the detector's ceiling, and cosmic spikes removed.

    `problem` is empty for a usable scan, and otherwise says why it is rejected.
    """

    signal_to_noise: float
    saturated: float
    spikes: int
    problem: str = ""
