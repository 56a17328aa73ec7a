"""The options that many commands share."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments.outputs import FIGURE, FILE, SPECTRA
from ramandb_spectra.core.errors import InvalidInput

Db = Annotated[
    Path | None,
    Option("--db", metavar="DIR", help="The database folder. Default: $RAMANDB_DB, or your user data folder."),
]
Server = Annotated[
    str | None, Option("--server", metavar="HOST:PORT", help="Use a server instead. Default: $RAMANDB_SERVER.")
]
Json = Annotated[bool, Option("--json", help="Print JSON, with the SDK's field names.")]
Csv = Annotated[Path | None, Option("--csv", metavar="FILE", help="Also write the results as CSV."), FILE]
Plot = Annotated[
    Path | None, Option("--plot", metavar="FILE", help="Draw the result to a .png, .svg or .pdf file."), FIGURE
]
Reason = Annotated[str, Option("--reason", help="Why, for the log.")]
Where = Annotated[
    list[str] | None, Option("--where", metavar="KEY=VALUE", help="Only references with this metadata. Repeatable.")
]

Files = Annotated[list[Path], Argument(help="Spectrum files, folders or zips.")]
LaserNm = Annotated[float | None, Option("--laser-nm", help="The laser's wavelength. It overrides the file's.")]
Unit = Annotated[str | None, Option("--unit", help="The axis unit: cm-1, nm or pixel. It overrides the file's.")]
XColumn = Annotated[str | None, Option("--x-column", help="The axis column of a table, by header or number from 1.")]
YColumn = Annotated[str | None, Option("--y-column", help="The intensity column, by header or number from 1.")]
Technique = Annotated[str | None, Option("--technique", help="raman or infrared. It overrides the file's.")]
Instrument = Annotated[str | None, Option("--instrument", help="The instrument's name; its calibration is applied.")]
StandardizeMethod = Annotated[str, Option(help="best (shift, resolution and response), mwfft, linear or standard.")]
MwfftWindow = Annotated[int | None, Option(metavar="POINTS", help="The window of mwfft. Default: 70.")]
RegionRange = Annotated[str | None, Option(metavar="LOW:HIGH", help="Use only this range, in cm-1.")]
SpectrumOut = Annotated[
    Path | None, Option(metavar="FILE", help="Write the resulting spectrum to a .csv, .jdx or .nxs file."), SPECTRA
]


def parse_pairs(given: Iterable[str] | None, flag: str) -> dict[str, str]:
    """KEY=VALUE arguments as a mapping."""
    found = {}
    for text in given or ():
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InvalidInput(f"{flag} takes KEY=VALUE, not {text!r}")
        found[key.strip()] = value
    return found


def parse_regions(given: Iterable[str] | None, flag: str) -> list[tuple[float, float]]:
    """LOW:HIGH arguments as pairs of shifts. A dash or a comma does as well as the colon."""
    found = []
    for text in given or ():
        if not (ends := re.fullmatch(r"\s*(-?\d+(?:\.\d*)?)\s*[-:,]\s*(-?\d+(?:\.\d*)?)\s*", text)):
            raise InvalidInput(f"{flag} takes LOW:HIGH in cm-1, such as 400:1800, not {text!r}")
        found.append((float(ends[1]), float(ends[2])))
    return found


def parse_region(text: str | None) -> tuple[float, float] | None:
    return parse_regions([text], "--region")[0] if text else None
