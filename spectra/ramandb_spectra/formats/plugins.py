"""Readers that other packages add, through the entry point group `ramandb.readers`.

A reader is called with a file's content and its name. It returns the spectra, or None if the file is not its kind.
"""

import functools
from collections.abc import Callable, Iterable
from importlib import metadata

from ramandb_spectra.core.errors import Error, FormatError
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.limits import check_counts, count_points

GROUP = "ramandb.readers"
Reader = Callable[[bytes, str], Iterable[Spectrum] | None]


@functools.cache
def installed() -> dict[str, Reader | None]:
    """The readers by name, with None for one that cannot be imported."""
    readers: dict[str, Reader | None] = {}
    for point in sorted(metadata.entry_points(group=GROUP), key=lambda point: point.name):
        try:
            readers[point.name] = point.load()
        except Exception:  # another package's fault must not stop every file from being read
            readers[point.name] = None
    return readers


def parse(data: bytes, file_name: str) -> list[Spectrum] | None:
    """The spectra from the first reader that takes the file, or None if none does."""
    for name, reader in installed().items():
        try:
            if (found := reader(data, file_name) if reader else None) is not None:
                return _checked(found)
        except (Error, MemoryError):
            raise
        except Exception as error:
            raise FormatError(f"the added reader {name!r} failed on it; update or uninstall its package") from error
    return None


def broken_note() -> str:
    """What to add to a refusal if a reader that might have taken the file cannot be imported."""
    names = [name for name, reader in installed().items() if reader is None]
    return "".join(f" (the added reader {name!r} cannot be imported; reinstall its package)" for name in names)


def _checked(found: Iterable[Spectrum]) -> list[Spectrum]:
    spectra: list[Spectrum] = []
    for spectrum in found:
        if not isinstance(spectrum, Spectrum):
            raise TypeError(f"expected a Spectrum and got a {type(spectrum).__name__}")
        check_counts(len(spectra) + 1, 1)
        check_counts(1, len(spectrum.y))
        count_points(len(spectrum.y))
        spectra.append(spectrum)
    return spectra
