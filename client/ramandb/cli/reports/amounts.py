"""Models of amounts, and what they find."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ramandb.cli.output import as_json, count, print_json, print_table, say
from ramandb.cli.reports.identity import describe_range
from ramandb.plots.amounts import plot_amount_model
from ramandb_spectra.analysis.amounts.result import AmountModel, Amounts
from ramandb_spectra.formats.results import write_results

CSV_HEADER = ("source", "model", "model_id", "analyte", "value", "error", "unit", "detected", "outside", "reason")
STANDARDS_HEADER = ("standard", "analyte", "unit", "known", "predicted")
MOST_SHOWN = 40  # standards; a longer table is for --csv


def report_model(model: AmountModel, plot: Path | None, csv: Path | None, json: bool) -> None:
    if json:
        print_json(model)
    else:
        _show_model(model)
    if csv:
        rows = [
            (name or at + 1, each.name, each.unit, each.known[at], each.predicted[at])
            for each in model.analytes
            for at, name in enumerate(model.standards)
        ]
        write_results(csv, STANDARDS_HEADER, rows)
    if plot:
        plot_amount_model(plot, model)


def _show_model(model: AmountModel) -> None:
    say(
        f"{model.name} (model {model.id}, {model.state}): {count(model.scans, 'scan')} in "
        f"{count(model.samples, 'group')}, {describe_range(model.region)}"
    )
    rows = [
        (
            *(each.name, each.unit, f"{each.low:.3g} to {each.high:.3g}", f"{each.error:.2g}", f"{each.explained:.3f}"),
            *(f"{each.detection_limit:.2g}", each.factors, each.method),
        )
        for each in model.analytes
    ]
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


def report_models(models: Sequence[AmountModel], json: bool) -> None:
    if json:
        print_json(models)
    elif models:
        rows = [
            (
                *(model.id, model.name, model.state, model.scans),
                ", ".join(f"{each.name} ± {each.error:.2g} {each.unit}".rstrip() for each in model.analytes),
                f"{model.time[:19]}Z by {model.actor}",
            )
            for model in models
        ]
        print_table(("Id", "Name", "State", "Scans", "Analytes", "Made"), rows)
    else:
        say("There are no models; `ramandb amounts calibrate` makes one.")


def describe_amounts(found: Amounts) -> str:
    values = ", ".join(
        f"{name} {amount}{'' if amount.detected or found.outside else ' (under the detection limit)'}"
        for name, amount in found.amounts.items()
    )
    return f"OUTSIDE: {found.reason}{f' [{values}]' if values else ''}" if found.outside else values


def show_amounts(label: str, found: Amounts) -> None:
    say(f"{label}: {describe_amounts(found)}")
    for warning in found.warnings:
        say(f"  Warning: {warning}")


def report_amounts(results: Sequence[tuple[str, Amounts]], csv: Path | None, json: bool) -> None:
    """What follows the last scan. As text, each result has been shown already, by `show_amounts`."""
    if json:
        print_json([{"source": label, **as_json(found)} for label, found in results])
    if csv:
        write_results(csv, CSV_HEADER, [row for result in results for row in _csv_rows(*result)])


def _csv_rows(label: str, found: Amounts) -> Iterator[tuple[object, ...]]:
    for name, each in found.amounts.items():
        amount = each.value, each.error, each.unit, each.detected
        yield label, found.model, found.model_id, name, *amount, found.outside, found.reason
