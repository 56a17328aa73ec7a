"""`ramandb bands`."""

import re
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.reports.codes import report_band_search
from ramandb_spectra.core.errors import InvalidInput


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
    shifts = [_parse_shift(word) for word in re.findall(r"[^\s,;]+", " ".join(positions))]
    with open_database(db, server) as database:
        found = database.search_bands(shifts, tolerance, k, where=options.parse_pairs(where, "--where"))
    report_band_search(found, json)


def _parse_shift(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        raise InvalidInput(f"{word!r} is not a band position; give numbers in cm-1, such as 464 206.5 128") from None
