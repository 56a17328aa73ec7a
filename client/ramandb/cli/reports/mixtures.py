"""The components of mixtures."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ramandb.cli.output import as_json, count, print_json, print_table, say
from ramandb_spectra.analysis.unmix.result import NOT_CONCENTRATION, Round, Unmixing
from ramandb_spectra.formats.results import write_results

CSV_HEADER = ("source", "method", "name", "fraction", "coefficient", "reference_id", "explained", "warnings")


def report_unmixings(results: Sequence[tuple[str, Unmixing]], csv: Path | None, json: bool) -> None:
    """What follows the last scan. As text, each result has been shown already, by `show_unmixing`."""
    if json:
        print_json([{"source": label, **as_json(found)} for label, found in results])
    elif any(found.components for _, found in results):
        say(NOT_CONCENTRATION)
    if csv:
        write_results(csv, CSV_HEADER, [row for result in results for row in _csv_rows(*result)])


def show_unmixing(label: str, found: Unmixing, rounds: bool) -> None:
    for number, one in enumerate(found.rounds if rounds else (), 1):
        _show_round(number, one)
    if found.components or found.resembles:
        method = found.method + (f", {count(found.factors, 'factor')}" if found.factors else "")
        say(f"{label}: {found.explained:.1%} explained from {found.x[0]:.0f} to {found.x[-1]:.0f} cm-1 ({method})")
        rows = [(c.name, f"{c.fraction:.1%}", f"{c.coefficient:.3f}", c.reference_id) for c in found.components]
        unknown = [("(unknown)", f"{found.unknown_fraction:.1%}", None, None)] * bool(found.resembles)
        print_table(("Substance", "Share of signal", "Coefficient", "Reference"), [*rows, *unknown])
    else:
        say(f"{label}: no component found")
    for warning in found.warnings:
        say(f"Warning: {warning}")
    say()


def _show_round(number: int, one: Round) -> None:
    say(f"Round {number}: " + (f"stopped, as {one.stop}" if one.stop else f"accepted {one.trials[0].name}"))
    columns: dict[str, list[str | None]] = {
        "Distance": [None if t.distance is None else f"{t.distance:.1f}" for t in one.trials],
        "From worst": [None if t.difference is None else f"{t.difference:.1f}%" for t in one.trials],
        "Fit so far ×": [None if t.carried is None else f"{t.carried:.3f}" for t in one.trials],
        "Coefficient": [f"{t.coefficient:.3f}" for t in one.trials],
    }
    filled = {title: cells for title, cells in columns.items() if any(cells)}
    print_table(("Substance", *filled), zip([t.name for t in one.trials], *filled.values(), strict=True))
    say()


def _csv_rows(label: str, found: Unmixing) -> Iterator[tuple[object, ...]]:
    """A row for each component, and one without a name for an unknown share; or else one with those cells empty."""
    parts: list[tuple[object, ...]] = [(c.name, c.fraction, c.coefficient, c.reference_id) for c in found.components]
    parts += [(None, found.unknown_fraction, None, None)] * bool(found.resembles)
    for part in parts or [(None,) * 4]:
        yield (label, found.method, *part, found.explained, " | ".join(found.warnings))
