"""What else a scan could be than one substance on its own axis: a blend, or a substance on a wrong axis.

Each hypothesis is made into a scan of its own, which is then identified like any other. A blend's part is the scan less
the other parts. A wrong axis is found by trying many shifts against the library, and near the best one some stretches.
"""

import math
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids, Singles
from ramandb_spectra.core.axis import WORD_BITS
from ramandb_spectra.matching.bands import marked_bands
from ramandb_spectra.matching.explain import QUICK, explain, without
from ramandb_spectra.matching.prepare import with_signals
from ramandb_spectra.matching.probability import CONTENDING, Appraisals, appraise, appraise_anew
from ramandb_spectra.matching.profile import DITHER, MARGIN, MAX_SHIFT
from ramandb_spectra.matching.references import References
from ramandb_spectra.matching.scans import Scans, blank_scans, places_of, split_into_blocks, take
from ramandb_spectra.matching.score import rank, reordered, rescore
from ramandb_spectra.signal.vectors import Records, copy, in_place, record

LEAST_SHARE = 0.06  # of the signal; less is a trace, which does not change what the sample is
STRIDE = 2 * MAX_SHIFT  # cm⁻¹ between trial shifts; a score reaches half of this to each side
FARTHEST = 200.0  # cm⁻¹; a laser wavelength that is 5 nm out at 532 nm, or 12 nm at 785 nm
STRETCHES = 0.003 * np.arange(-4, 5)  # one step moves a band 1,500 cm⁻¹ from the middle by under MAX_SHIFT

# A trial error: the scan's bands lie `shift` grid points too high at the point `middle`, and by `stretch` more for
# each point above it. Once that is corrected, the scan has this `score` with this `row`.
TRIAL = record(scan="i8", middle="i8", shift="f8", stretch="f8", row="i8", score="f8")


class Blends(NamedTuple):
    """A row for each part, scan after scan and the largest first: its scan's place, its reference and its share.

    `fitted` is the sum of its scan's parts, and `alone` its appraisal without the others, with its `probability`.
    """

    scans: Ids
    rows: Ids
    shares: Floats
    fitted: Singles
    alone: Appraisals
    probability: Floats


class WrongAxes(NamedTuple):
    """The `TRIAL` that corrects each of some scans, and the appraisals and marked bands of the corrected scans."""

    errors: Records
    appraisals: Appraisals
    bands: Records


def find_blends(scans: Scans, references: References, found: Appraisals, pool: Ids) -> Blends | None:
    """Of the scans that their first hit leaves something of, those that are a sum of two substances or more."""
    fits, settled = found.explanations.fits, scans.summary["faint"] | found.family[:, 0]
    if not len(tried := places_of((fits["left"] > QUICK.foreign) & (found.hits["row"][:, 0] >= 0) & ~settled)):
        return None
    given = take(found.explanations, tried)
    sums = explain(scans, references, given, QUICK, pool[tried], which=tried, fixed=True)
    if not len(several := places_of((sums.parts["row"] >= 0).sum(axis=1) > (given.parts["row"] >= 0).sum(axis=1))):
        return None
    parts = sums.parts[several]
    substances = references.catalogue.substances_of(parts["row"])
    same = (substances[:, None] == substances[:, :, None]) & (parts["row"] >= 0)[:, None]
    shares = (same * parts["share"][:, None]).sum(axis=2)
    listed = (shares >= LEAST_SHARE) & (same.argmax(axis=2) == np.arange(same.shape[1]))  # each substance once
    numbers, places = np.nonzero(listed & (listed.sum(axis=1, keepdims=True) > 1))
    if not len(numbers):
        return None
    order = np.lexsort((-shares[numbers, places], numbers))
    numbers, places = numbers[order], places[order]
    curves = np.array([sums.curves[several[n], same[n, k]].sum(axis=0) for n, k in zip(numbers, places, strict=True)])
    owners, fitted, shares = tried[several[numbers]], sums.fitted[several[numbers]], shares[numbers, places]
    scans = without(scans, owners, fitted - curves, references)
    ranked = rank(scans, references)
    ranked = reordered(ranked, references.catalogue.substances_of(ranked.rows) == substances[numbers, places, None])
    alone = appraise(scans, references, ranked, context={"part": np.ones(len(owners))})
    is_the_part = references.catalogue.substances_of(alone.hits["row"]) == substances[numbers, places, None]
    probability = (alone.hits["probability"] * is_the_part).sum(axis=1)
    return Blends(owners, parts["row"][numbers, places], shares, fitted, alone, probability)


