"""TODO"""

from collections.abc import Callable

from ramandb_spectra.matching.decide import PROBABLE, Decisions, Reason
from ramandb_spectra.matching.rejection import ARTEFACT_TEXT
from ramandb_spectra.matching.scans import Scans, problems_of
from ramandb_spectra.matching.verdict import Thresholds

NOTABLE_SHARE = 0.1  # of the band height; less is left unexplained by most right answers
_HUMPS = (
    "; the scan has only broad humps, as a glass holder or luminescence gives, so it is not called new: if it is a "
    "substance, add it by name"
)
_FAINT = "what stands above the noise could be ripples or a spike, and nothing clearly fits; focus, or measure longer"


def reasons_of(
    decisions: Decisions,
    scans: Scans,
    thresholds: Thresholds,
    name: Callable[[int], str],
    why_none: Callable[[int], str],
) -> list[str]:
    """`name` gives a row's substance. `why_none` says why no reference could be compared with the scan at a place."""
    facts, hits, problems = decisions.facts, decisions.first.hits[:, 0], problems_of(scans)

    def explain(scan: int, why: int, foreign: float, row: int, score: float, probability: float, lead: float) -> str:
        best = f"the best score is {score:.2f}"
        match why:
            case Reason.MATCH:
                reason = f"{best}, a good fit at this noise, and it leads the next substance by {lead:.2f}"
                return f"{reason}; {_unexplained(foreign)}" if foreign > NOTABLE_SHARE else reason
            case Reason.CLOSE:
                return f"{best}, but the next substance is only {lead:.3f} behind"
            case Reason.UNSURE:
                needed = f"probability {probability:.2f}; a match needs {thresholds.match:g}"
                return f"{best}, but that does not rule out a related substance ({needed})"
            case Reason.FOREIGN:
                how, rest = "probably" if probability >= PROBABLE else "perhaps", _unexplained(foreign)
                return f"{how} {name(row)}, under foreign bands: {rest}; for a mixture, try `ramandb unmix`"
            case Reason.POOR_FIT:
                return f"{best}, {reach(scan)}: it may be a related substance or an impure sample"
            case Reason.TOO_CLEAN:
                return f"{best}, and two scans this clean of one substance would agree better"
            case Reason.UNLIKE:
                return f"nothing fits: {best}, {reach(scan)}"
            case Reason.OUTDOES:
                return f"nothing fits but {name(row)}, whose scan is too poor to tell by"
            case Reason.WEAK:
                weak = (
                    f"a signal to noise of {scans.facts['signal_to_noise'][scan]:.0f} is too low to call the scan new"
                )
                return f"nothing fits, but {weak}; measure for longer"
            case Reason.BLEND:
                parts = zip(decisions.parts[scan].tolist(), decisions.shares[scan].tolist(), strict=True)
                shares = ", ".join(f"{name(part)} ({share:.0%})" for part, share in parts if part >= 0)
                return f"a blend of {shares} by share of the signal; `ramandb unmix` gives the fit"
            case Reason.OFF_AXIS:
                how, offset = "probably" if probability >= PROBABLE else "perhaps", facts["offset"][scan]
                return (
                    f"{how} {name(row)}, and the axis looks off: the bands lie {abs(offset):.0f} cm-1 too "
                    f"{'high' if offset > 0 else 'low'}; scan a standard and run `ramandb calibrate`; if the axis is "
                    "right, add the scan by name"
                )
            case Reason.COMPONENT:
                return f"the scan has the foreign bands learnt as {name(row)}, and nothing known under them"
            case Reason.ARTEFACT:
                return ARTEFACT_TEXT[facts["artefact"][scan]]
            case Reason.NO_REFERENCE:
                return why_none(scan)
        return problems[scan] or _FAINT

    def reach(scan: int) -> str:
        return f"and a true match would reach about {decisions.first.facts['reach'][scan]:.2f} at this noise"

    columns = (
        facts["why"],
        facts["foreign"],
        hits["row"],
        hits["score"],
        hits["probability"],
        decisions.first.facts["lead"],
    )
    reasons = list(map(explain, range(len(facts)), *(column.tolist() for column in columns)))
    for scan in facts["humps"].nonzero()[0].tolist():
        reasons[scan] += _HUMPS
    return reasons


def _unexplained(share: float) -> str:
    return f"{share:.0%} of the scan's band height is unexplained"
