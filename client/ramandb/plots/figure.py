"""What all plots share: the figure, on a file or on a caller's axes, and what several of them draw on it.

Names stay text and are never read as formulas. Colour-blind readers can tell the colours apart.
"""

import contextlib
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ramandb_spectra.core import Floats
from ramandb_spectra.core.axis import split_at_gaps
from ramandb_spectra.core.files import writing
from ramandb_spectra.core.limits import MIN_POINTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's
PANEL_NOTE_WIDTH = 55  # characters in a line under a panel
LABEL_SPACING = 0.014  # share of the axis that an upright label takes


class Canvas:
    """Stands in for a figure, inside the space of some axes, which become its first panel.

    Without axes it has a new figure of pyplot's, which a notebook shows.
    """

    def __init__(self, ax: Any = None) -> None:
        self.ax = ax
        self.axes: list[Any] = []
        if ax is None:
            from matplotlib import pyplot

            pyplot.draw_if_interactive()  # loads a notebook's backend now; inside our style, its settings would be lost

    def open(self, size: tuple[float, float]) -> Any:
        if self.ax is not None:
            return self
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")

    def subplots(self, nrows: int = 1, ncols: int = 1, sharex: bool = False, squeeze: bool = True, **grid: Any) -> Any:
        cells = [(row, column) for row in range(nrows) for column in range(ncols)]
        panels = np.array(self._divide(nrows, ncols, cells, grid)).reshape(nrows, ncols)
        for panel in panels.flat[1:] if sharex else ():
            panel.sharex(self.ax)
        return panels if not squeeze else self.ax if panels.size == 1 else panels.squeeze()

    def subplot_mosaic(self, mosaic: str, **grid: Any) -> dict[str, Any]:
        letters = np.array([list(row) for row in mosaic.split(";")])
        names = [name for name in dict.fromkeys(mosaic) if name not in ";."]
        cells = [tuple(slice(at.min(), at.max() + 1) for at in np.nonzero(letters == name)) for name in names]
        return dict(zip(names, self._divide(len(letters), len(letters[0]), cells, grid), strict=True))

    def _divide(self, rows: int, columns: int, cells: Sequence[Any], grid: dict[str, Any]) -> list[Any]:
        self.axes = [self.ax]
        if len(cells) > 1:
            figure, place = self.ax.figure, self.ax.get_subplotspec()
            if place is None:  # axes that were placed by hand
                box = self.ax.get_position()
                place = figure.add_gridspec(left=box.x0, right=box.x1, bottom=box.y0, top=box.y1)[0]
            parts = place.subgridspec(rows, columns, **grid)
            self.ax.set_subplotspec(parts[cells[0]])
            self.axes += [figure.add_subplot(parts[cell]) for cell in cells[1:]]
        return self.axes

    def legend(self, loc: str = "", ncols: int = 1, **style: Any) -> Any:
        """The entries of all the panels, inside the first, since the space around them is the caller's."""
        handles = [handle for axes in self.axes for handle in axes.get_legend_handles_labels()[0]]
        return self.ax.legend(handles=handles, fontsize="small", **style)

    def suptitle(self, text: str, **style: Any) -> Any:
        return self.ax.set_title(text, loc="left")

    def supxlabel(self, text: str, **style: Any) -> Any:
        lines = [textwrap.fill(line, PANEL_NOTE_WIDTH) for line in text.splitlines()]
        return self.axes[-1].set_xlabel("\n".join([self.axes[-1].get_xlabel(), *lines]))


Target = Path | Canvas


@contextlib.contextmanager
def figure(target: Target | None, size: tuple[float, float] = (10, 6)) -> Iterator["Figure"]:
    """A figure, in inches. If the target is a path, it is saved there when the block ends. No curve crosses a gap."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler
    from matplotlib.text import Text

    style = {
        "text.parse_math": False,
        "text.usetex": False,
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "lines.linewidth": 1.0,
        "svg.fonttype": "none",  # text stays text, for an editor and a search
        "pdf.fonttype": 42,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = target.open(size) if isinstance(target, Canvas) else Figure(figsize=size, layout="constrained")
        given = target.ax if isinstance(target, Canvas) else None
        earlier = set(given.lines if given else ())
        before = {(text, text.get_text()) for text in (given.findobj(Text) if given else ())}
        yield drawing
        # The titles and ticks of a caller's axes were made under the caller's style, and would read names as formulas.
        # Text without a dollar sign is left open to them: it may become a log scale's tick, or the caller's own title.
        for axes in drawing.axes:
            legend = axes.get_legend()
            for text in set(axes.findobj(Text)).difference(legend.get_texts() if legend else ()):
                if (text, text.get_text()) not in before:
                    text.set(usetex=False, parse_math="$" not in text.get_text())
        for line in (line for axes in drawing.axes for line in axes.lines if line not in earlier):
            _break_at_gaps(line)
        if isinstance(target, Canvas):
            target.ax = drawing.axes[0]
        elif target:
            with writing(target) as file:
                drawing.draw_without_rendering()  # to widen the page to whatever would run off it
                page = drawing.bbox_inches.union([drawing.bbox_inches, drawing.get_tightbbox().padded(0.02)])
                drawing.savefig(file, format=target.suffix[1:].lower(), dpi=120, bbox_inches=page)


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


def add_legend(axes: "Axes", *entries: Any, **style: Any) -> None:
    """For labels from `legend_label`. Beside them, those of a caller's own curves keep their formulas."""
    legend = axes.legend(*entries, **({"frameon": False} | style))
    for text in legend.get_texts():
        text.set_parse_math(True)


def label_bands(axes: "Axes", positions: ArrayLike, tops: ArrayLike, decimals: int = 0) -> None:
    """Write each band's position above it. Where labels would collide, the higher band keeps its own."""
    labelled: list[float] = []
    room = LABEL_SPACING * np.ptp(axes.get_xlim())
    for top, x in sorted(zip(np.asarray(tops).tolist(), np.asarray(positions).tolist(), strict=True), reverse=True):
        if all(abs(x - other) > room for other in labelled):
            labelled.append(x)
            text = f"{x:.{decimals}f}"
            axes.annotate(text, (x, top), (0, 5), textcoords="offset points", rotation=90, ha="center", fontsize=8)


def label_traces(axes: "Axes", heights: ArrayLike, names: Sequence[str]) -> None:
    """Name each of some stacked traces, on the y axis at its height."""
    axes.set_yticks(heights, names)
    axes.tick_params(axis="y", length=0)
