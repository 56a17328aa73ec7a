"""`ramandb amounts`: calibrate, predict, list, show and revoke."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.inputs import InstrumentInputs
from ramandb.cli.options import Common, Csv, Files, Plot, Reason, Region, Texts, parse_region
from ramandb.cli.output import count, format_range, note, print_json, print_labelled_json, print_table, say
from ramandb.cli.parser import App
from ramandb.plots.fits import plot_amount_model
from ramandb_proto import tables
from ramandb_spectra.analysis.amounts.result import AmountModel, Amounts
from ramandb_spectra.core import FormatError, InvalidInput, Spectrum, name_key
from ramandb_spectra.core.names import split_label
from ramandb_spectra.formats.manifest import load_manifest, parse_manifest, path_endings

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
    span, table = parse_region(region), read_manifest(manifest, analytes or ())
    scans = list(inputs.read(files, skip=manifest))
    if inputs.failures:
        raise InvalidInput("no model was made, since not all the standards could be read; mend or remove those files")
    rows = table.match(scans)
    known = {analyte: [values[row] for row in rows] for analyte, values in table.known.items()}
    groups = [table.groups[row] for row in rows] if table.groups else None
    units = {analyte: given or amount_unit for analyte, given in table.units.items()}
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
        for label, spectrum in inputs.read(files):
            with inputs.catching(label):
                results.append((label, found := database.amounts(spectrum, model)))
                if not common.json:
                    say(f"{label}: {format_amounts(found)}")
                    for warning in found.warnings:
                        say(f"  Warning: {warning}")
    if common.json:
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


# The manifest of `calibrate`: a table of what each standard holds, matched to their files.

MAX_BYTES = 4 * 2**20
LISTED = 5  # of the files or rows that an error is about
_FILE_HEADINGS = ("file", "filename", "files", "path", "spectrum", "scan")
_GROUP_HEADINGS = ("group", "batch", "sample")  # the coarsest first
_NOT_ANALYTES = ("replicate", "rep", "id", "no", "no.", "#", "index", "lot", "date", "time", "")
_UNIT = re.compile(r"(.+?)(?:\s+\(([^()]*)\)|\s*\[([^\[\]]*)\]|\(([^()]*[%/][^()]*)\))")
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class StandardsManifest:
    """`files` has each row's name for its scans, and `known` each analyte's amount in each row."""

    path: Path
    files: list[str]
    known: dict[str, list[float]]
    units: dict[str, str]
    groups: list[str] | None

    def match(self, scans: Sequence[tuple[str, Spectrum]]) -> list[int]:
        """Each labelled scan's row. Raises unless each scan has one, and each row a scan."""
        rows = {_key(name): at for at, name in enumerate(self.files)}
        keys = [next((key for key in _keys_of(*scan) if key in rows), None) for scan in scans]
        problems, files = [], defaultdict(set)
        for (label, _), key in zip(scans, keys, strict=True):
            files[key].add(split_label(label)[0] if key else label)
        if unlisted := files.pop(None, None):
            problems.append(f"it has no row for {_some(sorted(unlisted))}")
        if unused := [name for name in self.files if _key(name) not in files]:
            problems.append(f"no scan is given for its {'rows' if unused[1:] else 'row'} {_some(unused)}")
        for key, paths in files.items():
            if len({Path(path).parent for path in paths}) > 1 and not problems:
                problems.append(f"its row {self.files[rows[key or '']]} could mean {_some(sorted(paths))}")
        if problems:
            raise InvalidInput(
                f"{self.path} does not match the files: {', and '.join(problems)}; give each file one row, by its "
                "name, with its folder where names repeat"
            )
        return [rows[key or ""] for key in keys]


