"""What `standardize`, `calibrate` and `difference` share on the command line."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.output import say, table
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.formats.writing import format_of
from ramandb_spectra.standardization.results import BandResidual

Method = Annotated[str, Option(help="best (shift, resolution and response), mwfft, or standard.")]
Region = Annotated[str | None, Option(metavar="LOW:HIGH", help="Use only this range, in cm-1.")]
Out = Annotated[Path | None, Option(metavar="FILE", help="Write the resulting spectrum to a .csv or .jdx file.")]


def region_of(text: str | None) -> tuple[float, float] | None:
    return options.regions([text], "--region")[0] if text else None


def check_out_path(path: Path | None) -> None:
    """Refuse a file that could not be written, before the work is done."""
    if path and not format_of(path):
        raise InvalidInput(f"{path}: the name must end in .csv or .jdx")
    if path and not path.parent.is_dir():
        raise InvalidInput(f"{path}: the folder {path.parent} does not exist; create it, or name another")


def is_file(reference: str) -> bool:
    """Whether --reference means a file, and not a library name."""
    with contextlib.suppress(OSError, ValueError):
        return Path(reference).is_file() or format_of(reference) is not None or reference.lower().endswith(".txt")
    return False


def show_bands(bands: Sequence[BandResidual], unit: str) -> None:
    if bands:
        say()
        rows = [(f"{band.expected:.1f}", f"{band.measured:.2f}", f"{band.residual:+.2f}") for band in bands]
        table(("Band (cm-1)", f"Measured ({unit})", "Residual (cm-1)"), rows)


def change(before: float | None, after: float | None) -> str:
    """Such as "0.870 -> 0.950"."""
    return " -> ".join(f"{value:.3f}" for value in (before, after) if value is not None)


def verdict(passed: bool | None) -> str:
    return "" if passed is None else "pass" if passed else "fail"
