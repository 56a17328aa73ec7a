"""`ramandb unmix`."""

import functools
from typing import Annotated

from typer import Option

from ramandb.cli.inputs import InstrumentInputs
from ramandb.cli.options import Common, Csv, Files, Paper, Plot, Region, Texts, Where, parse_pairs, parse_region
from ramandb.cli.output import count, format_optional, plot_first, print_labelled_json, print_table, say
from ramandb.plots.fits import plot_unmixing
from ramandb_proto import tables
from ramandb_spectra.analysis.unmix.result import NOT_CONCENTRATION, Round, Unmixing, UnmixOptions
from ramandb_spectra.core import InvalidInput

CANDIDATE = "Choose only among these substances. Repeatable."
MIN_SPREAD = "Stop if a round's best and worst fits differ by less. Default: 2.4 for canberra, 11 for nnls."
MIN_COEFFICIENT = "Stop if the best coefficient is smaller. Default: 0.04, or for pls by validation."


def unmix(
    files: Files,
    inputs: InstrumentInputs,
    common: Common,
    candidates: Annotated[Texts, Option("--candidate", "--candidates", "-c", metavar="NAME", help=CANDIDATE)] = None,
    region: Region = None,
    where: Where = None,
    method: Annotated[str, Paper(help="best, canberra, nnls or pls.")] = "best",
    rounds: Annotated[bool, Paper("--rounds", help="Print each round of canberra, nnls or pls.")] = False,
    min_spread: Annotated[float | None, Paper(metavar="PERCENT", help=MIN_SPREAD)] = None,
    min_coefficient: Annotated[float | None, Paper(help=MIN_COEFFICIENT)] = None,
    factors: Annotated[int | None, Paper(help="The number of PLS factors. Default: by validation.")] = None,
    plot: Plot = None,
    csv: Csv = None,
) -> None:
    """Resolve each spectrum of a mixture into library substances. Shares are of the signal, not concentrations."""
    options = UnmixOptions(method, parse_region(region), min_spread, min_coefficient, factors)
    if rounds and method == "best":
        raise InvalidInput("the method best has no rounds to print; add --method canberra, nnls or pls")
    metadata = parse_pairs(where)
    results: list[tuple[str, Unmixing]] = []
    with common.open_database() as database:
        resolve = functools.partial(database.unmix, candidates=candidates or None, where=metadata, **vars(options))
        for label, found in inputs.apply(resolve, files):
            results.append((label, found))
            if not common.json:
                _show_unmixing(label, found, rounds)
    if common.json:
        print_labelled_json(results)
    elif any(found.components for _, found in results):
        say(NOT_CONCENTRATION)
    if csv:
        tables.UNMIX.write(csv, inputs.placed(results))
    if plot:
        plot_first(plot_unmixing, plot, results)


def _show_unmixing(label: str, found: Unmixing, rounds: bool) -> None:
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
    columns = {
        "Distance": [format_optional(t.distance, ".1f") for t in one.trials],
        "From worst": ["" if t.difference is None else f"{t.difference:.1f}%" for t in one.trials],
        "Fit so far ×": [format_optional(t.carried, ".3f") for t in one.trials],
        "Coefficient": [f"{t.coefficient:.3f}" for t in one.trials],
    }
    filled = {title: cells for title, cells in columns.items() if any(cells)}
    print_table(("Substance", *filled), zip([t.name for t in one.trials], *filled.values(), strict=True))
    say()
