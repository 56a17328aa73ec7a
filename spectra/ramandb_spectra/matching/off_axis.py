"""Find the error of a scan's axis: try many shifts against the library, and near the best one some stretches too."""

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids
from ramandb_spectra.matching.profile import DITHER, MARGIN, MAX_SHIFT
from ramandb_spectra.matching.references import References
from ramandb_spectra.matching.scans import Scans, blank_scans, split_into_blocks
from ramandb_spectra.matching.score import rescore
from ramandb_spectra.signal.vectors import Records, in_place, record

STRIDE = 2 * MAX_SHIFT  # cm⁻¹ between trial shifts; a score reaches half of this to each side
FARTHEST = 200.0  # cm⁻¹; a laser wavelength that is 5 nm out at 532 nm, or 12 nm at 785 nm
STRETCHES = np.linspace(-0.012, 0.012, 9)  # one step moves a band 1,500 cm⁻¹ from the middle by under MAX_SHIFT
NEAREST = 8  # references rescored at each shift; the codes put a clear match among these
LEAST_GAIN = 0.1  # of score; a related substance's bands lie a little aside too, but gain less by being moved
# The log odds of a wrong axis, and what is added for a gain in score of 1, for 1 cm⁻¹, and for the largest stretch.
# With these, 95 % of the measured absent substances that fit nothing on their own axis fit nothing on another.
PRIOR, PER_GAIN, PER_SHIFT, PER_STRETCH = -1.75, 10.0, -0.01, -1.0

# A trial error: the scan's bands lie `shift` grid points too high at the point `middle`, and by `stretch` more for
# each point above it. Once that is corrected, the scan has this `score` with this `row`.
TRIAL = record(scan="i8", middle="i8", shift="f8", stretch="f8", row="i8", score="f8")


def find_errors(scans: Scans, which: Ids, references: References, scores: Floats, far: Flags) -> Records:
    """The best `TRIAL` of each scan in `which`, if that clearly beats its score as it is.

    `scores` and `far` are for the whole block. A scan that is not to be tried `far` off is tried a stride to each side.
    """
    if not len(which):
        return np.empty(0, TRIAL)
    strides, step = np.arange(-(FARTHEST // STRIDE), FARTHEST // STRIDE + 1), references.geometry.step
    trials, energy = np.zeros((len(which), len(strides)), TRIAL), np.square(scans.profile[which], dtype=np.int64)
    trials["scan"], trials["shift"] = which[:, None], strides * STRIDE / step
    trials["middle"] = (energy @ np.arange(energy.shape[1]) // energy.sum(axis=1).clip(1))[:, None]
    tried = far[which, None] | (np.abs(strides) == 1)
    trials[tried] = _scored(scans, references, trials[tried], search=True)
    best = trials[np.arange(len(trials)), trials["score"].argmax(axis=1)]
    if not len(best := best[best["score"] >= scores[which] + LEAST_GAIN / 2]):
        return best

    nudges, stretches = (each.ravel() for each in np.meshgrid([0, -MAX_SHIFT, MAX_SHIFT], STRETCHES))
    trials = np.repeat(best[:, None], len(nudges), axis=1)
    trials["shift"] += nudges / step
    trials["stretch"] = stretches
    scores = _scored(scans, references, trials.ravel(), search=False)["score"].reshape(trials.shape)
    worth = PER_GAIN * scores + PER_STRETCH * (stretches / STRETCHES[-1]) ** 2
    return trials[np.arange(len(trials)), worth.argmax(axis=1)]


def discount(log_odds: Floats, gains: Floats, offsets: Floats, stretches: Floats) -> Floats:
    """The log odds of corrected scans, lowered by the size of the correction: the more is tried, the more fits."""
    log_odds = log_odds + PRIOR + PER_GAIN * gains + PER_SHIFT * np.abs(offsets)
    return log_odds + PER_STRETCH * (stretches / STRETCHES[-1]) ** 2


def _scored(scans: Scans, references: References, trials: Records, search: bool) -> Records:
    """The trials with their scores: with the best row that a `search` finds, or else with the row that they have."""
    for some in split_into_blocks(trials, len(references.geometry.axis)):
        moved = correct_axes(scans, some, references)
        rows = references.nearest(moved, NEAREST) if search else some["row"][:, None]
        rankings = rescore(moved, references, rows)
        some["row"], some["score"] = rankings.rows[:, 0], rankings.scores[:, 0]
    return trials


def correct_axes(scans: Scans, trials: Records, references: References) -> Scans:
    """A scan for each trial, with that error removed and with no profile. It may reach further up the grid."""
    blank = blank_scans(len(trials), len(references.geometry.axis))
    moved = blank._replace(summary=scans.summary[trials["scan"]], keep=blank.keep.copy())
    _move_points(scans, trials, moved)
    return moved


@in_place
def _move_points(scans: Scans, trials: Records, out: Scans) -> None:
    """Each point takes the values of the nearest one, which is much quicker than making the coded forms again."""
    for number in range(len(trials)):
        trial, span = trials[number], out.summary[number]
        scan, low, high = trial.scan, 0, 0
        for i in range(out.signal.shape[1]):
            at = int(np.floor(i + trial.shift + trial.stretch * (i + trial.shift - trial.middle) + 0.5))
            if span.low <= at < span.high:
                low, high = low if high else i, i + 1
                out.signal[number, i], out.noise[number, i] = scans.signal[scan, at], scans.noise[scan, at]
                out.measured[number, i], out.keep[number, i] = scans.measured[scan, at], scans.keep[scan, at]
                out.contour[number, i] = scans.contour[scan, at] + DITHER[at & 3] - DITHER[i & 3]
                for scale in range(out.levels.shape[1]):
                    out.levels[number, scale, MARGIN + i] = scans.levels[scan, scale, MARGIN + at]
        span.low, span.high = low, high
