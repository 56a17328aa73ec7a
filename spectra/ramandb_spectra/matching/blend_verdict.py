"""Judge each part of a blend as a scan of its own, with the others taken away. The blend stands if two bear that."""

import numpy as np

from ramandb_spectra.core.spectrum import Flags, Floats, Ids, Singles
from ramandb_spectra.matching.appraisal import Appraisals, appraise
from ramandb_spectra.matching.bands import mark_bands
from ramandb_spectra.matching.blend import Blends
from ramandb_spectra.matching.blocks import places_of, take
from ramandb_spectra.matching.decisions import AMBIGUOUS, Decisions, Why
from ramandb_spectra.matching.one_substance import start_decisions
from ramandb_spectra.matching.prepare import with_signals
from ramandb_spectra.matching.ranking import Rankings, rank, rescore
from ramandb_spectra.matching.references import References
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.signal.vectors import Records

# The least probability of a blend's second part grows with the substances near the scan, past a few: one will fit.
PART_PER_SUBSTANCE, FEW = 0.002, 50


def decide_blends(
    scans: Scans, references: References, bands: Records, rankings: Rankings, first: Appraisals, blends: Blends
) -> tuple[Flags, Decisions]:
    """Which of these blends stand, and decisions as if all did. They take over `first`, and change its hits."""
    substances, (owners, places) = references.catalogue.substances, np.nonzero(blends.rows >= 0)
    rows, curves, parted = blends.rows[owners, places], blends.curves[owners, places], take(scans, owners)
    fitted = np.add.reduceat(curves, places_of(places == 0))
    chances = _chances_alone(parted, references, parted.signal - fitted[owners] + curves, rows)
    scores = rescore(parted, references, rows[:, None]).scores[:, 0]
    # A part that the first ranking has keeps its reference and its score there.
    parts, ranked = np.nonzero(_of_substance(rankings.rows[owners], rows, substances))
    rows[parts], scores[parts] = rankings.rows[owners[parts], ranked], rankings.scores[owners[parts], ranked]
    shown = ranked < first.hits.shape[1]
    first.hits["probability"][owners[parts[shown]], ranked[shown]] = chances[parts[shown]]

    decisions = start_decisions(scans, references, bands, first)
    mark_bands(scans, fitted, first.compared, references.geometry.step, decisions.bands)
    decisions.facts["verdict"], decisions.facts["why"] = AMBIGUOUS, Why.BLEND
    decisions.parts[:], decisions.shares[:] = blends.rows, blends.shares
    likeliest = np.lexsort((-chances, owners))
    for name, values in (("row", rows), ("score", scores), ("probability", chances)):
        decisions.candidates[name][owners, places] = values[likeliest]
    least = PART_PER_SUBSTANCE * ((rankings.rows >= 0).sum(axis=1) - FEW)
    return decisions.candidates["probability"][:, 1] >= least, decisions


def _chances_alone(scans: Scans, references: References, signals: Singles, rows: Ids) -> Floats:
    """The probability of each row's substance, if its scan had only that signal."""
    alone = with_signals(scans, np.arange(len(rows)), np.maximum(signals, -2 * scans.noise), references.geometry)
    rankings = rank(alone, references)
    hits = appraise(alone, references, rankings, rankings.rows.shape[1]).hits
    return (hits["probability"] * _of_substance(hits["row"], rows, references.catalogue.substances)).sum(axis=1)


def _of_substance(lists: Ids, rows: Ids, substances: Ids) -> Flags:
    return (substances[lists] == substances[rows, None]) & (lists >= 0)
