"""The files that options name, beside a command's main inputs."""

import contextlib
from pathlib import Path

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.reading import read_file
from ramandb_spectra.formats.writing import format_of


def read_one_spectrum(path: Path, laser_nm: float | None) -> Spectrum:
    spectra = read_file(path, laser_nm=laser_nm)
    if len(spectra) != 1:
        raise InvalidInput(
            f"{path} holds {len(spectra):,} spectra and one is needed; `ramandb process -s average` makes one"
        )
    return spectra[0]


def names_file(reference: str) -> bool:
    """Whether --reference means a file, and not a library name."""
    with contextlib.suppress(OSError, ValueError):
        return Path(reference).is_file() or format_of(reference) is not None or reference.lower().endswith(".txt")
    return False
