"""`ramandb identify`."""

import contextlib
import functools
from typing import Annotated

import numpy as np
from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import warn
from ramandb.cli.reports.identifier import Answered, place_of, report_identifications
from ramandb.database import Database
from ramandb_proto.values.identifier import Identification
from ramandb_spectra.core.errors import NotFound, StorageError
from ramandb_spectra.matching.verdict import Verdict

Texts = list[str] | None


def identify(
    files: options.Files,
    k: Annotated[int, Option("-k", "--k", help="How many substances to list.")] = 5,
    metric: Annotated[str, Option(help="best, hamming, levenshtein, damerau or pearson.")] = "best",
    band: Annotated[int | None, Option(help="The edit distances' band, in bits. Default: 15.")] = None,
    region: Annotated[Texts, Option(metavar="LOW:HIGH", help="Compare only here, in cm-1. Repeatable.")] = None,
    exclude: Annotated[Texts, Option(metavar="LOW:HIGH", help="Leave this region out. Repeatable.")] = None,
    where: options.Where = None,
    as_of: Annotated[int | None, Option(metavar="POSITION", help="Answer as the library would have then.")] = None,
    plot: options.Plot = None,
    csv: options.Csv = None,
    instrument: options.Instrument = None,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    technique: options.Technique = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Name the substance in each file. Writes nothing to the database. Exits with 1 if a scan is unusable.

    An empty pixel of a map is no failure.
    """
    included, excluded = options.parse_regions(region, "--region"), options.parse_regions(exclude, "--exclude")
    metadata = options.parse_pairs(where, "--where")
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument, technique=technique)
    results: list[Answered] = []
    maps: set[str] = set()
    with open_database(db, server) as database:
        search = functools.partial(
            database.identify_each,
            k=k,
            metric=metric,
            region=included,
            exclude=excluded,
            where=metadata,
            as_of=as_of,
            band=band,
        )
        for label, spectrum, found in inputs.send(search, "Identifying", stacks=True):
            results.append((label, place := place_of(spectrum), found))
            if in_map := bool(place) and label.rpartition("#")[2].isdecimal():
                maps.add(label.rpartition("#")[0])
            empty_pixel = in_map and (found.quality is not None or not np.ptp(spectrum.y))
            inputs.failures += found.verdict == Verdict.REJECTED and not empty_pixel
            if plot and len(results) == 1 and found.quality is None:
                warn(f"nothing was drawn, because {label} could not be processed", "note")
            elif plot and len(results) == 1:
                from ramandb.plots.identifier import plot_hits

                plot_hits(plot, database, label, spectrum, found)
        credits = _read_credits(database, results[0][2]) if len(results) == 1 and not json else {}
    if plot and len(results) > 1:
        warn(f"{plot} shows only the first of the {len(results):,} spectra", "note")
    report_identifications(results, csv, json, credits)
    if maps and not json:
        warn(f"{min(maps)} is a map or a series; `ramandb map` finds its particles and draws its images", "note")
    inputs.finish()


def _read_credits(database: Database, found: Identification) -> dict[int, str]:
    """The source and terms of the references behind the names that are offered."""
    credits = {}
    for hit in found.candidates:
        with contextlib.suppress(StorageError, NotFound):  # the answer stands, even if the reference cannot be read
            metadata = database.reference(hit.reference_id).metadata
            credits[hit.reference_id] = "; ".join(metadata[key] for key in ("source", "terms") if metadata.get(key))
    return {id_: credit for id_, credit in credits.items() if credit}
