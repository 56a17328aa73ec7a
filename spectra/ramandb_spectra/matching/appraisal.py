"""The evidence for the first substance of each scan's ranking."""

import math
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core.spectrum import Flags, Floats, Ids, Singles
from ramandb_spectra.matching.blocks import record
from ramandb_spectra.matching.evidence import EVIDENCE, MOST_REFERENCES, weigh_evidence
from ramandb_spectra.matching.overlay import OVERLAY, overlay
from ramandb_spectra.matching.profile import Geometry, noise_share
from ramandb_spectra.matching.ranking import Rankings
from ramandb_spectra.matching.references import (
    ReferenceArrays,
    References,
    SubstanceLookup,
    measured_of,
    profile_of,
    signal_of,
)
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.signal.vectors import Records, copy, listed, numeric

MEAN_OF, MEAN_WIDTH = 6, 0.15  # references in a substance's mean signal; one that scores this much less weighs 1/e
BEYOND = 40.0  # cm⁻¹ past each end of a scan, from which a blur and a shift can bring a reference's bands into it
APPRAISAL = record(**OVERLAY, **EVIDENCE)
HIT = record(row="i8", score="f8", probability="f8")  # a substance by its best reference


class Appraisals(NamedTuple):
    """For each scan an `APPRAISAL` and its first `hits`; one with an empty ranking has zeros and no hit.

    `signal` is the mean signal of its first substance, and `fitted` that as the scan would show it where `compared`.
    """

    facts: Records
    hits: Records
    signal: Singles
    fitted: Singles
    compared: Flags


def no_hits(scans: int, count: int) -> Records:
    hits = np.zeros((scans, count), HIT)
    hits["row"] = -1
    return hits


def appraise(scans: Scans, references: References, rankings: Rankings, hits: int) -> Appraisals:
    catalogue, shape = references.catalogue, scans.signal.shape
    curves = np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.zeros(shape, bool)
    found = Appraisals(np.zeros(shape[0], APPRAISAL), no_hits(shape[0], hits), *curves)
    own, cosines = _own_references(rankings, catalogue.substances)
    _mean_signals(scans, references.profiles(own), references.signals(own), own, cosines, references.geometry, found)
    _appraise(scans, rankings, catalogue, references.geometry, found)
    return found


@numeric
def _own_references(rankings: Rankings, substances: Ids) -> tuple[Ids, Floats]:
    """For each scan, the references of its first substance that are most like it, and their cosines."""
    own, cosines = np.full((len(rankings.rows), MEAN_OF), -1), np.zeros((len(rankings.rows), MEAN_OF))
    for scan in range(len(own)):
        rows, count = listed(rankings.rescored[scan]), 0
        for place in range(len(rows)):
            if count < MEAN_OF and substances[rows[place]] == substances[rankings.rows[scan, 0]]:
                own[scan, count], cosines[scan, count], count = rows[place], rankings.cosines[scan, place], count + 1
    return own, cosines


@numeric
def _mean_signals(
    scans: Scans,
    profiles: ReferenceArrays,
    signals: ReferenceArrays,
    own: Ids,
    cosines: Floats,
    geometry: Geometry,
    out: Appraisals,
) -> None:
    """Each scan's mean of those references, where the best was measured; what can be compared; and the noises there.

    The mean has less noise than any one of them, and less of what is peculiar to one specimen.
    """
    margin = math.ceil(BEYOND / geometry.step)
    for scan in range(len(own)):
        rows = listed(own[scan])
        if not len(rows):
            continue
        low, high = max(scans.facts[scan].low - margin, 0), min(scans.facts[scan].high + margin, out.signal.shape[1])
        best, keep = measured_of(profiles, rows[0], low, high), scans.keep[scan, low:high]
        mean, compared = out.signal[scan, low:high], out.compared[scan, low:high]
        for i in range(len(mean)):
            compared[i] = keep[i] & (best[i] > 0)
        out.facts[scan].noise = noise_share(scans.profile[scan], out.compared[scan])
        out.facts[scan].reference_noise = noise_share(profile_of(profiles, rows[0]), out.compared[scan])
        if len(rows) == 1:
            copy(signal_of(signals, rows[0], low, high), mean)
            continue
        counted, best_size = np.zeros(len(mean), np.float32), np.float32(0)
        for place in range(len(rows)):
            signal, size = signal_of(signals, rows[place], low, high), np.float32(0)
            for i in range(len(mean)):
                size += signal[i] * signal[i] if compared[i] else np.float32(0)
            size, measured = np.sqrt(size) + np.float32(1e-6), measured_of(profiles, rows[place], low, high)
            best_size = best_size if place else size
            weight = np.float32(math.exp((cosines[scan, place] - cosines[scan, 0]) / MEAN_WIDTH))
            for i in range(len(mean)):
                mean[i] += weight * best_size / size * signal[i]
                counted[i] += weight * measured[i]
        for i in range(len(mean)):
            mean[i] *= best[i] / (counted[i] + np.float32(1e-9))


@numeric
def _appraise(
    scans: Scans, rankings: Rankings, catalogue: SubstanceLookup, geometry: Geometry, out: Appraisals
) -> None:
    substances = catalogue.substances
    for scan in range(len(out.facts)):
        rows = listed(rankings.rows[scan])
        if not len(rows):
            continue
        found, signal, noise = out.facts[scan], scans.signal[scan], scans.noise[scan]
        overlay(
            scans.facts[scan], signal, noise, out.signal[scan], out.compared[scan], geometry, found, out.fitted[scan]
        )
        for row in listed(rankings.near[scan]):
            found.references += substances[row] == substances[rows[0]]
            if found.references == MOST_REFERENCES:
                break
        weigh_evidence(rows, rankings.scores[scan], catalogue, found, out.hits[scan])
