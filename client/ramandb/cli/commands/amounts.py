"""`ramandb amounts`: calibrate, predict, list, show and revoke."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.commands.amounts_manifest import read_manifest
from ramandb.cli.database import Db
from ramandb.cli.inputs import InstrumentInputs
from ramandb.cli.options import Csv, Files, Json, Plot, Reason, Region, Texts, parse_region
from ramandb.cli.output import count, format_range, note, print_json, print_labelled_json, print_table, say
from ramandb.cli.parser import App
from ramandb_proto import tables
from ramandb_spectra.analysis.amounts.result import AmountModel, Amounts
from ramandb_spectra.core.errors import InvalidInput

MOST_SHOWN = 40  # standards; a longer table is for --csv
Model = Annotated[str, Argument(metavar="MODEL", help="A model's name, or its id.")]
amounts = App(no_args_is_help=True, help="Fit a calibration model to standards, and measure concentrations with it.")


@amounts.command()
def calibrate(
    name: Annotated[str, Argument(help="The model's name. It supersedes any model of that name.")],
    files: Files,
    manifest: Annotated[Path, Option(metavar="CSV", help="The known amounts, headed like: file,sample,glucose (g/L)")],
    inputs: InstrumentInputs,
    db: Db,
    analytes: Annotated[Texts, Option("--analyte", metavar="NAME", help="Use only this column. Repeatable.")] = None,
    amount_unit: Annotated[str, Option(metavar="UNIT", help="The unit of columns whose heading gives none.")] = "",
    region: Region = None,
    plot: Plot = None,
    reason: Reason = "",
    json: Json = False,
) -> None:
    """Fit a model to standards, log it with them, and show its cross-validated error and detection limit."""
    span, table = parse_region(region), read_manifest(manifest, analytes or ())
    scans = list(inputs.read(files, skip=manifest))
    if inputs.failures:
        raise InvalidInput("no model was made, since not all the standards could be read; mend or remove those files")
    rows = table.match(scans)
    known = {analyte: [values[row] for row in rows] for analyte, values in table.known.items()}
    groups = [table.groups[row] for row in rows] if table.groups else None
    units = {analyte: given or amount_unit for analyte, given in table.units.items()}
    standards = [spectrum.replace(name=Path(label).name[-200:]) for label, spectrum in scans]
    with db.open(create=True) as database:
        model = database.calibrate_amounts(name, standards, known, groups, units=units, region=span, reason=reason)
    _report_model(model, plot, None, json)
    if bare := [analyte for analyte, given in units.items() if not given]:
        note(f"{', '.join(bare)}: no unit is given; write a heading like `{bare[0]} (g/L)`, or pass --amount-unit")


@amounts.command()
def predict(model: Model, files: Files, inputs: InstrumentInputs, db: Db, csv: Csv = None, json: Json = False) -> None:
    """Predict each scan's amounts. Exits with 4 if one is an outlier: unlike the standards, or beyond their range."""
    results: list[tuple[str, Amounts]] = []
    with db.open(offer=False) as database:
        for label, spectrum in inputs.read(files):
            with inputs.catching(label):
                results.append((label, found := database.amounts(spectrum, model)))
                if not json:
                    say(f"{label}: {format_amounts(found)}")
                    for warning in found.warnings:
                        say(f"  Warning: {warning}")
    if json:
        print_labelled_json(results)
    if csv:
        tables.AMOUNTS.write(csv, results)
    inputs.finish(amounts=(found for _, found in results))


def format_amounts(found: Amounts) -> str:
    values = ", ".join(
        f"{name} {amount}{'' if amount.detected or found.outside else ' (under the detection limit)'}"
        for name, amount in found.amounts.items()
    )
    return f"OUTSIDE: {found.reason}{f' [{values}]' if values else ''}" if found.outside else values


@amounts.command("list")
def list_models(db: Db, json: Json = False) -> None:
    """List the models, including superseded and revoked ones."""
    with db.open(offer=False) as database:
        models = database.amount_models()
    if json:
        print_json(models)
    elif models:
        print_table(("Id", "Name", "State", "Scans", "Analytes", "Made"), map(_model_row, models))
    else:
        say("There are no models; `ramandb amounts calibrate` makes one.")


def _model_row(model: AmountModel) -> tuple[object, ...]:
    analytes = ", ".join(f"{each.name} ± {each.error:.2g} {each.unit}".rstrip() for each in model.analytes)
    return model.id, model.name, model.state, model.scans, analytes, f"{model.time[:19]}Z by {model.actor}"


@amounts.command()
def show(model: Model, db: Db, plot: Plot = None, csv: Csv = None, json: Json = False) -> None:
    """Show a model's errors and detection limits, and its predicted amounts against the known ones."""
    with db.open(offer=False) as database:
        found = database.amount_model(model)
    _report_model(found, plot, csv, json)


@amounts.command()
def revoke(model: Model, db: Db, reason: Reason = "", json: Json = False) -> None:
    """Take a model out of use. The one that it superseded, if any, is in use again."""
    with db.open(offer=False) as database:
        revoked = database.revoke_amount_model(model, reason=reason)
        now = [each.id for each in database.amount_models() if (each.name, each.state) == (revoked.name, "active")]
    successor = f" Model {now[0]} is in use." if now else ""
    print_json(revoked) if json else say(f"Revoked model {revoked.id} of {revoked.name}.{successor}")


def _report_model(model: AmountModel, plot: Path | None, csv: Path | None, json: bool) -> None:
    print_json(model) if json else _show_model(model)
    if csv:
        tables.STANDARDS.write(csv, [(None, model)])
    if plot:
        from ramandb.plots.fits import plot_amount_model

        plot_amount_model(plot, model)


def _show_model(model: AmountModel) -> None:
    size = f"{count(model.scans, 'scan')} in {count(model.samples, 'group')}"
    say(f"{model.name} (model {model.id}, {model.state}): {size}, {format_range(model.region)}")
    rows = []
    for each in model.analytes:
        figures = f"{each.error:.2g}", f"{each.explained:.3f}", f"{each.detection_limit:.2g}"
        rows.append((each.name, each.unit, f"{each.low:.3g} to {each.high:.3g}", *figures, each.factors, each.method))
    print_table(("Analyte", "Unit", "Range", "CV error", "R²", "Detection limit", "Factors", "Preprocessing"), rows)
    say()
    if model.scans <= MOST_SHOWN and len(model.analytes) <= 3:
        header = [title for each in model.analytes for title in (each.name, "predicted")]
        pairs = [[f"{v:.4g}" for v in values] for each in model.analytes for values in (each.known, each.predicted)]
        names = [name or at for at, name in enumerate(model.standards, 1)]
        print_table(("Standard", *header), zip(names, *pairs, strict=True))
    else:
        say(f"`ramandb amounts show {model.id} --plot FILE` or `--csv FILE` sets predicted against known.")
    for warning in model.warnings:
        say(f"Warning: {warning}")
