"""The files that `peaks` and `process` read and write beside their main inputs."""

from collections.abc import Sequence
from pathlib import Path

from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.formats.reading import read
from ramandb_spectra.spectrum import Spectrum


def one_spectrum(path: Path, laser_nm: float | None) -> Spectrum:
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
