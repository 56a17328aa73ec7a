"""The verdicts on a block of scans with their grounds, and those grounds in words, which are made only when wanted."""

import enum
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ramandb_spectra.matching.appraisal import Appraisals
from ramandb_spectra.matching.artefacts import ARTEFACT_TEXT
from ramandb_spectra.matching.blocks import record
from ramandb_spectra.matching.quality import Quality
from ramandb_spectra.matching.vectors import Records
from ramandb_spectra.matching.verdict import Thresholds, Verdict
from ramandb_spectra.spectrum import Floats, Ids

VERDICTS = Verdict.REJECTED, Verdict.UNKNOWN, Verdict.AMBIGUOUS, Verdict.MATCHED
REJECTED, UNKNOWN, AMBIGUOUS, MATCHED = range(len(VERDICTS))
PROBABLE = 0.5  # more likely than not
NOTABLE_SHARE = 0.1  # of the band height; less is left unexplained by most right answers


class Why(enum.IntEnum):
    PROBLEM = 0
    FAINT = enum.auto()
    ARTEFACT = enum.auto()
    NO_REFERENCE = enum.auto()
    UNLIKE = enum.auto()
    OUTDOES = enum.auto()
    WEAK = enum.auto()
    FOREIGN = enum.auto()
    POOR_FIT = enum.auto()
    TOO_CLEAN = enum.auto()
    MATCH = enum.auto()
    CLOSE = enum.auto()
    UNSURE = enum.auto()
    BLEND = enum.auto()
    OFF_AXIS = enum.auto()
    COMPONENT = enum.auto()


DECISION = record(
    verdict="i8",  # a place in VERDICTS
    why="i8",
    artefact="i8",
    foreign="f8",  # the share of the scan's band height that the first hit lacks
    offset="f8",  # cm⁻¹ by which the bands lie too high, if the axis looks off
    humps="?",  # the scan would be new, but has no sharp band
    improves="?",  # it is much better than the references of its first substance, which is provisional
)


class Decisions(NamedTuple):
    """For each scan a `DECISION`, and the appraisal that holds its hits. `candidates` are hits too, likeliest first.

    `parts` and `shares` are those of a blend. The `bands` have the roles that the fit gives them.
    """

    facts: Records
    first: Appraisals
    candidates: Records
    parts: Ids
    shares: Floats
    bands: Records


_BEST, _REST = "the best score is {score:.2f}", "{foreign:.0%} of the scan's band height is unexplained"
_FIT = _BEST + ", and a true match would reach about {reach:.2f} at this noise"
_HUMPS = (
    "; the scan has only broad humps, as a glass holder or luminescence gives, so it is not called new: if it is a "
    "substance, add it by name"
)
_REASONS = {
    Why.PROBLEM: "{quality.problem}",
    Why.FAINT: (
        "what stands above the noise could be ripples or a spike, and nothing clearly fits; focus, or measure longer"
    ),
    Why.ARTEFACT: "{detail}",
    Why.NO_REFERENCE: "{detail}",
    Why.UNLIKE: "nothing fits: " + _FIT,
    Why.OUTDOES: "nothing fits but {name}, whose scan is too poor to tell by",
    Why.WEAK: (
        "nothing fits, but a signal to noise of {quality.signal_to_noise:.0f} is too low to call the scan new; "
        "measure for longer"
    ),
    Why.FOREIGN: "{detail} {name}, under foreign bands: " + _REST + "; for a mixture, try `ramandb unmix`",
    Why.POOR_FIT: _FIT + ": it may be a related substance or an impure sample",
    Why.TOO_CLEAN: _BEST + ", and two scans this clean of one substance would agree better",
    Why.MATCH: _BEST + ", a good fit at this noise, and it leads the next substance by {lead:.2f}",
    Why.CLOSE: _BEST + ", but the next substance is only {lead:.3f} behind",
    Why.UNSURE: (
        _BEST
        + ", but that does not rule out a related substance (probability {probability:.2f}; a match needs {detail})"
    ),
    Why.BLEND: "a blend of {detail} by share of the signal; `ramandb unmix` gives the fit",
    Why.OFF_AXIS: (
        "probably {name}, and the axis looks off: the bands lie {detail}; scan a standard and run `ramandb calibrate`"
    ),
    Why.COMPONENT: "the scan has the foreign bands learnt as {name}, and nothing known under them",
}


def verdicts_of(decisions: Decisions) -> list[Verdict]:
    return [VERDICTS[verdict] for verdict in decisions.facts["verdict"].tolist()]


def reasons_of(
    decisions: Decisions,
    qualities: list[Quality],
    thresholds: Thresholds,
    name: Callable[[int], str],
    why_none: Callable[[int], str],
) -> list[str]:
    """`name` gives a row's substance. `why_none` says why no reference could be compared with the scan at a place."""
    first, reasons = decisions.first, []
    columns = decisions.facts.tolist(), first.hits[:, 0].tolist(), first.facts[["lead", "reach"]].tolist(), qualities
    for scan, (facts, (row, score, probability), (lead, reach), quality) in enumerate(zip(*columns, strict=True)):
        _, why, artefact, foreign, offset, humps, _ = facts
        text, detail = _REASONS[why], ""
        if why == Why.MATCH:
            text += "; " + _REST if foreign > NOTABLE_SHARE else ""
        elif why == Why.UNSURE:
            detail = f"{thresholds.match:g}"
        elif why == Why.FOREIGN:
            detail = "probably" if probability >= PROBABLE else "perhaps"
        elif why == Why.BLEND:
            parts = zip(decisions.parts[scan].tolist(), decisions.shares[scan].tolist(), strict=True)
            detail = ", ".join(f"{name(part)} ({share:.0%})" for part, share in parts if part >= 0)
        elif why == Why.OFF_AXIS:
            detail = f"{abs(offset):.0f} cm-1 too {'high' if offset > 0 else 'low'}"
        elif why in (Why.ARTEFACT, Why.NO_REFERENCE):
            detail = ARTEFACT_TEXT[artefact] or why_none(scan)
        numbers = {"score": score, "probability": probability, "lead": lead, "reach": reach, "foreign": foreign}
        named = name(row) if row >= 0 else ""
        reasons.append(text.format(name=named, detail=detail, quality=quality, **numbers) + (_HUMPS if humps else ""))
    return reasons


def positions_of(bands: Records, role: int) -> list[tuple[float, ...]]:
    """For each scan, its bands that have this role, in cm⁻¹ and ascending."""
    chosen = bands["role"] == role
    positions, counts = np.sort(np.where(chosen, bands["position"], np.inf)), chosen.sum(axis=1)
    rows = positions[:, : counts.max(initial=0)].tolist()
    return [tuple(row[:count]) for row, count in zip(rows, counts.tolist(), strict=True)]
