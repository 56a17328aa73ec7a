"""Identifications and streamed observations: in full, in a line, or as rows of a spreadsheet."""

import contextlib
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from ramandb.cli.output import as_json, count, print_facts, print_json, print_json_items, print_table, say, warn
from ramandb.cli.reports.assay import AssayColumns, describe_assay
from ramandb_proto.values.identifier import Hit, Identification, Observation
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.results import write_results
from ramandb_spectra.matching.verdict import Verdict

Seen = tuple[str, Observation]
Place = Mapping[str, float | str]
Answered = tuple[str, Place, Identification]
COORDINATES = ("x", "y", "z", "time")
_FIRST_COLUMNS = ("source", "verdict", "match", "first_hit", "score", "lead", "second_hit", "signal_to_noise", "reason")
_LAST_COLUMNS = ("probability", "candidates", "group", "components")
CSV_HEADER = (*_FIRST_COLUMNS, *_LAST_COLUMNS, *COORDINATES)
STREAM_CSV_HEADER = (*_FIRST_COLUMNS, "position", "enrolled_as", *_LAST_COLUMNS)


def format_answer(found: Identification) -> str:
    if found.verdict == Verdict.MATCHED:
        return f"{found.hits[0].name} ({found.hits[0].score:.3f})"
    if found.components:
        return "a blend of " + _format_blend(found)
    if found.candidates:
        group = f"{found.group}: " if found.group and len(found.candidates) > 1 else ""
        return f"{group}perhaps {_format_candidates(found)}"
    if not found.hits or found.verdict != Verdict.UNKNOWN:
        return found.reason
    return f"nearest is {found.hits[0].name} ({found.hits[0].score:.3f})"


def format_probability(hit: Hit) -> str:
    """Never 100 %: the sample could always be a close relative that the library lacks."""
    return "" if hit.probability is None else f"{min(hit.probability, 0.99):.0%}"


def _format_candidates(found: Identification) -> str:
    return " or ".join(f"{hit.name} ({format_probability(hit)})".removesuffix(" ()") for hit in found.candidates)


def _format_blend(found: Identification) -> str:
    return " + ".join(f"{part.name} {part.fraction:.0%}" for part in found.components)


def place_of(spectrum: Spectrum) -> Place:
    """The coordinates that the spectrum has. A time of day stays text."""
    place: dict[str, float | str] = {key: spectrum.metadata[key] for key in COORDINATES if key in spectrum.metadata}
    for key, text in place.items():
        with contextlib.suppress(ValueError):
            place[key] = float(text)
    return place


def report_identifications(
    results: Sequence[Answered], csv: Path | None, json: bool, credits: Mapping[int, str]
) -> None:
    """`credits` has the source and terms of some references, by id."""
    if json:
        print_json([{"source": label, **place, **as_json(found)} for label, place, found in results])
    elif len(results) == 1:
        _show_in_full(results[0][0], results[0][2], credits)
    elif results:
        rows = [(label, found.verdict, format_answer(found)) for label, _, found in results]
        print_table(("File", "Verdict", "Answer"), rows)
        say()
        if names := Counter(found.name for _, _, found in results if found.name):
            counts = [(name, f"{times:,}", f"{times / len(results):.1%}") for name, times in names.most_common()]
            print_table(("Substance", "Matched", "Of all scans"), counts)
            say()
        say(_format_verdicts(found.verdict for _, _, found in results))
    if csv:
        lines = [(*_identification_row(label, found), *map(place.get, COORDINATES)) for label, place, found in results]
        write_results(csv, CSV_HEADER, lines)


def report_observations(results: Iterable[Seen], json: bool, *, endless: bool = False) -> None:
    """Print each observation as it comes. A warning is printed when it is new."""
    if json:
        print_json_items(({"source": label, **as_json(seen)} for label, seen in results), endless=endless)
        return
    warned: set[str] = set()
    for label, seen in results:
        outcome = f"enrolled as {seen.name}" if seen.enrolled else format_answer(seen)
        say(f"#{seen.position:<6} {seen.verdict:<9}  {outcome}  [{label}]{'  (logged before)' * seen.repeated}")
        for line in describe_assay(seen):
            say(f"{'':8}{line}")
        warnings = [each for part in (seen, seen.check, seen.amounts) if part is not None for each in part.warnings]
        topics = {re.sub(r"[\d.]+", "", warning): warning for warning in warnings}  # a drift's size wavers
        for topic in topics.keys() - warned:
            warn(topics[topic])
        warned = set(topics)


