"""The options that many commands share, and the headings under which `--help` lists them."""

import functools
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.formats.writing import SUFFIXES


def under(heading: str, **defaults: str) -> functools.partial:
    """A kind of `Option` that `--help` lists under this heading."""
    return functools.partial(Option, rich_help_panel=heading, **defaults)


# `--help` ends with these, in this order.
HEADINGS = "Output files", "Less common options", "Methods of the original papers", "Reading files", "Common options"
Writes = under(HEADINGS[0], metavar="FILE")
Rare, Paper, Reading, Common = map(under, HEADINGS[1:])


class OptionGroup:
    """The base of a dataclass whose fields are options. A command gets them all by one parameter of that type."""

    def finish(self) -> None:
        """Called when the command has returned."""


@dataclass(frozen=True)
class Output:
    """In a parameter's annotation, this marks a file to write. Whatever else names a file is taken for an input."""

    suffixes: tuple[str, ...] = ()  # that the name may have; any, if empty
    picture: bool = False  # never a measurement, so it is replaced without --force
    or_folder: bool = False  # a name that is not that of a file of spectra means a new folder
    appended_with: str = ""  # the parameter that makes the command append to the file, and not replace it


FILE = Output()
SPECTRA = Output(tuple(itertools.chain(*SUFFIXES.values())))
SPECTRA_OR_FOLDER = Output(or_folder=True)
FIGURE = Output((".png", ".svg", ".pdf", ".jpg", ".jpeg"), picture=True)

Texts = list[str] | None  # the type of an option that can be repeated
Files = Annotated[list[Path], Argument(help="Spectrum files, folders or zips.")]
Json = Annotated[bool, Common("--json", help="Print JSON, with the SDK's field names.")]
Csv = Annotated[Path | None, Writes(help="Also write the results as CSV."), FILE]
Plot = Annotated[Path | None, Writes(help="Plot the result, as .png, .svg or .pdf."), FIGURE]
SpectrumOut = Annotated[Path | None, Writes(help="Write the resulting spectrum, as .csv, .jdx or .nxs."), SPECTRA]
Reason = Annotated[str, Common(metavar="TEXT", help="Why you made this change. It goes in the log.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would happen, and change nothing.")]
Where = Annotated[Texts, Option(metavar="KEY=VALUE", help="Only references with this metadata. Repeatable.")]
Region = Annotated[str | None, Option(metavar="LOW:HIGH", help="Use only this range, in cm-1.")]
TopK = Annotated[int, Option("-k", "--k", metavar="N", help="How many substances to list.")]
EditBand = Annotated[int | None, Paper(metavar="BITS", help="The largest shift in an edit distance. Default: 15.")]
StandardizeMethod = Annotated[str, Paper(help="best (shift, resolution and response), mwfft, linear or standard.")]
MwfftWindow = Annotated[int | None, Paper(metavar="POINTS", help="The moving window of mwfft. Default: 70.")]


def parse_pairs(given: Iterable[str] | None, flag: str = "--where") -> dict[str, str]:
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
