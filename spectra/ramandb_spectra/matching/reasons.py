"""The reasons for verdicts, in words. They are made only when asked for."""

from collections.abc import Callable

from ramandb_spectra.matching.decide import PROBABLE, Decisions, Reason
from ramandb_spectra.matching.rejection import ARTEFACT_TEXT
from ramandb_spectra.matching.scans import Scans, problems_of
from ramandb_spectra.matching.verdict import Thresholds

Describe = Callable[[int], str]

NOTABLE_SHARE = 0.1  # of the band height; most right answers leave less unexplained
_ONLY_BROAD = (
    "; the scan has only broad humps, as a glass holder or luminescence gives, so it is not called new: if it is a "
    "substance, add it by name"
)
_FAINT = "what stands above the noise could be ripples or a spike, and nothing clearly fits; focus, or measure longer"


def reasons_of(
    decisions: Decisions, scans: Scans, thresholds: Thresholds, name: Describe, why_none: Describe
) -> list[str]:
    """`name` gives a row's substance. `why_none` says why no reference could be compared with the scan at a place."""
    outcomes, evidence, hits = decisions.outcomes, decisions.appraisals.evidence, decisions.appraisals.hits[:, 0]
    problems = problems_of(scans)

    def explain(scan: int, why: int, foreign: float, row: int, score: float, probability: float, lead: float) -> str:
        best, how = f"the best score is {score:.2f}", "probably" if probability >= PROBABLE else "perhaps"
        match why:
            case Reason.MATCH:
                reason = f"{best}, a good fit at this noise, and it leads the next substance by {lead:.2f}"
                return f"{reason}; {_unexplained(foreign)}" if foreign > NOTABLE_SHARE else reason
            case Reason.CLOSE_RUNNER_UP:
                return f"{best}, but the next substance is only {lead:.3f} behind"
            case Reason.LOW_PROBABILITY:
                needed = f"probability {probability:.2f}; a match needs {thresholds.match:g}"
                return f"{best}, but that does not rule out a related substance ({needed})"
            case Reason.FOREIGN_BANDS:
                rest = _unexplained(foreign)
                return f"{how} {name(row)}, under foreign bands: {rest}; for a mixture, try `ramandb unmix`"
            case Reason.POOR_FIT:
                return f"{best}, {attainable(scan)}: it may be a related substance or an impure sample"
            case Reason.PROVISIONAL_MISMATCH:
                return f"{best}, and two scans this clean of one substance would agree better"
            case Reason.NOTHING_FITS:
                return f"nothing fits: {best}, {attainable(scan)}"
            case Reason.BETTER_THAN_REFERENCE:
                return f"nothing fits but {name(row)}, whose scan is too poor to tell by"
            case Reason.TOO_NOISY:
                ratio = f"a signal to noise of {scans.summary['signal_to_noise'][scan]:.0f}"
                return f"nothing fits, but {ratio} is too low to call the scan new; measure for longer"
            case Reason.BLEND:
                parts = zip(decisions.parts[scan].tolist(), decisions.shares[scan].tolist(), strict=True)
                shares = ", ".join(f"{name(part)} ({share:.0%})" for part, share in parts if part >= 0)
                return f"a blend of {shares} by share of the signal; `ramandb unmix` gives the fit"
            case Reason.OFF_AXIS:
                offset = outcomes["offset"][scan]
                return (
                    f"{how} {name(row)}, and the axis looks off: the bands lie {abs(offset):.0f} cm-1 too "
                    f"{'high' if offset > 0 else 'low'}; scan a standard and run `ramandb calibrate`; if the axis is "
                    "right, add the scan by name"
                )
            case Reason.ONLY_COMPONENT:
                return f"the scan has the foreign bands learnt as {name(row)}, and nothing known under them"
            case Reason.ARTEFACT:
                return ARTEFACT_TEXT[outcomes["artefact"][scan]]
            case Reason.NO_REFERENCE:
                return why_none(scan)
        return problems[scan] or _FAINT

    def attainable(scan: int) -> str:
        return f"and a true match would reach about {evidence['attainable'][scan]:.2f} at this noise"

    # Python's own numbers are quicker to format than NumPy's.
    columns = outcomes["why"], outcomes["foreign"], hits["row"], hits["score"], hits["probability"], evidence["lead"]
    reasons = list(map(explain, range(len(outcomes)), *(column.tolist() for column in columns)))
    for scan in outcomes["only_broad"].nonzero()[0].tolist():
        reasons[scan] += _ONLY_BROAD
    return reasons


def _unexplained(share: float) -> str:
    return f"{share:.0%} of the scan's band height is unexplained"
