"""`ramandb cluster`."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import scratch_database
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import as_json, count, print_json, progress, say, table, warn
from ramandb.database import Database
from ramandb.plots.codes import MOST_LABELS, draw_dendrogram
from ramandb.plots.figure import check_plot_path
from ramandb_proto.values.codes import Clustering
from ramandb_proto.values.holdings import Outcome
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.formats.results import write_results

MOST_LINES = 50  # of a table; a screenful
MOST_NAMES = 6  # for one group


def cluster(
    files: Annotated[list[Path] | None, Argument(metavar="[FILES]...", help="Cluster these, not the library.")] = None,
    linkage: Annotated[str, Option(help="single or average.")] = "single",
    metric: Annotated[str, Option(help="hamming, levenshtein or damerau.")] = "hamming",
    band: Annotated[int | None, Option(help="The edit distances' band, in bits. Default: 15.")] = None,
    name: Annotated[str, Option(help="Only substances with this in their name.")] = "",
    where: options.Where = None,
    cut: Annotated[float | None, Option(metavar="DISTANCE", help="List the groups at this distance.")] = None,
    duplicate_score: Annotated[float | None, Option(help="The least score of a duplicate. Default: 0.95.")] = None,
    plot: options.Plot = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the matrix of pairwise distances.")] = None,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Group up to 5,000 references by the distances between their codes, and find likely duplicates."""
    check_plot_path(plot)
    if cut is not None and not 0 <= cut <= 1:
        raise InvalidInput(f"--cut is {cut:g}; give a distance from 0 to 1")
    inputs, selected = Inputs(files or [], laser_nm, unit, x_column, y_column), options.pairs(where, "--where")
    with _holding(inputs) if files else options.database(db, server) as database, progress("Clustering"):
        found = database.cluster(
            linkage,
            metric,
            band=band,
            name=name,
            where=selected,
            duplicate_score=duplicate_score,
            with_distances=bool(csv),
        )
    if json:
        fields = {key: value for key, value in vars(found).items() if key != "distances"}
        print_json(as_json(fields) | ({} if cut is None else {"groups": found.groups(cut)}))
    else:
        _show(found, cut)
    if csv:
        write_results(csv, ["Reference", *map(str, found.members)], _matrix(found))
    if plot:
        draw_dendrogram(plot, found, cut)
    if plot and len(found.members) > MOST_LABELS:
        warn(f"{plot} has no names, as only {MOST_LABELS} fit; select fewer references with --name or --where", "note")
    inputs.finish()


@contextlib.contextmanager
def _holding(inputs: Inputs) -> Iterator[Database]:
    """A database of just these spectra."""
    with scratch_database() as database:
        for label, _, result in inputs.through(database._add_each, "Reading"):
            if result.outcome == Outcome.FAILED:
                inputs.fail(f"{label}: {result.note}")
            elif result.outcome == Outcome.DUPLICATE:
                warn(f"{label} is left out: it has the same data as {result.name} ({result.reference_id})", "note")
        yield database


def _show(found: Clustering, cut: float | None) -> None:
    say(f"{count(len(found.members), 'reference')}, by {found.linkage} linkage of {found.metric} distances per bit.")
    say(f"They join at distances from {found.joins[0].distance:.3f} to {found.joins[-1].distance:.3f}.")
    say()
    if cut is not None:
        groups = found.groups(cut)
        alone = sum(len(group) == 1 for group in groups)
        say(f"At {cut:g}: {count(len(groups) - alone, 'group')}, and {count(alone, 'reference')} in none.")
        names = [list(dict.fromkeys(member.name for member in group)) for group in groups[: len(groups) - alone]]
        listed = [", ".join(each[:MOST_NAMES]) + ", ..." * (len(each) > MOST_NAMES) for each in names]
        _table(("References", "Substances"), list(zip(map(len, groups), listed, strict=False)))
    elif len(found.members) <= MOST_LINES:
        leaves = [(m.name, m.reference_id, f"{gap:.3f}" if gap < math.inf else "") for m, gap in found.leaves()]
        table(("Substance", "Reference", "Joins the one above at"), leaves)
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
    _table(("Reference", "Is very like", "Score", "Distance"), rows)
    say("`ramandb merge` makes two substances one; `ramandb retire` takes a reference out of searches.")


def _table(header: tuple[str, ...], rows: list[tuple]) -> None:
    if rows:
        table(header, rows[:MOST_LINES])
    if len(rows) > MOST_LINES:
        say(f"... and {len(rows) - MOST_LINES:,} more, which --json lists.")


def _matrix(found: Clustering) -> Iterator[list[object]]:
    """A row for each member. A pair that could not be compared gets an empty cell."""
    from scipy.spatial.distance import squareform

    for member, distances in zip(found.members, squareform(found.distances), strict=True):
        yield [member, *(None if math.isnan(distance) else distance for distance in np.round(distances, 6).tolist())]
