"""The answer for scans that the library holds, but for their axis. The name is only offered: it could be a relative's.

A scan is tried at many shifts, and near the best of them with a stretch too. There it is appraised as any scan is, and
the odds are marked down for the size of the correction, since the more is tried, the more fits by chance.
"""

import numpy as np

from ramandb_spectra.core.spectrum import Flags, Ids
from ramandb_spectra.matching.appraisal import appraise
from ramandb_spectra.matching.bands import AGREEING, FOREIGN, UNLISTED, bands_of_scans
from ramandb_spectra.matching.blocks import places_of, record, split_into_blocks, take
from ramandb_spectra.matching.contour import DITHER
from ramandb_spectra.matching.decisions import AMBIGUOUS, Decisions, Why
from ramandb_spectra.matching.evidence import probability_at
from ramandb_spectra.matching.one_substance import offer, start_decisions
from ramandb_spectra.matching.prepare import with_signals
from ramandb_spectra.matching.profile import MARGIN, MAX_SHIFT
from ramandb_spectra.matching.ranking import rank, rescore
from ramandb_spectra.matching.references import References, flags_of
from ramandb_spectra.matching.scans import Scans, blank_scans
from ramandb_spectra.matching.verdict import Thresholds
from ramandb_spectra.signal.vectors import Records, in_place

STRIDE = 2 * MAX_SHIFT  # cm⁻¹ between trial shifts; a score reaches half of this to each side
FARTHEST = 200.0  # cm⁻¹; a laser wavelength that is 5 nm out at 532 nm, or 12 nm at 785 nm
STRETCHES = np.linspace(-0.012, 0.012, 9)  # one step moves a band 1,500 cm⁻¹ from the middle by under MAX_SHIFT
NEAREST = 8  # references rescored at each shift; the codes put a clear match among these
LEAST_GAIN = 0.1  # of score; a close relative's bands lie a little aside too, but gain less by being moved
# The log odds of a wrong axis, and what is added for a gain in score of 1, for 1 cm⁻¹, and for the largest stretch.
# With these, 19 in 20 of the measured strangers that fit nothing on their own axis fit nothing on another.
PRIOR, PER_GAIN, PER_SHIFT, PER_STRETCH = -1.75, 10.0, -0.01, -1.0
FEW_BANDS = 3  # this many agree by chance on some axis, so they count only if they explain the scan as a match must

# A trial: the scan's bands lie `shift` grid points too high at the point `middle`, and by `stretch` more for each point
# above it. Without that error the scan has this `score` with this `row`.
_TRIAL = record(scan="i8", middle="i8", shift="f8", stretch="f8", row="i8", score="f8")


def decide_off_axis(
    scans: Scans, references: References, hits: Records, far: Flags, thresholds: Thresholds
) -> tuple[Ids, Decisions] | None:
    """The scans that the library probably holds on another axis than gave their `hits`, with their decisions.

    Those that are not to be tried `far` off are tried one stride to each side.
    """
    geometry, catalogue, before = references.geometry, references.catalogue, hits["score"][:, 0]
    trials = _best_shifts(scans, references, far)
    if not len(trials := trials[trials["score"] >= before + LEAST_GAIN / 2]):
        return None
    trials = _best_stretches(scans, references, trials)
    moved = _corrected(scans, trials, references)
    moved = with_signals(moved, np.arange(len(trials)), moved.signal, geometry)
    there = appraise(moved, references, rank(moved, references), hits.shape[1])
    decisions = start_decisions(moved, references, bands_of_scans(moved, geometry), there)

    bands, offsets = decisions.bands, (trials["shift"] + there.facts["shift"]) * geometry.step
    gains, held = there.hits["score"][:, 0] - before[trials["scan"]], there.facts["log_odds"]
    log_odds = held + PRIOR + PER_GAIN * gains + PER_SHIFT * np.abs(offsets)
    log_odds += PER_STRETCH * (trials["stretch"] / STRETCHES[-1]) ** 2
    likely = (log_odds > 0) & (gains >= LEAST_GAIN) & (there.facts["fit"] >= thresholds.fit)
    agreeing, foreign = bands["role"] == AGREEING, bands["role"] == FOREIGN
    left, whole = ((bands["height"] * which).sum(axis=1) for which in (foreign & bands["sharp"], foreign | agreeing))
    likely &= (agreeing.sum(axis=1) > FEW_BANDS) | (left <= thresholds.unexplained * whole)
    if not len(found := places_of(likely & ~flags_of(there.hits["row"][:, 0], catalogue.components, catalogue))):
        return None

    decisions.facts["verdict"], decisions.facts["why"], decisions.facts["offset"] = AMBIGUOUS, Why.OFF_AXIS, offsets
    for at in found:
        there.hits[at]["probability"] *= probability_at(min(log_odds[at], held[at])) / probability_at(held[at])
        offer(there.hits[at], catalogue, False, decisions.candidates[at])
    # Bands are listed where the scan has them, and none as foreign, which a stream would learn at the wrong shifts.
    middles = geometry.axis[trials["middle"], None]
    positions = bands["position"] + (trials["shift"] * geometry.step)[:, None]
    bands["position"] = (positions + trials["stretch"][:, None] * (positions - middles)).round(1)
    bands["role"][foreign] = UNLISTED
    curves = {name: getattr(there, name)[:, : scans.signal.shape[1]] for name in ("signal", "fitted", "compared")}
    return trials["scan"][found], take(decisions._replace(first=there._replace(**curves)), found)


