"""Delta codes, clusterings and searches by band positions."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ramandb.cli.output import as_json, count, print_facts, print_json, print_table, say
from ramandb_proto.values.codes import BandHit, BandSearch, Clustering, DeltaCode
from ramandb_spectra.formats.results import write_results

LINE_BITS = 64
MOST_LINES = 50  # of a table; a screenful
MOST_NAMES = 6  # for one group


def report_codes(results: Sequence[tuple[str, DeltaCode]], json: bool) -> None:
    if json:
        print_json([{"source": label, **as_json(found)} for label, found in results])
    elif len(results) == 1:
        _show_code(*results[0])
    elif results:
        print_table(
            ("File", "Coder", "Bits", "Step", "Mean error", "Maximum error"), [_code_row(*result) for result in results]
        )


def _code_row(label: str, found: DeltaCode) -> tuple[object, ...]:
    return label, found.coder, len(found.bits), *(f"{x:.4g}" for x in (found.step, found.mean_error, found.max_error))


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


def report_clustering(found: Clustering, cut: float | None, csv: Path | None, json: bool) -> None:
    if json:
        fields = {key: value for key, value in vars(found).items() if key != "distances"}
        print_json(as_json(fields) | ({} if cut is None else {"groups": found.groups(cut)}))
    else:
        _show_clustering(found, cut)
    if csv:
        write_results(csv, ["Reference", *map(str, found.members)], _distance_rows(found))


def _show_clustering(found: Clustering, cut: float | None) -> None:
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
    if not found.duplicates:
        say("No likely duplicates.")
        return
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


def _distance_rows(found: Clustering) -> Iterator[list[object]]:
    """A row for each member. A pair that could not be compared gets an empty cell."""
    from scipy.spatial.distance import squareform

    for member, distances in zip(found.members, squareform(found.distances), strict=True):
        yield [member, *(None if math.isnan(distance) else distance for distance in np.round(distances, 6).tolist())]


def report_band_search(found: BandSearch, json: bool) -> None:
    if json:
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
