"""`ramandb unmix`."""

from collections.abc import Iterator
from typing import Annotated

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import as_json, print_json, say, table, warn
from ramandb.plots.figure import check_plot_path
from ramandb_spectra.errors import InvalidInput, LimitExceeded
from ramandb_spectra.formats.results import write_results
from ramandb_spectra.mixtures.result import NOT_CONCENTRATION, Round, Unmixing, check_options

CSV_HEADER = ("source", "method", "name", "fraction", "coefficient", "reference_id", "explained", "warnings")
Candidates = Annotated[
    list[str] | None,
    Option("--candidate", "--candidates", "-c", metavar="NAME", help="Choose only among these substances. Repeatable."),
]


def unmix(
    files: options.Files,
    method: Annotated[str, Option(help="best, canberra, nnls or pls.")] = "best",
    candidates: Candidates = None,
    region: Annotated[str | None, Option(metavar="LOW:HIGH", help="Fit only this range, in cm-1.")] = None,
    where: options.Where = None,
    rounds: Annotated[bool, Option("--rounds", help="Print each round's table (canberra, nnls and pls).")] = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
    instrument: options.Instrument = None,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Resolve each file's spectrum into library substances. Shares are of the signal, not concentrations."""
    check_plot_path(plot)
    span = options.regions([region], "--region")[0] if region else None
    check_options(method, span)
    if rounds and method == "best":
        raise InvalidInput("the method best has no rounds to print; add --method canberra, nnls or pls")
    metadata = options.pairs(where, "--where")
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, instrument)
    results: list[tuple[str, Unmixing]] = []
    with options.database(db, server) as database:
        for label, spectrum in inputs:
            try:
                found = database.unmix(spectrum, method, candidates or None, span, where=metadata)
            except (InvalidInput, LimitExceeded) as fault:
                inputs.fail(f"{label}: {fault}")
                continue
            results.append((label, found))
            if not json:
                _show(label, found, rounds)
    if json:
        print_json([{"source": label, **as_json(found)} for label, found in results])
    elif any(found.components for _, found in results):
        say(NOT_CONCENTRATION)
    if csv:
        write_results(csv, CSV_HEADER, [row for result in results for row in _csv_rows(*result)])
    if plot and results:
        from ramandb.plots.mixtures import plot_unmixing

        plot_unmixing(plot, *results[0])
        if len(results) > 1:
            warn(f"{plot} shows only the first of the {len(results):,} spectra", "note")
    inputs.finish()


def _show(label: str, found: Unmixing, rounds: bool) -> None:
    for number, one in enumerate(found.rounds if rounds else (), 1):
        _show_round(number, one)
    if found.components:
        say(
            f"{label}: {found.explained:.1%} explained from {found.x[0]:.0f} to {found.x[-1]:.0f} cm-1 ({found.method})"
        )
        rows = [(c.name, f"{c.fraction:.1%}", f"{c.coefficient:.3f}", c.reference_id) for c in found.components]
        table(("Substance", "Share of signal", "Coefficient", "Reference"), rows)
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
    table(("Substance", *filled), zip([t.name for t in one.trials], *filled.values(), strict=True))
    say()


def _csv_rows(label: str, found: Unmixing) -> Iterator[tuple[object, ...]]:
    """A row for each component, or one with those cells empty."""
    parts: list[tuple[object, ...]] = [(c.name, c.fraction, c.coefficient, c.reference_id) for c in found.components]
    for part in parts or [(None,) * 4]:
        yield (label, found.method, *part, found.explained, " | ".join(found.warnings))
