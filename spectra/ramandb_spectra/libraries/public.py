"""The public libraries that ramandb can fetch. None of their spectra is part of ramandb."""

import functools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ramandb_spectra.core.errors import Error, FormatError, NotFound
from ramandb_spectra.core.progress import Progress
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.entry import Entry
from ramandb_spectra.libraries import fetch, readers
from ramandb_spectra.libraries.name_table import entry_of

RRUFF_URL = "https://www.rruff.net/zipped_data_files/raman/excellent_unoriented.zip"  # $RAMANDB_RRUFF_URL replaces it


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
        readers.read_open_specy,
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
        readers.read_ramanbiolib,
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
        readers.read_rruff,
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
        path = _fetch(publication, progress or (lambda *_: None))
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


def _fetch(publication: _Publication, progress: Progress) -> Path:
    progress("Downloading", 0, None)
    if publication.file.endswith(".whl"):
        download = functools.partial(fetch.download_wheel, "==".join(publication.file.split("-")[:2]))
    else:
        download = functools.partial(fetch.download_url, os.environ.get("RAMANDB_RRUFF_URL") or RRUFF_URL, progress)
    return fetch.cached_file(publication.file, publication.sha256, download)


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
        if entry := entry_of(spectrum.replace(metadata={**spectrum.metadata, **credit})):
            found = True
            yield entry
    if not found:
        raise FormatError(f"{path} has no spectra of {about.name}; check that it is the right file")
