"""The text of a plot: names, captions and axis labels, cut and wrapped to fit."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

from ramandb_spectra.core import printable

SHIFT_LABEL = "Raman shift (cm⁻¹)"
NAME_WIDTH = 28  # characters in a line of a name
LONGEST = 300  # characters that are drawn of any text; a substance's name fits, with some words around it
NOTE_WIDTH = 110  # characters in a line under a figure


def wrap(name: str, width: int = NAME_WIDTH) -> str:
    """The whole name, in lines. Names of one family often differ only at their ends."""
    return textwrap.fill(shorten(name, LONGEST), width)


def caption(*sentences: str) -> str:
    """Lines to stand under a figure. matplotlib's own wrapping would measure them as formulas."""
    return "\n".join(textwrap.fill(shorten(each, 4 * LONGEST), NOTE_WIDTH) for each in sentences)


def inches_for(labels: Iterable[str]) -> float:
    """The height of a row that has room for the tallest of these labels."""
    return 0.19 * max((label.count("\n") + 1 for label in labels), default=0)


def shorten(name: str, width: int) -> str:
    """The name in one line, without its middle if it is too long. Undecodable bytes of a file's name are escaped."""
    name = printable(name).encode(errors="backslashreplace").decode()
    return name if len(name) <= width else f"{name[: width // 3]}…{name[width // 3 + 1 - width :]}"


def name_source(label: str, width: int) -> str:
    """A file goes by its name, without its folders. A label that ends in no extension, such as PE/PP, is kept whole."""
    return shorten(Path(label).name if re.search(r"\.[A-Za-z]\w*(#.*)?$", label) else label, width)


def legend_label(text: str) -> str:
    """A curve's label that stays text in any legend, even one that the caller makes later. See `add_legend`."""
    return " " * text.startswith("_") + text.replace("$", r"\$")  # matplotlib leaves "_…" out of a legend


def axis_label(unit: str) -> str:
    return {"cm-1": SHIFT_LABEL, "nm": "Wavelength (nm)"}.get(unit, "Pixel")