def append_observations(results: Iterable[Seen], path: Path | None, more: AssayColumns) -> Iterator[Seen]:
    """Add each result to the table as it comes, below those of earlier runs."""
    if path is None:
        yield from results
        return
    header = *STREAM_CSV_HEADER, *more.header()
    if not (path.is_file() and path.stat().st_size):
        write_results(path, header, ())
    elif not _starts_with(path, header):
        raise InvalidInput(f"{path} is not a table with this stream's columns; name a new file")
    with path.open("a", buffering=1, encoding="utf-8", errors="replace", newline="") as file:
        for result in results:
            write_results(file, (), [_observation_row(result, more)])
            yield result


def _starts_with(path: Path, header: Sequence[str]) -> bool:
    write_results(line := io.StringIO(), header, ())
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline() == line.getvalue()


def report_stream_totals(results: Sequence[Seen], csv: Path | None, json: bool, more: AssayColumns) -> None:
    if not json:
        enrolled = sum(seen.enrolled and not seen.repeated for _, seen in results)
        hint = " `ramandb review` lists what waits for a name." if enrolled else ""
        say(f"{_format_verdicts(seen.verdict for _, seen in results)}; {enrolled:,} enrolled.{hint}")
    if skipped := sum(seen.repeated for _, seen in results):
        warn(f"skipped {count(skipped, 'scan')} that the log has already; --again logs such scans once more", "note")
    if csv:
        write_results(csv, (*STREAM_CSV_HEADER, *more.header()), (_observation_row(each, more) for each in results))


def _observation_row(result: Seen, more: AssayColumns) -> tuple[object, ...]:
    label, seen = result
    return *_identification_row(label, seen, seen.position, seen.name if seen.enrolled else ""), *more.row(seen)


def _identification_row(label: str, found: Identification, *logged: object) -> tuple[object, ...]:
    """`match` is filled only for a matched scan, so that a guess is never read as an answer."""
    first, second = [*(hit.name for hit in found.hits), "", ""][:2]
    score = "" if found.score is None else round(found.score, 4)
    noise = round(found.quality.signal_to_noise, 1) if found.quality else ""
    match = first if found.verdict == Verdict.MATCHED else ""
    chance = found.hits[0].probability if found.hits else None
    names = "; ".join(hit.name for hit in found.candidates)
    last = "" if chance is None else round(chance, 3), names, found.group or "", _format_blend(found)
    return (
        label,
        str(found.verdict),
        match,
        first,
        score,
        round(found.lead, 4),
        second,
        noise,
        found.reason,
        *logged,
        *last,
    )


def _show_in_full(label: str, found: Identification, credits: Mapping[int, str]) -> None:
    name = f" {found.hits[0].name}" if found.verdict == Verdict.MATCHED else ""
    say(f"{label}: {found.verdict.upper()}{name}")
    say(found.reason)
    if found.verdict == Verdict.AMBIGUOUS and found.candidates and not found.components:
        say(f"Candidates: {_format_candidates(found)}")
    if found.verdict == Verdict.UNKNOWN and found.agreeing_bands and found.unexplained_bands:
        say("If it may be a mixture of known substances, try `ramandb unmix`.")
    if found.hits:
        say()
        rows = [
            (
                rank,
                hit.name + " (provisional)" * hit.provisional,
                f"{hit.score:.3f}",
                format_probability(hit),
                hit.reference_id,
            )
            for rank, hit in enumerate(found.hits, 1)
        ]
        print_table(("#", "Substance", "Score", "Probability", "Reference"), rows)
    if quality := found.quality:
        say()
        print_facts(
            {
                "Group": found.group,
                "Lead": f"{found.lead:.3f} over the next substance" if len(found.hits) > 1 else None,
                "Compared": found.compared,
                "Scan": f"signal to noise {quality.signal_to_noise:,.0f}, {quality.saturated:.1%} saturated, "
                f"{count(quality.spikes, 'spike')} removed",
                "Bands that agree": _format_bands(found.agreeing_bands) if found.hits else None,
                "Unexplained": _format_bands(found.unexplained_bands) if found.hits else None,
                "Calibration": found.calibration,
                "Library as of": f"position {found.library_position}",
                **{f"Reference {id_}": credit for id_, credit in credits.items()},
            }
        )


def _format_verdicts(verdicts: Iterable[Verdict]) -> str:
    counts = Counter(verdicts)
    parts = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in Verdict if counts[verdict])
    return count(counts.total(), "scan") + (f": {parts}" if parts else "")


def _format_bands(positions: Sequence[float]) -> str:
    return ", ".join(f"{position:.0f}" for position in sorted(positions)) + " cm-1" if positions else "none"
