"""The judgement: what in each scan the library explains, what is left, and how far the name can be trusted."""

from typing import NamedTuple

import numpy as np

from ramandb_spectra.core.spectrum import Flags
from ramandb_spectra.matching.appraisal import appraise
from ramandb_spectra.matching.bands import FOREIGN, bands_of_scans
from ramandb_spectra.matching.blend import find_blends
from ramandb_spectra.matching.blend_verdict import decide_blends
from ramandb_spectra.matching.blocks import places_of, put, take
from ramandb_spectra.matching.decisions import AMBIGUOUS, MATCHED, PROBABLE, UNKNOWN, Decisions, Why
from ramandb_spectra.matching.off_axis import decide_off_axis
from ramandb_spectra.matching.one_substance import DOUBTFUL, MOST_OFFERED, decide_alone, start_decisions
from ramandb_spectra.matching.ranking import Rankings, rank, rescore
from ramandb_spectra.matching.references import References, flags_of
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.matching.verdict import Thresholds
from ramandb_spectra.signal.vectors import Records


class _Cases(NamedTuple):
    scans: Scans
    bands: Records
    rankings: Rankings


def decide(scans: Scans, references: References, thresholds: Thresholds, k: int) -> Decisions:
    """Judge a block of scans, and list at least `k` hits for each."""
    if (unusable := scans.facts["problem"] != 0).any():
        scans = scans._replace(keep=scans.keep & ~unusable[:, None])  # so that nothing is near them
    catalogue, k = references.catalogue, max(k, MOST_OFFERED)
    cases = _Cases(scans, bands_of_scans(scans, references.geometry), rankings := rank(scans, references))
    if not (provisional := flags_of(rankings.rescored, catalogue.provisional, catalogue)).any():
        return _try_other_axes(scans, references, thresholds, _decide_among(cases, references, thresholds, k))

    # A component can be part of a blend, but it is never the answer, and must not hide the substance under it.
    components = flags_of(rankings.rescored, catalogue.components, catalogue)
    decisions = _decide_among(_without(cases, references, components), references, thresholds, k)
    verdicts = _try_other_axes(scans, references, thresholds, decisions).facts["verdict"]
    # Nor may a provisional substance that has the same coating.
    any_named = ((rankings.rescored >= 0) & ~provisional).any(axis=1)
    if len(hidden := places_of((verdicts == UNKNOWN) & provisional[:, 0] & any_named)):
        named = _decide_among(_without(take(cases, hidden), references, provisional[hidden]), references, thresholds, k)
        offered = named.candidates["row"][:, 0] >= 0
        put(decisions, hidden[offered], take(named, offered))
    component_first = flags_of(rankings.rows[:, 0], catalogue.components, catalogue)
    if len(coated := places_of(component_first & (decisions.parts[:, 0] < 0) & (verdicts != MATCHED))):
        bare = _decide_bare_components(take(cases, coated), references, k)
        # A substance that is offered keeps its place, unless the component leaves no band for it to explain.
        leaves_bands = ((bare.bands["role"] == FOREIGN) & bare.bands["sharp"]).any(axis=1)
        likely = bare.first.hits["probability"][:, 0] >= PROBABLE
        better = likely & ((verdicts[coated] == UNKNOWN) | ~leaves_bands)
        put(decisions, coated[better], take(bare, better))
    return decisions


def _without(cases: _Cases, references: References, left_out: Flags) -> _Cases:
    """The cases, ranked again without some of their rescored rows."""
    if not len(changed := places_of(np.logical_or.reduce(left_out, axis=1))):
        return cases
    rankings = take(cases.rankings, np.arange(len(left_out)))
    rows = np.where(left_out[changed], -1, rankings.rescored[changed])
    put(rankings, changed, rescore(take(cases.scans, changed), references, rows, rankings.near[changed]))
    return cases._replace(rankings=rankings)


def _decide_bare_components(cases: _Cases, references: References, k: int) -> Decisions:
    first = appraise(cases.scans, references, cases.rankings, k)
    decisions = start_decisions(cases.scans, references, cases.bands, first)
    decisions.facts["verdict"], decisions.facts["why"] = AMBIGUOUS, Why.COMPONENT
    decisions.candidates[:, 0] = first.hits[:, 0]
    return decisions


def _decide_among(cases: _Cases, references: References, thresholds: Thresholds, k: int) -> Decisions:
    (scans, bands, rankings), catalogue = cases, references.catalogue
    first = appraise(scans, references, rankings, k)
    decisions = decide_alone(scans, references, bands, rankings, first, thresholds)
    verdicts, blends = decisions.facts["verdict"], find_blends(scans, references, rankings, first)

    # To have learnt some foreign bands is no reason to mind them more than before.
    samples = ((blends.rows >= 0) & ~flags_of(blends.rows, catalogue.components, catalogue)).sum(axis=1)
    if len(minded := places_of((samples > 1) | ((samples == 1) & (verdicts != MATCHED)))):
        own = take(cases, minded)
        stand, mixed = decide_blends(own.scans, references, *own[1:], take(first, minded), take(blends, minded))
        put(decisions, minded[stand], take(mixed, stand))
    return decisions


def _try_other_axes(scans: Scans, references: References, thresholds: Thresholds, decisions: Decisions) -> Decisions:
    """Change the decisions on scans for which nothing is probable, if that is because their axis is off."""
    first, verdicts = decisions.first, decisions.facts["verdict"]
    at_limit = np.abs(first.facts["shift"]) == references.geometry.most_shift
    doubtful = (verdicts == AMBIGUOUS) & (at_limit | (first.hits["probability"][:, 0] < DOUBTFUL))
    doubtful = (doubtful | (verdicts == UNKNOWN)) & (first.hits["row"][:, 0] >= 0) & (decisions.parts[:, 0] < 0)
    if len(tried := places_of(doubtful)):
        far = verdicts[tried] == UNKNOWN
        if found := decide_off_axis(take(scans, tried), references, first.hits[tried], far, thresholds):
            put(decisions, tried[found[0]], found[1])
    return decisions
