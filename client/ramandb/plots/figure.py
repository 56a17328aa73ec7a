"""What all plots share. Names in them stay text, and colour-blind readers can tell the colours apart."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ramandb_spectra.errors import InvalidInput

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's
SHIFT_LABEL = "Raman shift (cm⁻¹)"
_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_plot_path(path: Path | None) -> None:
    """Refuse a plot that could not be written, before the work is done."""
    if path and path.suffix.lower() not in _SUFFIXES:
        raise InvalidInput(f"{path}: a plot's name must end in one of {', '.join(_SUFFIXES)}")
    if path and not path.parent.is_dir():
        raise InvalidInput(f"{path}: the folder {path.parent} does not exist; create it, or name another")


@contextlib.contextmanager
def figure(path: Path, size: tuple[float, float] = (10, 6)) -> Iterator["Figure"]:
    """A figure, in inches, that is saved to the path when the block ends."""
    check_plot_path(path)
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    style = {
        "text.parse_math": False,
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "lines.linewidth": 1.0,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = Figure(figsize=size, layout="constrained")
        yield drawing
        drawing.savefig(path, dpi=120)


def axis_label(unit: str) -> str:
    return {"cm-1": SHIFT_LABEL, "nm": "Wavelength (nm)"}.get(unit, "Pixel")
