"""What the library learns from the scans that it judges. This is the whole policy; the server only logs it.

- An unknown scan is enrolled as a provisional substance.
- A scan that is much better than the references of its provisional first hit becomes a reference too.
- Foreign bands that keep coming back become a provisional component.
- A provisional substance gives way to a named one that its references match.
- A labelled scan becomes a reference, unless it is poor, fouled, or matched to another substance and unlike this one.
  Then it is an example, from which discriminants learn. A fouled one doubles the foreign share that a match allows.
- The scans of a provisional substance are proposed for a split if they fall into groups that do not match each other.
"""

import enum
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core import Flags, Floats, Grid, Ids, InvalidInput, Singles, Spectrum
from ramandb_spectra.matching.bands import FOREIGN, Bands, marked_bands, unexplained_share
from ramandb_spectra.matching.decide import IN_LIBRARY, MATCHED, PROBABLE, UNKNOWN, Decisions, Reason, decide
from ramandb_spectra.matching.misfit import CLEAR, LOCALITY, WEAKEST
from ramandb_spectra.matching.mixture_model import FINE
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.probability import CHANCE, appraise, appraise_anew
from ramandb_spectra.matching.profile import MAX_SHIFT, geometry_of, noise_share
from ramandb_spectra.matching.references import (
    NAMED,
    PROVISIONAL,
    HeldReferences,
    ReferenceArrays,
    References,
    profile_of,
    span_of,
)
from ramandb_spectra.matching.scans import Prepared, Problem, Scans, take
from ramandb_spectra.matching.score import rescore
from ramandb_spectra.matching.verdict import Thresholds
from ramandb_spectra.signal.filters import gaussian_blur
from ramandb_spectra.signal.vectors import numeric, unpadded

# A scan is much better than a reference that has this many times its share of noise, or a range so much narrower.
BETTER = 1.75
MISFIT = CHANCE  # the fit of a labelled scan below which it is no more like its substance than like any other
STRONG = 0.2  # of the top band, and of the top foreign one: the foreign bands that must recur
RECURRENCES = 2  # earlier scans that must have had them; a single one could be the same particle
SAME_BAND = 2 * MAX_SHIFT  # cm⁻¹; the bands of a carotenoid or a dye move this much with what they lie on


class Lesson(enum.IntEnum):
    NONE = 0
    NEW_SUBSTANCE = enum.auto()
    BETTER_REFERENCE = enum.auto()


class Use(enum.IntEnum):
    """What a labelled scan becomes. The log holds these numbers."""

    REFERENCE = 0
    EXAMPLE = 1
    FOULED = 2  # an example under foreign bands


class Contaminant(NamedTuple):
    """Foreign `bands` that have recurred, as a spectrum, and the `earlier` scans that had them."""

    spectrum: Spectrum
    prepared: Prepared
    bands: list[float]
    earlier: list[int]


def lessons_of(scans: Scans, references: References, decisions: Decisions) -> Ids:
    """A `Lesson` for each scan.

    A poor first reference lacks some of its substance's bands, and must not keep good scans out for ever. So a much
    better scan is learnt even if it is not matched: under that substance if it is probable, and otherwise as a new one.
    """
    catalogue, outcomes, first = references.catalogue, decisions.outcomes, decisions.hits[:, 0]
    lessons, substances = (outcomes["verdict"] == UNKNOWN) * Lesson.NEW_SUBSTANCE, catalogue.substances_of(first["row"])
    tried = np.isin(outcomes["why"], (Reason.MATCH, Reason.IMPURE, Reason.UNSURE))
    if (tried := tried & (catalogue.tiers[substances] == PROVISIONAL)).any():
        rescored, alone = decisions.evidence.rankings.rescored, decisions.evidence.appraisals.explanations
        rows = np.sort(
            np.where(tried[:, None] & (catalogue.substances_of(rescored) == substances[:, None]), rescored, -1)
        )
        better = _are_better(scans, references.table(rows, "profile"), rows, alone.compared)
        lessons[better] = np.where(first["probability"] >= PROBABLE, Lesson.BETTER_REFERENCE, Lesson.NEW_SUBSTANCE)[
            better
        ]
    return lessons


@numeric
def _are_better(scans: Scans, profiles: ReferenceArrays, rows: Ids, compared: Flags) -> Flags:
    better = np.empty(len(rows), np.bool_)
    for scan in range(len(rows)):
        own, noise = unpadded(rows[scan]), noise_share(scans.profile[scan], compared[scan]) + WEAKEST
        points, better[scan] = scans.summary[scan].high - scans.summary[scan].low, len(own) > 0
        for row in own:
            low, high = span_of(profiles, row)
            cleaner, wider = (
                (noise_share(profile_of(profiles, row), compared[scan]) + WEAKEST) / noise,
                points / max(high - low, 1),
            )
            better[scan] &= max(cleaner, wider) >= BETTER and min(cleaner, wider) > 1 / BETTER
    return better


