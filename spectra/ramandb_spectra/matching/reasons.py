"""The reasons for verdicts, in words. They are made only when asked for."""

from collections.abc import Callable

import numpy as np

from ramandb_spectra.matching.decide import PROBABLE, Decisions, Reason, lead_of
from ramandb_spectra.matching.probability import CHANCE, CONTENDING, FEATURES, TYPICAL, WEIGHTS
from ramandb_spectra.matching.references import COMPONENT, SubstanceLookup
from ramandb_spectra.matching.rejection import ARTEFACT_TEXT
from ramandb_spectra.matching.scans import Scans, problems_of
from ramandb_spectra.matching.verdict import Thresholds

Describe = Callable[[int], str]

NOTABLE = 0.1  # of the band height; most right answers leave less unexplained
_FAINT = "what stands above the noise could be ripples or a spike, and nothing clearly fits; focus, or measure longer"
_ONLY_BROAD = (
    "the scan has only broad humps, as a glass holder or luminescence gives, so it is not called new: if it is a "
    "substance, add it by name"
)
# What holds a probability down, and the features that say so. The words for the first depend on the runner-up.
_DOUBTS = {
    "its score is little above what chance gives": ("lead", "rival"),
    "its bands fit only loosely, as a related substance's would": ("scatter", "shortfall", "foreign", "missing"),
    "the scan or its references are too noisy to rule out a related substance": ("noise",),
    "the library has too few scans of it to rule out a related substance": ("references", "size"),
}
_DOUBT_OF = np.array([[any(word in name for word in words) for words in _DOUBTS.values()] for name in FEATURES])


def reasons_of(
    decisions: Decisions,
    scans: Scans,
    catalogue: SubstanceLookup,
    limits: Thresholds,
    name: Describe,
    why_none: Describe,
    covers: Callable[[], str] = lambda: "the references",
) -> list[str]:
    """`name` gives a row's substance, and `covers` what the library has. `why_none` says why a scan has no hit."""
    outcomes, found, problems = decisions.outcomes, decisions.evidence.appraisals, problems_of(scans)
    hits, leads = decisions.hits, lead_of(decisions.hits)
    doubts = (((TYPICAL - found.features[:, 0]) * WEIGHTS)[:, :, None] * _DOUBT_OF).sum(axis=1).argmax(axis=1)

    def explain(scan: int, why: int, row: int, probability: float, unexplained: float) -> str:
        if why == Reason.UNUSABLE:
            return problems[scan] or ARTEFACT_TEXT[outcomes["artefact"][scan]] or _FAINT
        left = f"; {_unexplained(unexplained)}" if unexplained > NOTABLE else ""
        if why == Reason.MATCH:
            how = (
                "is like its labelled scans, and not like those of similar substances"
                if found.family[scan, 0]
                else "fits it clearly better than anything else"
            )
            return f"the scan {how}{left}"
        if why in (Reason.NEW, Reason.TOO_POOR):
            nothing = f"nothing fits among {covers()}" if row >= 0 else why_none(scan)
            return nothing if why == Reason.NEW else f"{nothing}, but {too_poor(scan)}"
        if why == Reason.BLEND:
            parts = zip(decisions.parts[scan].tolist(), decisions.shares[scan].tolist(), strict=True)
            shares = ", ".join(f"{name(part)} ({share:.0%})" for part, share in parts if part >= 0)
            return f"a blend of {shares} by share of the signal{left}; `ramandb unmix` gives the fit"
        guess = f"{'probably' if probability >= PROBABLE else 'perhaps'} {name(row)}"
        if why == Reason.OFF_AXIS:
            offset = outcomes["offset"][scan]
            return (
                f"{guess}, and the axis looks off: the bands lie {abs(offset):.0f} cm-1 too "
                f"{'high' if offset > 0 else 'low'}; scan a standard and run `ramandb calibrate`; if the axis is "
                "right, add the scan by name"
            )
        if catalogue.tiers[catalogue.substances[row]] == COMPONENT:
            return f"the scan has the foreign bands learnt as {name(row)}, and nothing known under them"
        if decisions.candidates["row"][scan, 0] < 0:
            return f"nothing is probable, but the fit is above the setting `unknown`, at {found.fit[scan]:.2f}"
        if why == Reason.IMPURE:
            return f"{guess}, {impurity(scan, row, unexplained)}; for a mixture, try `ramandb unmix`"
        return f"{guess}, but {doubt(scan, probability)}"

    def impurity(scan: int, row: int, unexplained: float) -> str:
        if blends := decisions.evidence.blends:
            others = (blends.scans == scan) & (catalogue.substances[blends.rows] != catalogue.substances[row])
            if (chances := blends.probability * others).max() > 1 - limits.match:
                return f"but there may be {name(blends.rows[chances.argmax()])} in it too"
        return f"under foreign bands: {_unexplained(unexplained)}"

    def doubt(scan: int, probability: float) -> str:
        rival, lead = int(hits["row"][scan, 1]), leads[scan]
        if probability >= limits.match:
            veto, value = ("fit", found.fit[scan]) if found.fit[scan] < limits.fit else ("lead", lead)
            return f"its {veto} is {value:.3f}, and the setting `{veto}` asks for {getattr(limits, veto):g}"
        if found.family[scan, 0] and hits["probability"][scan].sum() >= limits.match:
            return f"the labelled scans do not tell it from {name(rival)} here; more of them, of other specimens, may"
        if not doubts[scan] and hits["score"][scan, 1] > CHANCE:
            how = "fits nearly as well" if lead < CONTENDING else "is not far behind"
            return f"the next substance, {name(rival)}, {how}"
        return list(_DOUBTS)[doubts[scan]]

    def too_poor(scan: int) -> str:
        if (ratio := scans.summary["signal_to_noise"][scan]) < limits.signal_to_noise:
            return f"a signal to noise of {ratio:.0f} is too low to call the scan new; measure for longer"
        return _ONLY_BROAD

    # Python's own numbers are quicker to format than NumPy's.
    columns = outcomes["why"], hits["row"][:, 0], hits["probability"][:, 0], outcomes["unexplained"]
    return list(map(explain, range(len(outcomes)), *(column.tolist() for column in columns)))


def _unexplained(share: float) -> str:
    return f"{share:.0%} of the scan's band height is unexplained"
