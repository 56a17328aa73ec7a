"""What all plots share. Names in them stay text, and colour-blind readers can tell the colours apart."""

import contextlib
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ramandb.plots.canvas import Canvas
from ramandb_spectra.core.axis import split_at_gaps
from ramandb_spectra.core.files import writing
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.core.names import printable
from ramandb_spectra.core.spectrum import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D
    from matplotlib.text import Text

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's
SHIFT_LABEL = "Raman shift (cm⁻¹)"
NAME_WIDTH = 28  # characters in a line of a name
LONGEST = 300  # characters that are drawn of any text; a substance's name fits, with some words around it
NOTE_WIDTH = 110  # characters in a line under a figure
LABEL_SPACING = 0.014  # share of the axis that an upright label takes
Target = Path | Canvas


@contextlib.contextmanager
def figure(target: Target, size: tuple[float, float] = (10, 6)) -> Iterator["Figure"]:
    """A figure, in inches, that is saved when the block ends if the target is a path. No curve crosses a gap."""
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
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing = target.open(size) if isinstance(target, Canvas) else Figure(figsize=size, layout="constrained")
        given = target.ax if isinstance(target, Canvas) else None
        earlier = set(given.lines if given else ())
        before = {(text, text.get_text()) for text in (given.findobj(Text) if given else ())}
        yield drawing
        for axes in drawing.axes:
            legend = axes.get_legend()
            for text in set(axes.findobj(Text)).difference(legend.get_texts() if legend else ()):
                if (text, text.get_text()) not in before:
                    _keep_literal(text)
        for line in (line for axes in drawing.axes for line in axes.lines if line not in earlier):
            _break_at_gaps(line)
        if isinstance(target, Canvas):
            target.ax = drawing.axes[0]
        else:
            with writing(target) as file:
                drawing.savefig(file, format=target.suffix[1:].lower(), dpi=120)


def _keep_literal(text: "Text") -> None:
    """The titles and ticks of a caller's axes were made under the caller's style, and would read names as formulas.

    Text without a dollar sign is left open to them: it may become the tick of a log scale, or the caller's own title.
    """
    text.set(usetex=False, parse_math="$" not in text.get_text())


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
    return textwrap.fill(shorten(name, LONGEST), width)


def note(*sentences: str) -> str:
    """Lines to stand under a figure. matplotlib's own wrapping would measure them as formulas."""
    return "\n".join(textwrap.fill(shorten(each, 4 * LONGEST), NOTE_WIDTH) for each in sentences)


def inches_for(labels: Iterable[str]) -> float:
    """The height of a row that has room for any of these."""
    return 0.19 * max((label.count("\n") + 1 for label in labels), default=0)


def shorten(name: str, width: int) -> str:
    """The name in one line, less its middle if need be. Bytes of a file's name that are no text are spelt out."""
    name = printable(name).encode(errors="backslashreplace").decode()
    return name if len(name) <= width else f"{name[: width // 3]}…{name[width // 3 + 1 - width :]}"


def name_source(label: str, width: int) -> str:
    """A file goes by its name, without its folders. A label that ends in no extension, such as PE/PP, is kept whole."""
    return shorten(Path(label).name if re.search(r"\.[A-Za-z]\w*(#.*)?$", label) else label, width)


def legend_label(text: str) -> str:
    """A curve's label that stays text in any legend, even one that the caller makes later. See `add_legend`."""
    return " " * text.startswith("_") + text.replace("$", r"\$")  # matplotlib leaves "_…" out of a legend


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


def axis_label(unit: str) -> str:
    return {"cm-1": SHIFT_LABEL, "nm": "Wavelength (nm)"}.get(unit, "Pixel")
