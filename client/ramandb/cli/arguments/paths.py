"""The files that options name, beside a command's main inputs."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.formats.reading import read
from ramandb_spectra.formats.writing import USUAL_SUFFIXES, format_of
from ramandb_spectra.spectrum import Spectrum


def read_one_spectrum(path: Path, laser_nm: float | None) -> Spectrum:
    spectra = read(path, laser_nm=laser_nm)
    if len(spectra) != 1:
        raise InvalidInput(
            f"{path} holds {len(spectra):,} spectra and one is needed; `ramandb process -s average` makes one"
        )
    return spectra[0]


def check_outputs(files: Sequence[Path], *outputs: Path | None) -> None:
    """Refuse, before the work is done, an output that could not be written or would replace an input."""
    for path in filter(None, outputs):
        if not path.parent.is_dir():
            raise InvalidInput(f"{path}: the folder {path.parent} does not exist; create it, or name another")
        if path.resolve() in (file.resolve() for file in files):
            raise InvalidInput(f"{path} is also an input, and would be overwritten; name another file")


def check_spectrum_path(path: Path | None) -> None:
    """Refuse a file that could not be written, before the work is done."""
    if path and not format_of(path):
        raise InvalidInput(f"{path}: the name must end in {USUAL_SUFFIXES}")
    check_outputs([], path)


def names_file(reference: str) -> bool:
    """Whether --reference means a file, and not a library name."""
    with contextlib.suppress(OSError, ValueError):
        return Path(reference).is_file() or format_of(reference) is not None or reference.lower().endswith(".txt")
    return False
