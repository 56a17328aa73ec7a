"""What all plots share. Names in them stay text, and colour-blind readers can tell the colours apart."""

import contextlib
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ramandb.plots.canvas import Canvas
from ramandb_spectra.axis import MIN_POINTS, split_at_gaps
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.names import printable
from ramandb_spectra.spectrum import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's
SHIFT_LABEL = "Raman shift (cm⁻¹)"
NAME_WIDTH = 28  # characters in a line of a name
LABEL_SPACING = 0.014  # share of the axis that an upright label takes
Target = Path | Canvas
_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_plot_path(path: Path | None) -> None:
    """Refuse a plot that could not be written, before the work is done."""
    if path and path.suffix.lower() not in _SUFFIXES:
        raise InvalidInput(f"{path}: a plot's name must end in one of {', '.join(_SUFFIXES)}")
    if path and not path.parent.is_dir():
        raise InvalidInput(f"{path}: the folder {path.parent} does not exist; create it, or name another")


@contextlib.contextmanager
def figure(target: Target, size: tuple[float, float] = (10, 6)) -> Iterator["Figure"]:
    """A figure, in inches, that is saved when the block ends if the target is a path. No curve crosses a gap."""
    check_plot_path(None if isinstance(target, Canvas) else target)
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
        drawing = target.open(size) if isinstance(target, Canvas) else Figure(figsize=size, layout="constrained")
        earlier = set(target.ax.lines) if isinstance(target, Canvas) and target.ax else set()
        yield drawing
        for line in (line for axes in drawing.axes for line in axes.lines if line not in earlier):
            _break_at_gaps(line)
        if isinstance(target, Canvas):
            target.ax = drawing.axes[0]
        else:
            drawing.savefig(target, dpi=120)


def _break_at_gaps(line: "Line2D") -> None:
    x, y = map(np.asarray, line.get_data())
    if x.dtype.kind == "f" and len(x) >= MIN_POINTS and (x[1:] > x[:-1]).all():
        cuts = [at.start for at in split_at_gaps(x)[1:]]
        line.set_data(np.insert(x, cuts, np.nan), np.insert(y.astype(float), cuts, np.nan))


def fill_measured(
    axes: "Axes", x: Floats, low: ArrayLike, high: ArrayLike, where: ArrayLike = True, **style: Any
) -> None:
    """Fill between two curves, but not across a gap."""
    cuts = [at.start for at in split_at_gaps(x)[1:]]
    points = np.insert(np.arange(len(x)), cuts, cuts)  # the first point after a gap comes twice, once hidden
    shown = np.insert(np.broadcast_to(where, x.shape), cuts, False)
    low, high = (np.broadcast_to(values, x.shape)[points] for values in (low, high))
    axes.fill_between(x[points], low, high, shown.tolist(), **style)


def wrap(name: str, width: int = NAME_WIDTH) -> str:
    """The whole name, in lines. Names of one family often differ only at their ends."""
    return textwrap.fill(printable(name), width)


def label_bands(axes: "Axes", positions: ArrayLike, tops: ArrayLike, decimals: int = 0) -> None:
    """Write each band's position above it. Where labels would collide, the higher band keeps its own."""
    labelled: list[float] = []
    room = LABEL_SPACING * np.ptp(axes.get_xlim())
    for top, x in sorted(zip(np.asarray(tops).tolist(), np.asarray(positions).tolist(), strict=True), reverse=True):
        if all(abs(x - other) > room for other in labelled):
            labelled.append(x)
            text = f"{x:.{decimals}f}"
            axes.annotate(text, (x, top), (0, 5), textcoords="offset points", rotation=90, ha="center", fontsize=8)


def axis_label(unit: str) -> str:
    return {"cm-1": SHIFT_LABEL, "nm": "Wavelength (nm)"}.get(unit, "Pixel")
