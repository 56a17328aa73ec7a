"""`ramandb amounts`: calibrate, predict, list, show and revoke."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.exit_status import finish
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.arguments.manifest import read_manifest
from ramandb.cli.output import print_json, say, warn
from ramandb.cli.reports.amounts import report_amounts, report_model, report_models, show_amounts
from ramandb_spectra.analysis.amounts.result import Amounts
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded

amounts = Typer(
    add_completion=False,
    rich_markup_mode=None,
    no_args_is_help=True,
    help="Fit a model to standards of known composition, and measure amounts with it.",
)
Model = Annotated[str, Argument(metavar="MODEL", help="A model's name, or its id.")]


@amounts.command()
def calibrate(
    name: Annotated[str, Argument(help="The model's name. It supersedes any of that name.")],
    files: options.Files,
    manifest: Annotated[
        Path, Option(metavar="CSV", help="A row for each file, under a line like: file,sample,glucose (g/L)")
    ],
    analytes: Annotated[
        list[str] | None, Option("--analyte", metavar="NAME", help="Use only this column of amounts. Repeatable.")
    ] = None,
    amount_unit: Annotated[str, Option(metavar="UNIT", help="The unit of columns whose heading gives none.")] = "",
    region: options.RegionRange = None,
    plot: options.Plot = None,
    reason: options.Reason = "",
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
    """Fit a model to standards, log it with them, and show its cross-validated error and detection limit."""
    span, table = options.parse_region(region), read_manifest(manifest, analytes or ())
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument, technique=technique, but=manifest)
    scans = list(inputs)
    if inputs.failures:
        raise InvalidInput("no model was made, since not all the standards could be read; mend or remove those files")
    rows = table.match(scans)
    known = {analyte: [values[row] for row in rows] for analyte, values in table.known.items()}
    groups = [table.groups[row] for row in rows] if table.groups else None
    units = {analyte: given or amount_unit for analyte, given in table.units.items()}
    standards = [spectrum.replace(name=Path(label).name[-200:]) for label, spectrum in scans]
    with open_database(db, server, create=True) as database:
        model = database.calibrate_amounts(name, standards, known, groups, units=units, region=span, reason=reason)
    report_model(model, plot, None, json)
    if bare := [analyte for analyte, given in units.items() if not given]:
        warn(
            f"{', '.join(bare)}: no unit is given; write a heading like `{bare[0]} (g/L)`, or pass --amount-unit",
            "note",
        )


@amounts.command()
def predict(
    model: Model,
    files: options.Files,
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
    """Give each scan's amounts. Writes nothing. Exits with 4 if one is unlike the standards or beyond their range."""
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument, technique=technique)
    results: list[tuple[str, Amounts]] = []
    with open_database(db, server, offer=False) as database:
        for label, spectrum in inputs:
            try:
                results.append((label, database.amounts(spectrum, model)))
            except (InvalidInput, LimitExceeded) as fault:
                inputs.fail(f"{label}: {fault}")
            else:
                if not json:
                    show_amounts(*results[-1])
    report_amounts(results, csv, json)
    finish(inputs, amounts=(found for _, found in results))


@amounts.command("list")
def list_(db: options.Db = None, server: options.Server = None, json: options.Json = False) -> None:
    """List the models, superseded and revoked ones too."""
    with open_database(db, server, offer=False) as database:
        models = database.amount_models()
    report_models(models, json)


@amounts.command()
def show(
    model: Model,
    plot: options.Plot = None,
    csv: options.Csv = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Show a model's errors and detection limits, and its predicted amounts against the known ones."""
    with open_database(db, server, offer=False) as database:
        found = database.amount_model(model)
    report_model(found, plot, csv, json)


@amounts.command()
def revoke(
    model: Model,
    reason: options.Reason = "",
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Take a model out of use. The one that it superseded, if any, is in use again."""
    with open_database(db, server, offer=False) as database:
        revoked = database.revoke_amount_model(model, reason=reason)
        now = [each.id for each in database.amount_models() if (each.name, each.state) == (revoked.name, "active")]
    if json:
        print_json(revoked)
    else:
        say(f"Revoked model {revoked.id} of {revoked.name}." + (f" Model {now[0]} is in use." if now else ""))
