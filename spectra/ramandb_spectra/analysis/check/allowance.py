"""Say at each point how far from its fit a genuine scan could be.

The allowance is made of the noise, a day's drift of the instrument, and the spread of the references.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ramandb_spectra.analysis.check.result import NARROWEST
from ramandb_spectra.core import Flags, Floats
from ramandb_spectra.matching.explain import Explanations, explain
from ramandb_spectra.matching.misfit import INDEPENDENT, LOCALITY
from ramandb_spectra.matching.mixture_model import FINE, WIDE, noise_gain
from ramandb_spectra.matching.references import References
from ramandb_spectra.matching.scans import Prepared, Scans
from ramandb_spectra.signal.filters import gaussian_blur

COVER = 0.9  # of the widest range that a reference shares with the scan; one with less would narrow the check
LIMIT = 6.0  # standard deviations; noise reaches 3.5 somewhere, and that of a smoothed scan is underrated by a third
# The most that a day's drift does to one instrument: the blur of a change of focus in cm⁻², and the distortion of the
# response and the axis, as `explain` measures it.
MOST_BLUR, MOST_DISTORTION = 20.0, 2.4
END_ERROR = 0.02  # of the scan's top; a baseline under strong fluorescence leaves this at either end
WIDE_REACH = 15.0  # cm⁻¹ past the limit, within which a shift is measured; a wrong calibration is seldom further off

# The spread of the references
HEADROOM = 0.8  # of the limit; a reference that is left out comes this near to it
QUIET = 0.7  # of the mean envelope; a point below it lies between bands
USUAL = 0.75  # the quantile of the references that counts, so that one bad reference does not widen the spread


class Spread(NamedTuple):
    """How genuine scans differ beyond noise: at `bands` as a share of each, and `between` them of the mean band."""

    bands: float
    between: float

    @property
    def capped(self) -> bool:
        """Whether the references differ by more than a check allows."""
        return self.bands >= MAX_SPREAD.bands or self.between >= MAX_SPREAD.between


MIN_SPREAD = Spread(0.03, 0.03)  # one reference, or replicates of one minute, show less than the next day will
MAX_SPREAD = Spread(0.10, 0.08)  # with more, another substance of the same family would be within it


@dataclass(frozen=True, eq=False)
class CheckReference:
    """A reference, with the standard deviation of its band-passed noise when its top is at 1."""

    row: int
    scan: Prepared
    noise: Floats

    @staticmethod
    def of(row: int, scan: Prepared) -> "CheckReference":
        top = max(float(scan.signal.max()), float(scan.noise.max()))
        share = noise_gain(FINE**2, scan.noise_length, float(scan.grid.step))
        return CheckReference(row, scan, scan.noise.astype(float) * share / top)


def choose_range(keep: Flags, references: Sequence[CheckReference]) -> tuple[Flags | None, list[CheckReference]]:
    """The points that a scan shares with the references that cover most of it, if they are enough; and those."""
    shared = [np.count_nonzero(keep & each.scan.measured) for each in references]
    used = [each for each, points in zip(references, shared, strict=True) if points >= COVER * max(shared)]
    compared = np.logical_and.reduce([keep, *(each.scan.measured for each in used)])
    return compared if used and np.count_nonzero(compared) * used[0].scan.grid.step >= NARROWEST else None, used


class CheckFit:
    """A scan's explanation by all of some references. Its curves are band-passed, at the compared `points`.

    They are in units of the scan's `top`. `noise` is that of the scan and the references, `envelope` the size of the
    fitted bands nearby, and `sigma` the standard deviation of a genuine scan's residual.
    """

    def __init__(
        self, scan: Scans, library: References, references: Sequence[CheckReference], spread: Spread, reach: float
    ) -> None:
        rows, self.step = np.array([[each.row for each in references]]), library.geometry.step
        self.found = found = explain(scan, library, rows, reach=reach + WIDE_REACH)
        self.points, parts = np.flatnonzero(found.compared[0]), found.parts[0]
        self.top = max(float(scan.signal.max()), float(scan.noise.max()))
        self.bands, self.residual, self.own_noise = map(self.at_points, (found.bands, found.residual, found.noise))
        theirs = (parts["amount"] / self.top) ** 2 @ np.array([each.noise[self.points] for each in references]) ** 2
        self.noise = np.sqrt(self.own_noise**2 + theirs)
        power = gaussian_blur(np.square(self.bands - self.residual, dtype=np.float32), LOCALITY / 2 / self.step)
        self.envelope = np.sqrt(power, dtype=float)
        between = spread.between * self.envelope.mean()
        glow = min(np.ptp(self.at_points(scan.baseline)), 1.0)
        inward = np.minimum(self.points - self.points[0], self.points[-1] - self.points) * self.step
        self.noise = np.hypot(self.noise, END_ERROR * glow * np.exp(-inward / WIDE))
        self.sigma = np.sqrt(self.noise**2 + (spread.bands * self.envelope) ** 2 + between**2)
        self.shift = float(parts["share"] @ parts["shift"])
        drift = max(abs(parts["share"] @ parts["width"]) / MOST_BLUR, found.fits["distortion"][0] / MOST_DISTORTION)
        # The largest residual or drift, as a share of the most that a genuine scan could have.
        self.deviation = float(max(np.abs(self.residual / self.sigma).max() / LIMIT, drift))

    def at_points(self, curves: np.ndarray) -> Floats:
        """A curve of a block of one scan."""
        return curves[0, self.points].astype(float) / self.top

    def chi_square(self, other: Explanations) -> float:
        """Of this or another explanation of the scan, in independent observations."""
        return float(np.square(self.at_points(other.residual) / self.sigma).sum() * self.step / INDEPENDENT)


def measure_spread(references: Sequence[CheckReference], library: References, reach: float) -> Spread:
    """The spread that most references need to pass a leave-one-out check against the others."""
    needs = []
    for at, left_out in enumerate(references):
        compared, used = choose_range(left_out.scan.keep, [*references[:at], *references[at + 1 :]])
        if compared is not None:
            scan = left_out.scan.block._replace(keep=compared[None])
            needs.append(_spread_needed(CheckFit(scan, library, used, MIN_SPREAD, reach)))
    if not needs:
        return MIN_SPREAD
    return Spread(*np.quantile(needs, USUAL, axis=0, method="lower").clip(MIN_SPREAD, MAX_SPREAD).tolist())


def _spread_needed(fit: CheckFit) -> Spread:
    if not (mean := fit.envelope.mean()):
        return MAX_SPREAD
    excess, quiet = (fit.residual / (HEADROOM * LIMIT)) ** 2 - fit.noise**2, fit.envelope < QUIET * mean
    between = max(excess[quiet].max(initial=0), (MIN_SPREAD.between * mean) ** 2)
    bands = ((excess[~quiet] - between) / fit.envelope[~quiet] ** 2).max(initial=0)
    return Spread(float(np.sqrt(bands)), float(np.sqrt(between) / mean))
