"""`ramandb identify`, and the wording of an answer, which other commands share."""

import contextlib
import itertools
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Option

from ramandb.cli import options, output
from ramandb.cli.inputs import Inputs, InstrumentInputs
from ramandb.cli.options import Common, Csv, Files, Paper, Plot, Rare, Texts, Where, parse_pairs, parse_regions
from ramandb.cli.output import as_json, count, note, print_facts, print_json, print_table, say
from ramandb.database import Database
from ramandb.plots.spectra import plot_hits
from ramandb_proto import tables
from ramandb_proto.values.identifier import Identification, how_sure
from ramandb_spectra.core import NotFound, Spectrum, Stack, StorageError, name_key
from ramandb_spectra.core.names import split_label
from ramandb_spectra.formats.inputs import as_stacks
from ramandb_spectra.formats.reading import Source
from ramandb_spectra.matching.verdict import Verdict

LUMP = 256  # spectra
Coordinates = dict[str, float | str]
Answered = tuple[str, Identification, Coordinates]


def identify(
    files: Files,
    inputs: InstrumentInputs,
    common: Common,
    k: options.TopK = 5,
    region: Annotated[Texts, Option(metavar="LOW:HIGH", help="Compare only this range, in cm-1. Repeatable.")] = None,
    exclude: Annotated[Texts, Option(metavar="LOW:HIGH", help="Leave this range out. Repeatable.")] = None,
    where: Where = None,
    as_of: Annotated[int | None, Rare(metavar="POSITION", help="Use the library as it was at this event.")] = None,
    metric: Annotated[str, Paper(help="best, pearson, or on delta codes: hamming, levenshtein or damerau.")] = "best",
    band: options.EditBand = None,
    plot: Plot = None,
    csv: Csv = None,
) -> None:
    """Identify the substance in each spectrum, by searching the library. Changes nothing in the database.

    Exits with 1 if a scan is unusable. An empty pixel of a map does not count as unusable.
    """
    ranges = {"region": parse_regions(region, "--region"), "exclude": parse_regions(exclude, "--exclude")}
    search = {"k": k, "metric": metric, "band": band, "where": parse_pairs(where), "as_of": as_of, **ranges}
    results: list[Answered] = []
    maps: set[str] = set()
    with common.open_database() as database:
        for label, spectrum, found in output.tracked(_identify_each(database, files, inputs, search), "Identifying"):
            results.append((label, found, place := _coordinates(spectrum)))
            file, number = split_label(label)
            if in_map := bool(place and number):
                maps.add(file)
            empty_pixel = in_map and (found.quality is not None or not np.ptp(spectrum.y))
            inputs.failures += found.verdict == Verdict.REJECTED and not empty_pixel
            if plot and len(results) == 1 and found.quality is None:
                note(f"nothing was drawn, because {label} could not be processed")
            elif plot and len(results) == 1:
                plot_hits(plot, database, label, spectrum, found)
        credits = _read_credits(database, results[0][1]) if len(results) == 1 and not common.json else {}
    if plot and len(results) > 1:
        note(f"{plot} shows only the first of the {len(results):,} spectra")
    if common.json:
        print_json([{"source": label, **place, **as_json(found)} for label, found, place in results])
    elif len(results) == 1:
        _show_in_full(*results[0][:2], credits)
    elif results:
        _show_in_brief(results)
    if csv:
        tables.IDENTIFY.write(csv, inputs.placed(results))
    if maps and not common.json:
        note(f"{min(maps)} is a map or a series; `ramandb map` finds its particles and draws its images")


def _identify_each(
    database: Database, files: list[Path], inputs: Inputs, search: Mapping[str, Any]
) -> Iterator[tuple[str, Spectrum, Identification]]:
    """Each label and spectrum with its answer. A map or a series is sent whole, which is quicker."""
    sent: deque[Iterable[tuple[str, Spectrum]]] = deque()

    def spectra() -> Iterator[Spectrum | Stack]:
        for source in _in_lumps(inputs.sources(files)):
            if isinstance(whole := source.spectra, Stack):
                sent.append(inputs.labelled(source))
                yield whole.replace(instrument=inputs.instrument or whole.instrument)
            else:
                sent.append(labelled := list(inputs.labelled(source)))
                yield from (spectrum for _, spectrum in labelled)

    asked = itertools.chain.from_iterable(iter(sent.popleft, None))
    for found in database.identify_each(as_stacks(spectra()), **search):
        yield *next(asked), found


def _in_lumps(sources: Iterator[Source]) -> Iterator[Source]:
    """Reading while the search runs would make its blocks small, and each has a fixed cost."""
    lump, spectra = list[Source](), 0
    for source in sources:
        lump.append(source)
        if (spectra := spectra + len(source.spectra)) >= LUMP:
            yield from lump
            lump, spectra = [], 0
    yield from lump


