"""`ramandb add`."""

from typing import Annotated

from typer import Option

from ramandb.calls.library import tally
from ramandb.cli.arguments import options
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import as_json, count, print_json, say, warn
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
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument, name, options.pairs(meta, "--meta"))
    results = []
    with options.database(db, server, create=True) as database:
        for label, _, result in inputs.through(database._add_each, "Adding"):
            results.append((label, result))
            if result.outcome == Outcome.FAILED:
                inputs.fail(f"{label}: {result.note}")
            elif result.note:
                warn(f"{label}: {result.note}", "note")
        status = database.status()
    added = tally(result for _, result in results)
    if json:
        print_json(vars(added) | {"results": [{"source": label, **as_json(result)} for label, result in results]})
    else:
        names = {result.name for result in added.results if result.outcome == Outcome.ADDED}
        as_name = f" as {names.pop()}" if len(names) == 1 else ""
        say(f"{added.added:,} added{as_name}, {added.duplicates:,} already there, {inputs.failures:,} failed.")
        say(f"The library has {count(status.references, 'reference')} of {count(status.substances, 'substance')}.")
    inputs.finish()
