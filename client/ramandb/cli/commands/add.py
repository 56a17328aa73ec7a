"""`ramandb add`."""

from typing import Annotated

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import warn
from ramandb.cli.reports.library import report_additions
from ramandb_proto.values.holdings import Outcome


def add(
    files: options.Files,
    name: Annotated[str | None, Option(help="The substance. Default: the file's header, else its name.")] = None,
    meta: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Metadata to search by. Repeatable.")] = None,
    instrument: options.Instrument = None,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Add named spectra to the library. Spectra with one name are one substance; what is already there is skipped."""
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument, name, options.parse_pairs(meta, "--meta"))
    results = []
    with open_database(db, server, create=True) as database:
        for label, _, result in inputs.send(database.add_each, "Adding"):
            results.append((label, result))
            if result.outcome == Outcome.FAILED:
                inputs.fail(f"{label}: {result.note}")
            elif result.note:
                warn(f"{label}: {result.note}", "note")
        status = database.status()
    report_additions(results, inputs.failures, status, json)
    inputs.finish()
