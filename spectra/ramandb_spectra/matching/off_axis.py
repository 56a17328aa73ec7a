"""The answer for scans that would be a match but for their axis. The name is only offered: it could be a relative's."""

import numpy as np

from ramandb_spectra.matching.appraisal import appraise
from ramandb_spectra.matching.blocks import places_of, take
from ramandb_spectra.matching.decisions import AMBIGUOUS, Decisions, Why
from ramandb_spectra.matching.evidence import probability_at
from ramandb_spectra.matching.filters import move
from ramandb_spectra.matching.one_substance import offer, start_decisions
from ramandb_spectra.matching.prepare import with_signals
from ramandb_spectra.matching.profile import MAX_SHIFT
from ramandb_spectra.matching.ranking import best_shifts, glance, rank
from ramandb_spectra.matching.references import References, flags_of
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.matching.vectors import Records, copy, numeric
from ramandb_spectra.matching.verdict import Thresholds
from ramandb_spectra.spectrum import Ids, Singles

OFF_AXIS = 2 * MAX_SHIFT  # cm⁻¹; a search from here to each side reaches as far as an uncalibrated instrument is off
OFF_AXIS_GAIN = 0.15  # of score; a close relative's bands lie a little aside too, but gain less by being moved
OFF_AXIS_LOG_ODDS = -1.5  # few instruments are that far off, and more is tried, so more fits by chance


def decide_off_axis(
    scans: Scans, references: References, bands: Records, hits: Records, thresholds: Thresholds
) -> tuple[Ids, Decisions] | None:
    """The scans that score far better elsewhere than their `hits` did, and match there, with their decisions."""
    geometry, catalogue, count, before = references.geometry, references.catalogue, len(hits), hits["score"][:, 0]
    trials = np.repeat([-1, 1], count) * round(OFF_AXIS / geometry.step)
    tried = _move_down(scans, np.tile(np.arange(count), 2), trials, references)
    glanced = glance(tried, references)
    better = np.arange(count) + count * (glanced.scores[count:, 0] > glanced.scores[:count, 0])
    if not len(which := places_of(glanced.scores[better, 0] >= before + OFF_AXIS_GAIN / 2)):
        return None
    better, rows = better[which], glanced.rows[better[which], 0]
    points = trials[better] + best_shifts(take(tried, better), references.profiles(rows), geometry, rows)
    moved = _move_down(scans, which, points, references)
    rankings = rank(moved, references)
    there = appraise(moved, references, rankings, hits.shape[1])
    sure = (there.hits["probability"][:, 0] >= thresholds.match) & (there.facts["fit"] >= thresholds.fit)
    sure &= rankings.scores[:, 0] >= before[which] + OFF_AXIS_GAIN
    if not (sure := sure & ~flags_of(rankings.rows[:, 0], catalogue.components, catalogue)).any():
        return None
    which, points, there = which[sure], points[sure], take(there, sure)
    there = there._replace(fitted=_move_each(there.fitted, points))
    decisions = start_decisions(take(scans, which), references, bands[which], there)
    decisions.facts["verdict"], decisions.facts["why"] = AMBIGUOUS, Why.OFF_AXIS
    decisions.facts["offset"] = points * geometry.step
    for own, log_odds, candidates in zip(there.hits, there.facts["log_odds"], decisions.candidates, strict=True):
        own["probability"] *= probability_at(log_odds + OFF_AXIS_LOG_ODDS) / probability_at(log_odds)
        offer(own, catalogue, False, candidates)
    return which, decisions


def _move_down(scans: Scans, which: Ids, points: Ids, references: References) -> Scans:
    return with_signals(scans, which, _move_each(scans.signal[which], -points), references.geometry)


@numeric
def _move_each(signals: Singles, points: Ids) -> Singles:
    moved = np.empty_like(signals)
    for scan in range(len(signals)):
        copy(move(signals[scan], points[scan]), moved[scan])
    return moved