def find_contaminant(
    scan: Prepared,
    decisions: Decisions,
    place: int,
    recent: Sequence[tuple[int, Sequence[float]]],
    learnt: Iterable[Sequence[float]],
    references: References,
) -> Contaminant | None:
    """The foreign bands of the scan at a place in the decisions, if they have recurred and are nothing known.

    `recent` has the position and the foreign bands of earlier scans, and `learnt` the bands of each component.
    """
    bands, alone = decisions.bands[place], decisions.evidence.appraisals.explanations
    foreign = Bands.of(bands[(bands["role"] == FOREIGN) & bands["sharp"]])
    strong = foreign.positions[foreign.heights >= STRONG * foreign.heights.max(initial=0)].tolist()
    if len(strong) < 2 or foreign.heights[0] < STRONG:  # a single band would fit anything
        return None
    # A long list has a band near anything, so the shared ones must be half of the earlier scan's too.
    earlier = [at for at, others in recent if _shared_bands(strong, others) >= max(2, len(others) / 2)]
    if len(earlier) < RECURRENCES or any(_shared_bands(strong, others) for others in learnt):
        return None
    spectrum = _foreign_spectrum(scan, alone.fitted[place], alone.compared[place], foreign.positions)
    try:
        prepared = prepare(spectrum, scan.grid)
    except InvalidInput:
        return None
    if prepared.quality.problem or appraise_anew(prepared.block, references).hits["probability"].sum() >= IN_LIBRARY:
        return None
    return Contaminant(spectrum, prepared, strong, earlier[-RECURRENCES:])


def _shared_bands(strong: Sequence[float], others: Sequence[float]) -> int:
    """How many of the strong bands are among the others, or 0 unless the strongest and at least half of them are."""
    among = [any(abs(own - band) <= SAME_BAND for band in others) for own in strong]
    return sum(among) if among[0] and sum(among) >= len(strong) / 2 else 0


def _foreign_spectrum(scan: Prepared, fitted: Singles, compared: Flags, positions: Floats) -> Spectrum:
    """A fit's residual near the foreign bands, faded where it is noise or a misfit."""
    top = scan.signal.max()
    rest, width = (scan.signal - fitted) / top, FINE / scan.grid.step
    ours, theirs = (np.square(np.maximum(gaussian_blur(curve, width), 0)) for curve in (rest, fitted / top))
    faded = np.maximum(rest, 0) * ours / (ours + theirs + np.square(CLEAR * scan.noise / top) + 1e-12)
    distances = np.abs(scan.grid.axis[:, None] - positions).min(axis=1) / (4 * LOCALITY)
    return Spectrum(scan.grid.axis[compared], (faded * np.exp(-(distances**4)))[compared])


def judge_labelled(
    scans: Scans, substance: int, own: References, whole: References, thresholds: Thresholds
) -> tuple[Ids, Flags]:
    """The `Use` of each scan that a curator has labelled as a substance, and whether it plainly does not fit that.

    `own` are the substance's references, and `whole` those of the library.
    """
    usable, first = scans.summary["problem"] == Problem.NONE, np.zeros(len(scans.summary), bool)
    if not own.substance_count:  # the clearest scan starts the substance, and the others are judged by it
        first[np.lexsort((scans.summary["signal_to_noise"], usable))[-1]] = True
        own = HeldReferences(take(scans, first), own.geometry, np.ones(1, np.int64), NAMED)
    misfits, found = usable & ~first & (appraise_anew(scans, own).fit < MISFIT), decide(scans, whole, thresholds, 1)
    rival = (matched_rows(found) >= 0) & (whole.catalogue.tiers_of(found.hits["row"][:, 0]) == NAMED)
    ours = whole.catalogue.substances_of(found.hits["row"][:, 0]) == substance
    uses = {
        Use.EXAMPLE: ~(usable | first) | (misfits & rival & ~ours),
        Use.FOULED: ours & are_fouled(found, thresholds),
    }
    return np.select(list(uses.values()), list(uses), Use.REFERENCE), misfits


def are_fouled(decisions: Decisions, thresholds: Thresholds) -> Flags:
    """Whether each scan is surely its first hit, but under foreign bands. Those of a wrong axis are not foreign."""
    sure = decisions.hits["probability"][:, 0] >= thresholds.match
    return (
        sure
        & (decisions.evidence.unexplained > thresholds.unexplained)
        & (decisions.outcomes["why"] != Reason.OFF_AXIS)
    )


def matched_rows(decisions: Decisions) -> Ids:
    """For each scan the reference that it matched, or -1."""
    return np.where(decisions.outcomes["verdict"] == MATCHED, decisions.hits["row"][:, 0], -1)


def find_successor(matched: Ids) -> int:
    """The named substance that a provisional one gives way to, or 0, given what each of its references matched.

    One of them must match it, and none may match another.
    """
    named = set(matched.tolist()) - {0}
    return named.pop() if len(named) == 1 else 0


def find_split(scans: Scans, grid: Grid) -> Flags:
    """Of a provisional substance's reference and then its scans, those that seem to be of another substance.

    Two scans agree if each is probable, and free of foreign bands, with the other as its reference. The reference may
    be too poor to part the groups, so it links none. A single scan that agrees with no other is only an outlier.
    """
    count = len(scans.summary)
    held = HeldReferences(scans, geometry_of(grid), np.arange(1, count + 1), PROVISIONAL)
    asked, rows = take(scans, np.repeat(np.arange(count), count)), np.tile(np.arange(count), count)[:, None]
    found = appraise(asked, held, rescore(asked, held, rows))
    bands = marked_bands(asked, found.explanations.fitted, found.explanations.compared, held.geometry)
    pure = unexplained_share(bands) <= Thresholds.unexplained
    chances = (found.hits["probability"][:, 0] * pure).reshape(count, count)
    agree = np.minimum(chances, chances.T)
    linked = np.linalg.matrix_power(1.0 * (agree[1:, 1:] >= PROBABLE) + np.eye(count - 1), count) > 0
    sizes = linked.sum(axis=1)
    kept = (agree[0, 1:] + (sizes > 1)).argmax()
    return np.append(False, ~linked[kept] & (sizes > 1) & (sizes[kept] > 1))