def read_manifest(path: Path, analytes: Sequence[str] = ()) -> StandardsManifest:
    """Without `analytes`, each column of numbers is one."""
    try:
        header, rows, separator = parse_manifest(load_manifest(path, MAX_BYTES), str(path), lenient=True)
    except FormatError:
        raise InvalidInput(f"{path} is not a table of text; save the manifest as CSV") from None
    if not rows:
        raise InvalidInput(f"{path} has no rows; give a line such as file,glucose (g/L), and then one for each file")
    keys = [name_key(heading) for heading in header]
    file_at = next((keys.index(each) for each in _FILE_HEADINGS if each in keys), 0)
    group_at = next((keys.index(each) for each in _GROUP_HEADINGS if each in keys and each != keys[file_at]), None)
    for at in (file_at, group_at):
        if at is not None and (line := next((line for line, cells in rows if not cells[at]), None)):
            raise InvalidInput(f"{path}, line {line}: {header[at]!r} is empty; fill it in, or delete the line")
    files, first = [cells[file_at] for _, cells in rows], dict[str, int]()
    for (line, _), name in zip(rows, files, strict=True):
        if first.setdefault(_key(name), line) != line:
            raise InvalidInput(f"{path}, line {line}: {name} is on line {first[_key(name)]} too; list each file once")
    known, units, wanted = dict[str, list[float]](), dict[str, str](), {name_key(name): name for name in analytes}
    for at, heading in enumerate(header):
        name, unit = (split[1], split[split.lastindex or 0]) if (split := _UNIT.fullmatch(heading)) else (heading, "")
        cells = [(line, row[at]) for line, row in rows]
        asked = wanted.pop(name_key(name), None) or wanted.pop(keys[at], None)
        if at == file_at or keys[at] in _GROUP_HEADINGS or (analytes and not asked):
            continue
        if not asked and (keys[at] in _NOT_ANALYTES or not any(_NUMBER.match(cell) for _, cell in cells)):
            if any(cell for _, cell in cells):
                note(f"{path}: the column {heading!r} is not taken as an analyte")
            continue
        if name in known:
            raise InvalidInput(f"{path}: two columns are called {name!r}; rename or delete one")
        percent = all(cell.endswith("%") for _, cell in cells)
        known[name] = [
            _number(cell[:-1].strip() if percent else cell, separator, f"{path}, line {line}: {name}")
            for line, cell in cells
        ]
        units[name] = unit.strip() or "%" * percent
    if wanted or not known:
        lacking = f"no column {_some(list(wanted.values()))}" if wanted else "no column of amounts"
        raise InvalidInput(f"{path} has {lacking}; its first line should read like: file,sample,glucose (g/L)")
    groups = None if group_at is None else [row[group_at] for _, row in rows]
    return StandardsManifest(path, files, known, units, groups)


def _number(cell: str, separator: str, place: str) -> float:
    if separator != ";" and _THOUSANDS.fullmatch(cell):
        raise InvalidInput(f"{place} is {cell}, which can be read in two ways; write it with no comma")
    if not _NUMBER.fullmatch(cell) or not math.isfinite(number := float(cell.replace(",", "."))):
        raise InvalidInput(
            f"{place} is {repr(cell[:40]) if cell else 'empty'}; give a plain number, 0 for none, or choose the "
            "columns with --analyte"
        )
    return number


def _key(name: str) -> str:
    return "/".join(PurePosixPath(name.replace("\\", "/").casefold()).parts)


def _keys_of(label: str, spectrum: Spectrum) -> list[str]:
    """What a row may call a scan, the most exact first: its path's endings, its name, and then its whole file's."""
    file, number = split_label(label)
    path = PurePosixPath(Path(file).absolute().as_posix().replace("\\", "/").casefold())
    ends = path_endings(path.parts) + path_endings(path.with_suffix("").parts)
    name = [_key(spectrum.name)] if spectrum.name else []
    return [*(end + number for end in ends), *name, *ends]


def _some(names: Sequence[str]) -> str:
    more = f" and {count(len(names) - LISTED, 'other')}" if len(names) > LISTED else ""
    return ", ".join(name[-80:] for name in names[:LISTED]) + more
