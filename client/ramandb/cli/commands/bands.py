"""`ramandb bands`."""

import re
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.output import print_json, say, table
from ramandb_proto.values.codes import BandHit
from ramandb_spectra.errors import InvalidInput


def bands(
    positions: Annotated[list[str], Argument(metavar="POSITIONS...", help="In cm-1, such as 464 206 128.")],
    tolerance: Annotated[float | None, Option(help="How far off a band may be, in cm-1. Default: 5.")] = None,
    k: Annotated[int, Option("-k", "--k", help="How many substances to list.")] = 5,
    where: options.Where = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """List the substances that have bands at these positions. A spectrum's strongest bands work best."""
    shifts = [_shift(word) for word in re.findall(r"[^\s,;]+", " ".join(positions))]
    with options.database(db, server) as database:
        found = database.search_bands(shifts, tolerance, k, where=options.pairs(where, "--where"))
    if json:
        print_json(found)
    elif not found.hits:
        say(f"{found}; try a wider --tolerance")
    else:
        header = ("Substance", "Score", "Reference", "Found at (height)", "Missing", "Other strong bands")
        table(header, map(_row, found.hits))
        say()
        say(f"Candidates within {found.tolerance:g} cm-1. To confirm one, run `ramandb identify` on a spectrum.")


def _shift(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise InvalidInput(f"{word!r} is not a band position; give numbers in cm-1, such as 464 206.5 128") from None


def _row(hit: BandHit) -> tuple[object, ...]:
    matched = ", ".join(f"{band.found:.0f} ({band.height:.0%})" for band in hit.matched)
    missing = [f"{shift:g}" for shift in hit.missing] + [f"{shift:g} (not measured)" for shift in hit.unmeasured]
    unlisted = ", ".join(f"{shift:.0f}" for shift in hit.unlisted)
    return hit.name, f"{hit.score:.3f}", hit.reference_id, matched, ", ".join(missing), unlisted