def _coordinates(spectrum: Spectrum) -> Coordinates:
    """Its place in a map or a series. A time of day stays text."""
    place: Coordinates = {key: spectrum.metadata[key] for key in ("x", "y", "z", "time") if key in spectrum.metadata}
    for key, text in place.items():
        with contextlib.suppress(ValueError):
            place[key] = float(text)
    return place


def _read_credits(database: Database, found: Identification) -> dict[str, str]:
    """The source of each candidate's reference, its published name if that is another, and any new terms of use."""
    credits, terms = dict[str, str](), dict[str, str]()
    for hit in found.candidates:
        with contextlib.suppress(StorageError, NotFound):  # the answer stands, even if the reference cannot be read
            metadata = database.reference(hit.reference_id).metadata
            published = metadata.get("published_as", hit.name)
            renamed = f"published as {published}" * (name_key(published) != name_key(hit.name))
            credits[f"Reference {hit.reference_id}"] = "; ".join(filter(None, [renamed, metadata.get("source")]))
            terms.setdefault(metadata.get("terms", ""), f"Terms of {metadata.get('library', hit.reference_id)}")
    return {label: text for label, text in (credits | {label: text for text, label in terms.items()}).items() if text}


def _show_in_full(label: str, found: Identification, credits: Mapping[str, str]) -> None:
    say(f"{label}: MATCHED {found.name}" if found.name else f"{label}: {found.verdict.upper()}")
    say(found.reason)
    if found.verdict == Verdict.AMBIGUOUS and found.candidates and not found.components:
        say(f"Candidates: {_format_candidates(found)}")
    if found.verdict == Verdict.UNKNOWN and found.agreeing_bands and found.unexplained_bands:
        say("If it may be a mixture of known substances, try `ramandb unmix`.")
    if found.hits:
        say()
        rows = []
        for rank, hit in enumerate(found.hits, 1):
            name, sure = hit.name + " (provisional)" * hit.provisional, "" if hit.probability is None else how_sure(hit)
            rows.append((rank, name, sure, f"{hit.score:.3f}", hit.reference_id))
        print_table(("#", "Substance", "Probability", "Score", "Reference"), rows)
    if quality := found.quality:
        say()
        print_facts(
            {
                "Group": found.group,
                "Compared": found.compared,
                "Scan": f"signal to noise {quality.signal_to_noise:,.0f}, {quality.saturated:.1%} saturated, "
                f"{count(quality.spikes, 'spike')} removed",
                "Bands that agree": _format_bands(found.agreeing_bands) if found.hits else None,
                "Unexplained": _format_bands(found.unexplained_bands) if found.hits else None,
                "Calibration": found.calibration,
                "Library as of": f"position {found.library_position}",
                **credits,
            }
        )


def _show_in_brief(results: Sequence[Answered]) -> None:
    rows = [(label, found.verdict, format_answer(found)) for label, found, _ in results]
    print_table(("File", "Verdict", "Answer"), rows)
    say()
    if names := Counter(found.name for _, found, _ in results if found.name):
        counts = [(name, f"{times:,}", f"{times / len(results):.1%}") for name, times in names.most_common()]
        print_table(("Substance", "Matched", "Of all scans"), counts)
        say()
    say(format_verdicts(found.verdict for _, found, _ in results))


def format_answer(found: Identification, enrolled_as: str | None = None) -> str:
    """The answer in one line."""
    if enrolled_as:
        return f"enrolled as {enrolled_as}"
    if found.verdict == Verdict.MATCHED:
        return f"{found.hits[0].name} ({how_sure(found.hits[0])})"
    if found.components:
        return "a blend of " + " + ".join(f"{part.name} {part.fraction:.0%}" for part in found.components)
    if found.candidates:
        group = f"{found.group}: " if found.group and len(found.candidates) > 1 else ""
        return f"{group}perhaps {_format_candidates(found)}"
    if not found.hits or found.verdict != Verdict.UNKNOWN:
        return found.reason
    return f"nearest is {found.hits[0].name} ({how_sure(found.hits[0])})"


def format_verdicts(verdicts: Iterable[Verdict]) -> str:
    counts = Counter(verdicts)
    parts = ", ".join(f"{counts[verdict]:,} {verdict}" for verdict in Verdict if counts[verdict])
    return count(counts.total(), "scan") + (f": {parts}" if parts else "")


def _format_candidates(found: Identification) -> str:
    return " or ".join(f"{hit.name} ({how_sure(hit)})" for hit in found.candidates)


def _format_bands(positions: Sequence[float]) -> str:
    return ", ".join(f"{position:.0f}" for position in sorted(positions)) + " cm-1" if positions else "none"
