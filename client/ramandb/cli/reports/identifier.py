"""Show identifications: in full, in a line, or as rows of a spreadsheet."""

from collections import Counter
from collections.abc import Iterable, Sequence

from ramandb.cli.output import count, facts, say, table
from ramandb_proto.values.answers import Identification
from ramandb_spectra.matching.verdict import Verdict

RIVAL_GAP = 0.15  # of score; a second hit further behind than this is not why a scan is ambiguous
CSV_HEADER = ("source", "verdict", "match", "first_hit", "score", "lead", "second_hit", "signal_to_noise", "reason")


def csv_row(label: str, found: Identification) -> tuple[object, ...]:
    """`match` is filled only for a matched scan, so that a guess is never read as an answer."""
    first, second = [*(hit.name for hit in found.hits), "", ""][:2]
    score = "" if found.score is None else round(found.score, 4)
    noise = round(found.quality.signal_to_noise, 1) if found.quality else ""
    match = first if found.verdict == Verdict.MATCHED else ""
    return label, str(found.verdict), match, first, score, round(found.lead, 4), second, noise, found.reason


def headline(found: Identification) -> str:
    if found.verdict == Verdict.MATCHED:
        return f"{found.hits[0].name} ({found.hits[0].score:.3f})"
    if found.components:
        return "a blend of " + " + ".join(f"{part.name} {part.fraction:.0%}" for part in found.components)
    if not found.hits or found.verdict == Verdict.REJECTED:
        return found.reason
    if found.verdict == Verdict.AMBIGUOUS:
        rivals = [hit for hit in found.hits[:2] if hit.score >= found.hits[0].score - RIVAL_GAP]
        return "perhaps " + " or ".join(f"{hit.name} ({hit.score:.3f})" for hit in rivals)
    return f"nearest is {found.hits[0].name} ({found.hits[0].score:.3f})"


def show_in_full(label: str, found: Identification) -> None:
    name = f" {found.hits[0].name}" if found.verdict == Verdict.MATCHED else ""
    say(f"{label}: {found.verdict.upper()}{name}")
    say(found.reason)
    if found.verdict == Verdict.UNKNOWN and found.agreeing_bands and found.unexplained_bands:
        say("If it may be a mixture of known substances, try `ramandb unmix`.")
    if found.hits:
        say()
        rows = [
            (rank, hit.name + " (provisional)" * hit.provisional, f"{hit.score:.3f}", hit.reference_id)
            for rank, hit in enumerate(found.hits, 1)
        ]
        table(("#", "Substance", "Score", "Reference"), rows)
    if quality := found.quality:
        say()
        facts(
            {
                "Lead": f"{found.lead:.3f} over the next substance" if len(found.hits) > 1 else None,
                "Compared": found.compared,
                "Scan": f"signal to noise {quality.signal_to_noise:,.0f}, {quality.saturated:.1%} saturated, "
                f"{count(quality.spikes, 'spike')} removed",
                "Bands that agree": _bands(found.agreeing_bands) if found.hits else None,
                "Unexplained": _bands(found.unexplained_bands) if found.hits else None,
                "Calibration": found.calibration,
                "Library as of": f"position {found.library_position}",
            }
        )


def summary(verdicts: Iterable[Verdict]) -> str:
    counts = Counter(verdicts)
    parts = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in Verdict if counts[verdict])
    return count(counts.total(), "scan") + (f": {parts}" if parts else "")


def _bands(positions: Sequence[float]) -> str:
    return ", ".join(f"{position:.0f}" for position in sorted(positions)) + " cm-1" if positions else "none"
