"""`ramandb code`, `cluster` and `bands`: delta codes, their clustering, and the search by band positions."""

import contextlib
import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from ramandb.cli import options, output
from ramandb.cli.inputs import Inputs, InstrumentInputs, send_labelled
from ramandb.cli.options import FILE, Common, Files, Paper, Plot, Rare, Where, Writes, parse_pairs, scratch_database
from ramandb.cli.output import count, note, print_facts, print_json, print_table, say
from ramandb.database import Database
from ramandb.plots.codes import MOST_LABELS, plot_code, plot_dendrogram
from ramandb_proto import tables
from ramandb_proto.values.codes import BandHit, Clustering, DeltaCode
from ramandb_proto.values.library import Outcome
from ramandb_spectra.core import InvalidInput

LINE_BITS = 64
MOST_LINES = 50  # of a table; a screenful
MOST_NAMES = 6  # for one group


def code(
    files: Files,
    inputs: InstrumentInputs,
    common: Common,
    coder: Annotated[str | None, Option(help="The delta modulator: ldm, cfdm or cvsd. Default: ldm.")] = None,
    step: Annotated[float | None, Option(help="Its step. Default: the RMS of the signal's first difference.")] = None,
    as_indexed: Annotated[bool, Option("--as-indexed", help="Show the code that searches use instead.")] = False,
    plot: Plot = None,
) -> None:
    """Delta-code a spectrum without its baseline: show the bits (1 is up) and the approximation error."""
    with common.open_or_scratch(needed=bool(inputs.instrument)) as database:
        results = list(inputs.apply(lambda scan: database.code(scan, coder, step, as_indexed=as_indexed), files))
    if common.json:
        output.print_labelled_json(results)
    elif len(results) == 1:
        _show_code(*results[0])
    elif results:
        rows = [
            (label, each.coder, len(each.bits), *(f"{x:.4g}" for x in (each.step, each.mean_error, each.max_error)))
            for label, each in results
        ]
        print_table(("File", "Coder", "Bits", "Step", "Mean error", "Maximum error"), rows)
    if plot:
        quantity = "Contour" if as_indexed else "Intensity less baseline"
        output.plot_first(functools.partial(plot_code, quantity=quantity), plot, results)


def _show_code(label: str, found: DeltaCode) -> None:
    top = float(np.abs(found.signal).max()) or 1.0

    def error(value: float) -> str:
        return f"{value:.4g} ({value / found.step:.2f} steps, {value / top:.1%} of the strongest band)"

    print_facts(
        {
            "File": label,
            "Coder": found.coder,
            "Step": f"{found.step:.4g}",
            "Bits": f"{len(found.bits):,}, from {found.shifts[0]:.0f} to {found.shifts[-1]:.0f} cm-1; 1 is up",
            "Mean error": error(found.mean_error),
            "Maximum error": error(found.max_error),
        }
    )
    say()
    for start in range(0, len(found.bits), LINE_BITS):
        say(f"{found.shifts[start]:6.0f}  {found.bits[start : start + LINE_BITS]}")


def cluster(
    inputs: Inputs,
    common: Common,
    files: Annotated[list[Path] | None, Argument(metavar="[FILES]...", help="Cluster these, not the library.")] = None,
    name: Annotated[str, Option(help="Only substances with this in their name.")] = "",
    where: Where = None,
    linkage: Annotated[str, Option(help="single or average.")] = "single",
    cut: Annotated[float | None, Option(metavar="DISTANCE", help="List the clusters at this distance.")] = None,
    duplicate_score: Annotated[float | None, Rare(help="The lowest score of a duplicate. Default: 0.95.")] = None,
    metric: Annotated[str, Paper(help="hamming, levenshtein or damerau.")] = "hamming",
    band: options.EditBand = None,
    plot: Plot = None,
    csv: Annotated[Path | None, Writes(help="Write the matrix of pairwise distances."), FILE] = None,
) -> None:
    """Cluster up to 5,000 references by the distances between their delta codes, and find likely duplicates."""
    if cut is not None and not 0 <= cut <= 1:
        raise InvalidInput(f"--cut is {cut:g}; give a distance from 0 to 1")
    tags = parse_pairs(where)
    opened = _database_of(files, inputs) if files else common.open_database()
    with opened as database, output.progress_bar("Clustering"):
        found = database.cluster(
            linkage, metric, band=band, name=name, where=tags, duplicate_score=duplicate_score, with_distances=bool(csv)
        )
    if common.json:
        fields = {key: value for key, value in vars(found).items() if key != "distances"}
        print_json(fields | ({} if cut is None else {"groups": found.groups(cut)}))
    else:
        _show_tree(found, cut)
        _show_duplicates(found)
    if csv:
        tables.DISTANCES.write(csv, [(None, found)])
    if plot:
        plot_dendrogram(plot, found, cut)
        if len(found.members) > MOST_LABELS:
            note(f"{plot} has no names, as only {MOST_LABELS} fit; select fewer references with --name or --where")


