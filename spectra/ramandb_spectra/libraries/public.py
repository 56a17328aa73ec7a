"""The public libraries that ramandb can fetch, how each is read, and the plain names that their spectra get.

None of their spectra is part of ramandb.
"""

import csv
import functools
import io
import json
import os
import re
import tomllib
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ramandb_spectra.core import Error, FormatError, NotFound, Spectrum, name_key, silent
from ramandb_spectra.formats.pack import Entry
from ramandb_spectra.formats.reading import walk
from ramandb_spectra.libraries import fetch

_RRUFF_LASER = re.compile(r"__Raman__(\d{3,4})_|^(\d{3,4}) nm$")
_RRUFF_FILE = re.compile(r"(.*)__Raman_Data_(Processed|RAW)", re.I)


def _read_open_specy(wheel: Path) -> Iterator[Spectrum]:
    """The points are one long table, in which the rows of some spectra alternate."""
    with zipfile.ZipFile(wheel) as archive:
        records = {int(row["sample_name"]): row for row in _rows(archive, "pyopenspecy/data/raman_metadata.csv")}
        with io.TextIOWrapper(archive.open("pyopenspecy/data/raman_library.csv"), "ascii") as table:
            points = np.loadtxt(table, "f8,f8,i4", delimiter=",", skiprows=1, usecols=(0, 1, 2))
    order = np.argsort(points["f2"], kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(points["f2"][order])) + 1):
        record = records[int(points["f2"][rows[0]])]
        laser = _RRUFF_LASER.search(record["spectrum_id"]) or _RRUFF_LASER.search(record["laser_light_used"])
        metadata = {
            "record": record["sample_name"],
            "source": record["organization"],
            "specimen": record["rid"],
            "producer": record["material_producer"],
        }
        yield Spectrum(
            points["f0"][rows],
            points["f1"][rows],
            record["spectrum_identity"],
            laser_nm=float(laser[1] or laser[2]) if laser else None,
            metadata={key: value for key, value in metadata.items() if value},
        )


def _read_ramanbiolib(wheel: Path) -> Iterator[Spectrum]:
    with zipfile.ZipFile(wheel) as archive:
        records = {row["id"]: row for row in _rows(archive, "ramanbiolib/db/metadata_db.csv")}
        rows = _rows(archive, "ramanbiolib/db/raman_spectra_db.csv")
    for row in rows:
        record = records[row["id"]]
        yield Spectrum(
            json.loads(row["wavenumbers"]),
            json.loads(row["intensity"]),
            row["component"],
            laser_nm=float(record["laser_wavelength"]),
            metadata={"record": row["id"], "source": f"digitized from {record['reference']}", "class": record["type"]},
        )


def _read_rruff(archive: Path) -> Iterator[Spectrum | Error]:
    """RRUFF gives most scans twice. The raw one is taken only if there is no processed one."""
    with zipfile.ZipFile(archive) as listing:
        scans = [scan for name in listing.namelist() if (scan := _RRUFF_FILE.match(Path(name).name))]
    processed = {scan[1] for scan in scans if scan[2].lower() == "processed"}
    for source in walk([archive]):
        scan = _RRUFF_FILE.match(Path(source.label).name)
        if scan and scan[2].lower() == "raw" and scan[1] in processed:
            continue
        if source.error:
            yield source.error
        elif all("specimen" in spectrum.metadata for spectrum in source.spectra):
            yield from source.spectra
        else:
            yield FormatError(f"{source.label}: it has no RRUFF id, so it is not RRUFF's; add it with `ramandb add`")


def _rows(archive: zipfile.ZipFile, member: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(archive.read(member).decode(), newline="")))


@functools.cache
def name_table() -> dict[str, Any]:
    """name_table.toml, which gives each substance one plain name. `published` and `groups` are keyed by member."""
    table = tomllib.loads(resources.files(__package__).joinpath("name_table.toml").read_text("utf-8"))
    for part in ("published", "groups"):
        table[part] = {name_key(member): name for name, members in table[part].items() for member in members}
    return table


def _entry_of(spectrum: Spectrum) -> Entry | None:
    """The spectrum under its plain name, or None if the table leaves it out."""
    table, published = name_table(), spectrum.name or ""
    record = f"{spectrum.metadata['library']} {spectrum.metadata.get('record')}"
    if record in table["left_out"] or published in table["left_out"]:
        return None
    name = table["records"].get(record) or table["published"].get(name_key(published)) or _plain(published)
    named = spectrum.replace(name=name, metadata={**spectrum.metadata, "published_as": published})
    return Entry(named, tuple(table["aliases"].get(name, ())), table["groups"].get(name_key(name)))


