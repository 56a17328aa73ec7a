"""`ramandb cluster`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database, scratch_database
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.arguments.outputs import FILE
from ramandb.cli.output import progress_bar, warn
from ramandb.cli.reports.codes import report_clustering
from ramandb.database import Database
from ramandb.plots.codes import MOST_LABELS, plot_dendrogram
from ramandb_proto.values.library import Outcome
from ramandb_spectra.core.errors import InvalidInput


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
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the matrix of pairwise distances."), FILE] = None,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    technique: options.Technique = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Group up to 5,000 references by the distances between their codes, and find likely duplicates."""
    if cut is not None and not 0 <= cut <= 1:
        raise InvalidInput(f"--cut is {cut:g}; give a distance from 0 to 1")
    inputs = Inputs(files or [], laser_nm, unit, x_column, y_column, technique=technique)
    selected = options.parse_pairs(where, "--where")
    with _database_of(inputs) if files else open_database(db, server) as database, progress_bar("Clustering"):
        found = database.cluster(
            linkage,
            metric,
            band=band,
            name=name,
            where=selected,
            duplicate_score=duplicate_score,
            with_distances=bool(csv),
        )
    report_clustering(found, cut, csv, json)
    if plot:
        plot_dendrogram(plot, found, cut)
    if plot and len(found.members) > MOST_LABELS:
        warn(f"{plot} has no names, as only {MOST_LABELS} fit; select fewer references with --name or --where", "note")
    inputs.finish()


@contextlib.contextmanager
def _database_of(inputs: Inputs) -> Iterator[Database]:
    """A database of just these spectra."""
    with scratch_database() as database:
        for label, _, result in inputs.send(database.add_each, "Reading"):
            if result.outcome == Outcome.FAILED:
                inputs.fail(f"{label}: {result.note}")
            elif result.outcome == Outcome.DUPLICATE:
                warn(f"{label} is left out: it has the same data as {result.name} ({result.reference_id})", "note")
        yield database
