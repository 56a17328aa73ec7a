"""`ramandb amounts`: calibrate, predict, list, show and revoke."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.inputs import InstrumentInputs
from ramandb.cli.options import Common, Csv, Files, Plot, Reason, Region, Texts, parse_region
from ramandb.cli.output import count, format_range, note, print_json, print_labelled_json, print_table, say
from ramandb.cli.parser import App
from ramandb.plots.fits import plot_amount_model
from ramandb_proto import tables
from ramandb_spectra.analysis.amounts.result import AmountModel, Amounts
from ramandb_spectra.core import InvalidInput, name_key
from ramandb_spectra.formats.manifest import Manifest
from ramandb_spectra.formats.tables.side import SideTable

MOST_SHOWN = 40  # standards; a longer table is for --csv
Model = Annotated[str, Argument(metavar="MODEL", help="A model's name, or its id.")]
amounts = App(no_args_is_help=True, help="Fit a calibration model to standards, and measure concentrations with it.")


@amounts.command()
def calibrate(
    name: Annotated[str, Argument(help="The model's name. It supersedes any model of that name.")],
    files: Files,
    manifest: Annotated[Path, Option(metavar="CSV", help="The known amounts, headed like: file,sample,glucose (g/L)")],
    inputs: InstrumentInputs,
    common: Common,
    analytes: Annotated[Texts, Option("--analyte", metavar="NAME", help="Use only this column. Repeatable.")] = None,
    amount_unit: Annotated[str, Option(metavar="UNIT", help="The unit of columns whose heading gives none.")] = "",
    region: Region = None,
    plot: Plot = None,
    reason: Reason = "",
) -> None:
    """Fit a model to standards, log it with them, and show its cross-validated error and detection limit."""
    span, table = parse_region(region), Manifest.read(manifest, inputs.encoding)
    amounts, units = known_amounts(table.table, analytes or (), amount_unit)
    scans, rows = list(inputs.read(files, skip=manifest)), []
    for label, spectrum in scans:
        with inputs.catching(label):
            rows.append(table.row_of(label, spectrum.name))
    for file in table.unused():
        inputs.fail(f"{manifest} has a row for {file}, which was not among the scans")
    if inputs.failures:
        raise InvalidInput("no model was made; mend or remove those files and rows")
    known = {analyte: [values[row] for row in rows] for analyte, values in amounts.items()}
    groups = None if (at := _group_column(table.table)) is None else [table.table.rows[row][1][at] for row in rows]
    standards = [spectrum.replace(name=Path(label).name[-200:]) for label, spectrum in scans]
    with common.open_database(create=True) as database:
        model = database.calibrate_amounts(name, standards, known, groups, units=units, region=span, reason=reason)
    _report_model(model, plot, None, common.json)
    if bare := [analyte for analyte, given in units.items() if not given]:
        note(f"{', '.join(bare)}: no unit is given; write a heading like `{bare[0]} (g/L)`, or pass --amount-unit")


@amounts.command()
def predict(model: Model, files: Files, inputs: InstrumentInputs, common: Common, csv: Csv = None) -> None:
    """Predict each scan's amounts. Exits with 4 if one is an outlier: unlike the standards, or beyond their range."""
    results: list[tuple[str, Amounts]] = []
    with common.open_database(offer=False) as database:
        for label, found in inputs.apply(lambda scan: database.amounts(scan, model), files):
            results.append((label, found))
            if not common.json:
                say(f"{label}: {format_amounts(found)}")
                for warning in found.warnings:
                    say(f"  Warning: {warning}")
    if common.json:
        print_labelled_json(results)
    if csv:
        tables.AMOUNTS.write(csv, inputs.placed(results))
    inputs.finish(amounts=(found for _, found in results))


def format_amounts(found: Amounts) -> str:
    values = ", ".join(
        f"{name} {amount}{'' if amount.detected or found.outside else ' (under the detection limit)'}"
        for name, amount in found.amounts.items()
    )
    return f"OUTSIDE: {found.reason}{f' [{values}]' if values else ''}" if found.outside else values


@amounts.command("list")
def list_models(common: Common) -> None:
    """List the models, including superseded and revoked ones."""
    with common.open_database(offer=False) as database:
        models = database.amount_models()
    if common.json:
        return print_json(models)
    header = ("Id", "Name", "State", "Scans", "Analytes", "Made")
    print_table(header, map(_model_row, models), if_empty="There are no models; `ramandb amounts calibrate` makes one.")