def _best_shifts(scans: Scans, references: References, far: Flags) -> Records:
    """Each scan's best trial without a stretch, among all the references."""
    strides = np.arange(-(FARTHEST // STRIDE), FARTHEST // STRIDE + 1)
    trials, energy = np.zeros((len(far), len(strides)), _TRIAL), np.square(scans.profile, dtype=np.int64)
    trials["scan"], trials["shift"] = np.arange(len(far))[:, None], strides * STRIDE / references.geometry.step
    trials["middle"] = (energy @ np.arange(energy.shape[1]) // energy.sum(axis=1).clip(1))[:, None]
    tried = far[:, None] | (np.abs(strides) == 1)
    trials[tried] = _scored(scans, references, trials[tried], search=True)
    return trials[np.arange(len(trials)), trials["score"].argmax(axis=1)]


def _best_stretches(scans: Scans, references: References, best: Records) -> Records:
    """Each trial with the stretch, and a shift near its own, that suit its row best."""
    nudges, stretches = (each.ravel() for each in np.meshgrid([0, -MAX_SHIFT, MAX_SHIFT], STRETCHES))
    trials = np.repeat(best[:, None], len(nudges), axis=1)
    trials["shift"] += nudges / references.geometry.step
    trials["stretch"] = stretches
    scores = _scored(scans, references, trials.ravel(), search=False)["score"].reshape(trials.shape)
    worth = PER_GAIN * scores + PER_STRETCH * (stretches / STRETCHES[-1]) ** 2
    return trials[np.arange(len(trials)), worth.argmax(axis=1)]


def _scored(scans: Scans, references: References, trials: Records, search: bool) -> Records:
    """The trials with their scores: with the best row that a `search` finds, or else with the row that they have."""
    for some in split_into_blocks(trials, len(references.geometry.axis)):
        moved = _corrected(scans, some, references)
        rows = references.nearest(moved, NEAREST) if search else some["row"][:, None]
        rankings = rescore(moved, references, rows)
        some["row"], some["score"] = rankings.rows[:, 0], rankings.scores[:, 0]
    return trials


def _corrected(scans: Scans, trials: Records, references: References) -> Scans:
    """A scan for each trial, without that error of its axis and with no profile. It may reach further up the grid."""
    blank = blank_scans(len(trials), len(references.geometry.axis))
    moved = blank._replace(facts=scans.facts[trials["scan"]], keep=blank.keep.copy())
    _move_points(scans, trials, moved)
    return moved


@in_place
def _move_points(scans: Scans, trials: Records, out: Scans) -> None:
    """Each point takes the values of the nearest one, which is much quicker than making the coded forms again."""
    for number in range(len(trials)):
        trial, facts = trials[number], out.facts[number]
        scan, low, high = trial.scan, 0, 0
        for i in range(out.signal.shape[1]):
            at = int(np.floor(i + trial.shift + trial.stretch * (i + trial.shift - trial.middle) + 0.5))
            if facts.low <= at < facts.high:
                low, high = low if high else i, i + 1
                out.signal[number, i], out.noise[number, i] = scans.signal[scan, at], scans.noise[scan, at]
                out.measured[number, i], out.keep[number, i] = scans.measured[scan, at], scans.keep[scan, at]
                out.contour[number, i] = scans.contour[scan, at] + DITHER[at & 3] - DITHER[i & 3]
                for scale in range(out.levels.shape[1]):
                    out.levels[number, scale, MARGIN + i] = scans.levels[scan, scale, MARGIN + at]
        facts.low, facts.high = low, high