@contextlib.contextmanager
def _database_of(files: list[Path], inputs: Inputs) -> Iterator[Database]:
    """A database of just these spectra."""
    with scratch_database() as database:
        for label, result in output.tracked(send_labelled(database.add_each, inputs.read(files)), "Reading"):
            if result.outcome == Outcome.FAILED:
                inputs.fail(f"{label}: {result.note}")
            elif result.outcome == Outcome.DUPLICATE:
                note(f"{label} is left out: it has the same data as {result.name} ({result.reference_id})")
        yield database


def _show_tree(found: Clustering, cut: float | None) -> None:
    say(f"{count(len(found.members), 'reference')}, by {found.linkage} linkage of {found.metric} distances per bit.")
    say(f"They join at distances from {found.joins[0].distance:.3f} to {found.joins[-1].distance:.3f}.")
    say()
    if cut is not None:
        groups = found.groups(cut)
        alone = sum(len(group) == 1 for group in groups)
        say(f"At {cut:g}: {count(len(groups) - alone, 'group')}, and {count(alone, 'reference')} in none.")
        names = [list(dict.fromkeys(member.name for member in group)) for group in groups[: len(groups) - alone]]
        listed = [", ".join(each[:MOST_NAMES]) + ", ..." * (len(each) > MOST_NAMES) for each in names]
        _show_first_rows(("References", "Substances"), list(zip(map(len, groups), listed, strict=False)))
    elif len(found.members) <= MOST_LINES:
        leaves = [(m.name, m.reference_id, f"{gap:.3f}" if gap < math.inf else "") for m, gap in found.leaves()]
        print_table(("Substance", "Reference", "Joins the one above at"), leaves)
    else:
        say("The tree is too long to list: --plot FILE draws it, and --cut DISTANCE lists its groups.")
    say()


def _show_duplicates(found: Clustering) -> None:
    if not found.duplicates:
        return say("No likely duplicates.")
    mixed = [pair for pair in found.duplicates if pair.first.name != pair.second.name]
    pairs = mixed + [pair for pair in found.duplicates if pair.first.name == pair.second.name]
    say(f"{count(len(pairs), 'pair')} of likely duplicates, {len(mixed):,} under two names:")
    rows = [(pair.first, pair.second, f"{pair.score:.3f}", f"{pair.distance:.3f}") for pair in pairs]
    _show_first_rows(("Reference", "Is very like", "Score", "Distance"), rows)
    say("`ramandb merge` makes two substances one; `ramandb retire` takes a reference out of searches.")


def _show_first_rows(header: tuple[str, ...], rows: list[tuple]) -> None:
    if rows:
        print_table(header, rows[:MOST_LINES])
    if len(rows) > MOST_LINES:
        say(f"... and {len(rows) - MOST_LINES:,} more, which --json lists.")


def bands(
    positions: Annotated[list[str], Argument(metavar="POSITIONS...", help="In cm-1, such as 464 206 128.")],
    common: Common,
    tolerance: Annotated[float | None, Option(help="How far off a band may be, in cm-1. Default: 5.")] = None,
    k: options.TopK = 5,
    where: Where = None,
) -> None:
    """List the substances that have bands at these positions. A spectrum's strongest bands work best."""
    shifts = []
    for word in re.findall(r"[^\s,;]+", " ".join(positions)):
        try:
            shifts.append(float(word))
        except ValueError:
            raise InvalidInput(f"{word!r} is not a band position; give numbers in cm-1, such as 464 206.5") from None
    with common.open_database() as database:
        found = database.search_bands(shifts, tolerance, k, where=parse_pairs(where))
    if common.json:
        print_json(found)
    elif not found.hits:
        say(f"{found}; try a wider --tolerance")
    else:
        header = ("Substance", "Score", "Reference", "Found at (height)", "Missing", "Other strong bands")
        print_table(header, map(_band_hit_row, found.hits))
        say()
        say(f"Candidates within {found.tolerance:g} cm-1. To confirm one, run `ramandb identify` on a spectrum.")


def _band_hit_row(hit: BandHit) -> tuple[object, ...]:
    matched = ", ".join(f"{band.found:.0f} ({band.height:.0%})" for band in hit.matched)
    missing = [f"{shift:g}" for shift in hit.missing] + [f"{shift:g} (not measured)" for shift in hit.unmeasured]
    unlisted = ", ".join(f"{shift:.0f}" for shift in hit.unlisted)
    return hit.name, f"{hit.score:.3f}", hit.reference_id, matched, ", ".join(missing), unlisted
