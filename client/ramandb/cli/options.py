"""The options that many commands share, the headings under which `--help` lists them, and the database they name."""

import contextlib
import functools
import itertools
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb import opening
from ramandb.cli.output import note
from ramandb.database import Database
from ramandb_spectra.core import Error, InvalidInput, NotFound
from ramandb_spectra.formats.writing import SUFFIXES

DB_HELP = "The database folder. Default: $RAMANDB_DB, or your user data folder."
OFFER = "`ramandb libraries add starter` fetches public libraries of chemicals, plastics and minerals"


def under(heading: str, **defaults: str) -> functools.partial:
    """A kind of `Option` that `--help` lists under this heading."""
    return functools.partial(Option, rich_help_panel=heading, **defaults)


# `--help` ends with these, in this order.
HEADINGS = "Output files", "Less common options", "Methods of the original papers", "Reading files", "Common options"
Writes = under(HEADINGS[0], metavar="FILE")
Rare, Paper, Reading, CommonOption = map(under, HEADINGS[1:])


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
Json = Annotated[bool, CommonOption("--json", help="Print JSON, with the SDK's field names.")]
Csv = Annotated[Path | None, Writes(help="Also write the results as CSV."), FILE]
Plot = Annotated[Path | None, Writes(help="Plot the result, as .png, .svg or .pdf."), FIGURE]
SpectrumOut = Annotated[Path | None, Writes(help="Write the resulting spectrum, as .csv, .jdx or .nxs."), SPECTRA]
Reason = Annotated[str, CommonOption(metavar="TEXT", help="Why you made this change. It goes in the log.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would happen, and change nothing.")]
Yes = Annotated[bool, Option("--yes", "-y", help="Do not ask first.")]
Where = Annotated[Texts, Option(metavar="KEY=VALUE", help="Only references with this metadata. Repeatable.")]
Region = Annotated[str | None, Option(metavar="LOW:HIGH", help="Use only this range, in cm-1.")]
TopK = Annotated[int, Option("-k", "--k", metavar="N", help="How many substances to list.")]
EditBand = Annotated[int | None, Paper(metavar="BITS", help="The largest shift in an edit distance. Default: 15.")]
StandardizeMethod = Annotated[str, Paper(help="best (shift, resolution and response), mwfft, linear or standard.")]
MwfftWindow = Annotated[int | None, Paper(metavar="POINTS", help="The moving window of mwfft. Default: 70.")]
Folder = Annotated[Path | None, CommonOption(metavar="DIR", help=DB_HELP)]
Server = Annotated[str | None, CommonOption(metavar="HOST:PORT", help="A server to use. Default: $RAMANDB_SERVER.")]


@dataclass
class Common(OptionGroup):
    """The options --db, --server and --json, which nearly every command has."""

    db: Folder = None
    server: Server = None
    json: Json = False

    @property
    def folder(self) -> Path:
        return self.db.expanduser() if self.db else opening.default_folder()

    @property
    def address(self) -> str | None:
        return self.server or (None if self.db else os.environ.get("RAMANDB_SERVER"))

    def open_database(self, *, create: bool = False, offer: bool = True) -> Database:
        """Only commands that fill a database create it, so that a mistyped folder is noticed.

        With `offer`, a command that finds the library empty says where to get one.
        """
        if self.db and self.server:
            raise InvalidInput("both --db and --server are given; use one")
        if self.address:
            database = opening.connect(self.address)
        else:
            try:
                database = opening.open(self.folder, create=create)
            except NotFound as error:
                raise NotFound(f"{error}. {OFFER}") from None
        with contextlib.suppress(Error):  # the command's own call will report any fault
            if offer and not create and not any(database.substances()):
                note(f"the library is empty; {OFFER}, and `ramandb add FILES` adds your own")
        return database

    def open_or_scratch(self, *, needed: bool = False) -> contextlib.AbstractContextManager[Database]:
        """The database, for its grid and calibrations. If there is none and it is not `needed`, an empty one."""
        try:
            return self.open_database(offer=False)
        except NotFound:
            if needed:
                raise
            return scratch_database()

    def unserved_folder(self) -> Path | None:
        """The folder, unless the options name a server or one holds it."""
        from ramandb_server.database.folder import announced_server

        return None if self.address or announced_server(self.folder) else self.folder


@contextlib.contextmanager
def scratch_database() -> Iterator[Database]:
    """An empty database that is deleted afterwards."""
    with tempfile.TemporaryDirectory(prefix="ramandb-") as folder, opening.open(folder) as database:
        yield database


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