def _model_row(model: AmountModel) -> tuple[object, ...]:
    analytes = ", ".join(f"{each.name} ± {each.error:.2g} {each.unit}".rstrip() for each in model.analytes)
    return model.id, model.name, model.state, model.scans, analytes, f"{model.time[:19]}Z by {model.actor}"


@amounts.command()
def show(model: Model, common: Common, plot: Plot = None, csv: Csv = None) -> None:
    """Show a model's errors and detection limits, and its predicted amounts against the known ones."""
    with common.open_database(offer=False) as database:
        found = database.amount_model(model)
    _report_model(found, plot, csv, common.json)


@amounts.command()
def revoke(model: Model, common: Common, reason: Reason = "") -> None:
    """Take a model out of use. The one that it superseded, if any, is in use again."""
    with common.open_database(offer=False) as database:
        revoked = database.revoke_amount_model(model, reason=reason)
        now = [each.id for each in database.amount_models() if (each.name, each.state) == (revoked.name, "active")]
    successor = f" Model {now[0]} is in use." if now else ""
    print_json(revoked) if common.json else say(f"Revoked model {revoked.id} of {revoked.name}.{successor}")


def _report_model(model: AmountModel, plot: Path | None, csv: Path | None, json: bool) -> None:
    print_json(model) if json else _show_model(model)
    if csv:
        tables.STANDARDS.write(csv, [(None, model)])
    if plot:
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


# The manifest of `calibrate`: a table of what each standard holds.

_GROUP_HEADINGS = ("group", "batch", "sample")  # the coarsest first
_NOT_ANALYTES = ("replicate", "rep", "id", "no", "index", "lot", "date", "time", "")
_UNIT = re.compile(r"(.+?)(?:\s+\(([^()]*)\)|\s*\[([^\[\]]*)\]|\(([^()]*[%/][^()]*)\))")


def _group_column(table: SideTable) -> int | None:
    at = table.column(*(key for key in _GROUP_HEADINGS if key != table.keys[table.file]))
    for line, _ in (row for row in table.rows if at is not None and not row[1][at]):
        raise InvalidInput(f"{table.label}, line {line} has no sample or group; fill it in, or delete the line")
    return at


def known_amounts(
    table: SideTable, analytes: Sequence[str] = (), usual_unit: str = ""
) -> tuple[dict[str, list[float]], dict[str, str]]:
    """Each analyte's amount in each row, and its unit. Without `analytes`, each column of numbers is one."""
    label, wanted = table.label, {name_key(name): name for name in analytes}
    columns, units = dict[str, int](), dict[str, str]()
    for at, heading in enumerate(table.headings):
        name, unit = (split[1], split[split.lastindex or 0]) if (split := _UNIT.fullmatch(heading)) else (heading, "")
        cells = [row[at] for _, row in table.rows]
        asked = wanted.pop(name_key(name), None) or wanted.pop(name_key(heading), None)
        if at == table.file or table.keys[at] in _GROUP_HEADINGS or (analytes and not asked):
            continue
        if not asked and (table.keys[at] in _NOT_ANALYTES or not any(re.match(r"[-+.,]*\d", cell) for cell in cells)):
            if any(cells):
                note(f"{label}: the column {heading!r} is not taken as an analyte")
        elif columns.setdefault(name, at) != at:
            raise InvalidInput(f"{label}: two columns are called {name!r}; rename or delete one")
        else:
            units[name] = unit.strip() or "%" * any(cell.endswith("%") for cell in cells) or usual_unit
    if wanted or not columns:
        lacking = f"no column {', '.join(wanted.values())}" if wanted else "no column of amounts"
        raise InvalidInput(f"{label} has {lacking}; give headings like file,sample,glucose (g/L), and a row a file")
    known = {name: list[float]() for name in columns}
    for (name, at), values in zip(columns.items(), table.numbers(columns.values(), "%"), strict=True):
        for (line, row), value in zip(table.rows, values, strict=True):
            if value is None or not math.isfinite(value) or row[at].endswith("%") != table.rows[0][1][at].endswith("%"):
                raise InvalidInput(
                    f"{label}, line {line}: {name} is {repr(row[at][:40]) if row[at] else 'empty'}; give a plain "
                    "number, 0 for none, or choose the columns with --analyte"
                )
            known[name].append(value)
    return known, units