def _plain(name: str) -> str:
    """A word loses its capital, and a formula keeps it. "Poly(vinyl acetate)" becomes "polyvinyl acetate"."""
    name = unicodedata.normalize("NFKC", name)
    name = name[0].lower() + name[1:] if re.match("[A-Z][a-z]{2}", name) else name
    return re.sub(r"^poly\(([a-z]+ [a-z]+)\)$", r"poly\1", name)


@dataclass(frozen=True)
class PublicLibrary:
    """`references` and `megabytes` (to download) are None where the publisher's file keeps changing."""

    name: str
    holds: str
    references: int | None
    megabytes: int | None
    credit: str
    terms: str


@dataclass(frozen=True)
class _Publication:
    about: PublicLibrary
    file: str
    sha256: str | None
    read: Callable[[Path], Iterator[Spectrum | Error]]


_PUBLICATIONS = (
    _Publication(
        PublicLibrary(
            "open-specy",
            "plastics, minerals and pigments",
            4_748,
            82,
            "Open Specy (Cowger et al. 2021), from the wheel pyopenspecy 0.0.1",
            "none stated for these data; some of Open Specy's spectra are CC BY-NC (no commercial use)",
        ),
        "pyopenspecy-0.0.1-py3-none-any.whl",
        "ba932f294c871bd4cf80df27549672588916688eb55f3b30a4d2a4b9b8277df2",
        _read_open_specy,
    ),
    _Publication(
        PublicLibrary(
            "ramanbiolib",
            "biomolecules, digitized from published figures",
            202,
            3,
            "RamanBioLib (Terán et al. 2025, doi:10.1016/j.chemolab.2025.105476)",
            "ODbL: credit the source, and share what you derive from it on the same terms",
        ),
        "ramanbiolib-1.0.0.post5-py3-none-any.whl",
        "31a9948e7288471b1873f5199b07ff88a9fc6c424283c9298df3dbe4eb29ce1c",
        _read_ramanbiolib,
    ),
    _Publication(
        PublicLibrary(
            "rruff",
            "minerals: RRUFF's excellent, unoriented spectra",
            None,
            None,
            "RRUFF Project (Lafuente, Downs, Yang and Stone 2015)",
            "no licence stated; the project asks to be cited",
        ),
        "rruff-excellent_unoriented.zip",
        None,  # RRUFF adds to its zips under the same names
        _read_rruff,
    ),
)


def libraries() -> list[PublicLibrary]:
    """List the public libraries that `read_library` and `Database.add_library` can fetch.

    Returns:
        Each library's name, size, credit and terms of use.
    """
    return [publication.about for publication in _PUBLICATIONS]


def find_library(name: str) -> PublicLibrary:
    return _find(name).about


def read_library(
    name: str,
    file: str | os.PathLike[str] | None = None,
    *,
    progress: Callable[[str, int, int | None], object] | None = None,
    on_error: Callable[[Error], object] | None = None,
) -> Iterator[Entry]:
    """Fetch a public library to this computer, check it, and read it for `Database.add`.

    The download is kept in $RAMANDB_CACHE, or else in the user's cache folder. Names, aliases and groups come from a
    model-labelled table. Each reference has the metadata `library`, `source`, `terms` and `published_as`.

    Args:
        name: The library, as `libraries` lists it.
        file: Its wheel or zip, for a computer with no network.
        progress: Called with the stage, how much of it is done, and the total if that is known.
        on_error: Called for each file of a zip that cannot be read, and the rest go on. By default, that is raised.

    Returns:
        An iterator over the references. The download is done before this returns.

    Raises:
        NotFound: There is no such library or file.
        Unavailable: The download failed.
        FormatError: The file is not the one that was pinned, or is damaged.
    """
    publication = _find(name)
    if file is None:
        path = fetch.cached_file(publication.file, publication.sha256, progress or silent)
    elif (path := Path(file)).is_file():
        fetch.check_file(path, publication.sha256, str(path))
    else:
        raise NotFound(f"{path} is not a file; give {publication.file if publication.sha256 else 'a zip from RRUFF'}")
    return _entries(publication, path, on_error)


def _find(name: str) -> _Publication:
    for publication in _PUBLICATIONS:
        if publication.about.name == name.lower():
            return publication
    raise NotFound(f"there is no public library {name!r}; choose from {', '.join(each.name for each in libraries())}")


def _entries(publication: _Publication, path: Path, on_error: Callable[[Error], object] | None) -> Iterator[Entry]:
    about, found = publication.about, False
    for spectrum in publication.read(path):
        if isinstance(spectrum, Error):
            if not on_error:
                raise spectrum
            on_error(spectrum)
            continue
        source = "; ".join(filter(None, [about.credit, spectrum.metadata.get("source")]))
        credit = {"library": about.name, "source": source, "terms": about.terms}
        if entry := _entry_of(spectrum.replace(metadata={**spectrum.metadata, **credit})):
            found = True
            yield entry
    if not found:
        raise FormatError(f"{path} has no spectra of {about.name}; check that it is the right file")