def find_wrong_axes(
    scans: Scans, references: References, found: Appraisals, which: Ids, far: Flags
) -> WrongAxes | None:
    """Of the scans in `which`, those that score clearly better on another axis.

    One that is not to be tried `far` off is tried a stride to each side.
    """
    scores, geometry = found.hits["score"].max(axis=1), references.geometry
    if not len(which := which[scores[which] < 1 - 2 * CONTENDING]):  # a higher one could not gain enough
        return None
    strides = np.arange(-(FARTHEST // STRIDE), FARTHEST // STRIDE + 1)
    trials, energy = np.zeros((len(which), len(strides)), TRIAL), np.square(scans.profile[which], dtype=np.int64)
    trials["scan"], trials["shift"] = which[:, None], strides * STRIDE / geometry.step
    trials["middle"] = (energy @ np.arange(energy.shape[1]) // energy.sum(axis=1).clip(1))[:, None]
    tried = far[which, None] | (np.abs(strides) == 1)
    trials[tried] = _scored(scans, references, trials[tried], search=True)
    best = trials[np.arange(len(trials)), trials["score"].argmax(axis=1)]
    if not len(best := best[best["score"] >= scores[which] + CONTENDING / 2]):
        return None

    nudges, stretches = (each.ravel() for each in np.meshgrid([0, -MAX_SHIFT, MAX_SHIFT], STRETCHES))
    trials = np.repeat(best[:, None], len(nudges), axis=1)
    trials["shift"] += nudges / geometry.step
    trials["stretch"] = stretches
    trials = _scored(scans, references, trials.ravel(), search=False).reshape(trials.shape)
    worth = trials["score"] - CONTENDING * (stretches / STRETCHES[-1]) ** 2
    errors = trials[np.arange(len(trials)), worth.argmax(axis=1)]
    if not len(errors := errors[errors["score"] >= scores[errors["scan"]] + CONTENDING]):
        return None

    moved = _correct_axes(scans, errors, references)
    moved = with_signals(moved, moved.signal, geometry)
    context = {
        "moved": np.ones(len(errors)),
        "moved_gain": errors["score"] - scores[errors["scan"]],
        "moved_shift": np.log1p(np.abs(errors["shift"]) * geometry.step / STRIDE),
        "moved_stretch": (errors["stretch"] / STRETCHES[-1]) ** 2,
    }
    there = appraise_anew(moved, references, found.hits.shape[1], context)
    return WrongAxes(
        errors, there, marked_bands(moved, there.explanations.fitted, there.explanations.compared, geometry)
    )


def _scored(scans: Scans, references: References, trials: Records, search: bool) -> Records:
    """The trials with their scores: with the better of two rows that a `search` finds, or else with their own row."""
    for some in split_into_blocks(trials, len(references.geometry.axis)):
        moved = _correct_axes(scans, some, references)
        rows = references.nearest(moved, 2) if search else some["row"][:, None]
        rankings = rescore(moved, references, rows)
        some["row"], some["score"] = rankings.rows[:, 0], rankings.scores[:, 0]
    return trials


def _correct_axes(scans: Scans, trials: Records, references: References) -> Scans:
    """A scan for each trial, with that error removed and with no profile. It may reach further up the grid."""
    geometry = references.geometry
    reach = math.ceil((FARTHEST + STRIDE) / geometry.step + STRETCHES[-1] * len(geometry.axis))
    blank = blank_scans(
        len(trials), min(scans.signal.shape[1] + -(-reach // WORD_BITS) * WORD_BITS, len(geometry.axis))
    )
    moved = blank._replace(summary=scans.summary[trials["scan"]], keep=blank.keep.copy())
    _move_points(scans, trials, moved)
    return moved


@in_place
def _move_points(scans: Scans, trials: Records, out: Scans) -> None:
    """Each point takes the values of the nearest one, which is much quicker than making the coded forms again.

    They move in runs, which end where a stretch skips or repeats a point.
    """
    for number in range(len(trials)):
        trial, span = trials[number], out.summary[number]
        scan, first, last = trial.scan, span.low, span.high
        start, slope = trial.shift + trial.stretch * (trial.shift - trial.middle) + 0.5, 1 + trial.stretch
        i, end = max(math.ceil((first - start) / slope), 0), min(math.ceil((last - start) / slope), out.signal.shape[1])
        span.low, span.high = (i, end) if i < end else (0, 0)
        while i < end:
            at, run = max(math.floor(start + slope * i), first), 1
            while i + run < end and (not trial.stretch or math.floor(start + slope * (i + run)) == at + run):
                run += 1
            copy(scans.keep[scan, at:last], out.keep[number, i : i + run])
            for scale in range(out.levels.shape[1]):
                copy(scans.levels[scan, scale, MARGIN + at :], out.levels[number, scale, MARGIN + i : MARGIN + i + run])
            source, contour = scans.contour[scan, at:last], out.contour[number, i : i + run]
            for k in range(min(len(source), run)):
                contour[k] = source[k] + DITHER[(at + k) & 3] - DITHER[(i + k) & 3]
            copy(scans.signal[scan, at:last], out.signal[number, i : i + run])
            copy(scans.noise[scan, at:last], out.noise[number, i : i + run])
            copy(scans.measured[scan, at:last], out.measured[number, i : i + run])
            i += run
