"""Draw a map: its particles by substance, its images, and its components' spectra."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ramandb.plots.figure import COLOURS, SHIFT_LABEL, Target, add_legend, figure, legend_label, name_source, shorten
from ramandb_proto.values.maps import MapAnalysis
from ramandb_spectra.analysis.maps.places import Layout, lay_out
from ramandb_spectra.core import Floats, Singles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUBSTANCE_COLOURS = (*COLOURS, "#F0E442", "#332288", "#882255", "#999933")  # Okabe and Ito's, then Tol's
OTHER_COLOURS = {"other substances": "#7a5c3e", "ambiguous": "#9aa1ac", "unknown": "#3c424b", "rejected": "#d5d8de"}
BACKGROUND = "#f6f6f3"
PANEL, ACROSS = 3.6, 3  # inches, and panels in a row
MOST_NUMBERED = 40  # particles; more numbers would hide them
MOST_DOTTED = 200  # spectra along a line
LONGEST_LABEL = 40  # characters
CLIPPED = 0.002  # of the pixels lie past each end of an image's colour scale


def plot_map(target: Target, found: MapAnalysis, label: str = "") -> None:
    layout = lay_out(found.positions)
    images = [(each.label, "band height", each.abundance) for each in found.components]
    images += [(each.name, "band height", each.abundance) for each in found.substances]
    images += [(each.name.replace("cm-1", "cm⁻¹"), "band area", each.abundance) for each in found.bands]
    line, shown = layout.dimensions == 1, bool(found.particles) or not images
    across = 1 if line else 2 if len(images) in (2, 4) else min(len(images), ACROSS) or 1
    # A letter for each panel: P for the particles, S for the spectra, and others for the images.
    letters = "".join(chr(0x100 + at) for at in range(len(images)))
    rows = [letters[at : at + across].ljust(across, ".") for at in range(0, len(images), across)]
    aspect = 1.0 if line else float(np.clip(np.divide(*(layout.cells.shape * layout.steps)[1::-1]), 0.4, 1.3))
    heights = [1.0 + 0.2 * len(found.summary[:14]) if line else 0.3 + (3.8 if images else 5.5) * aspect] * shown
    heights += [1.3 if line else 0.3 + 0.7 * PANEL * aspect] * len(rows)
    heights += [0.4 + 0.7 * len(found.components)] * bool(found.components)
    mosaic = ";".join(["P" * across] * shown + rows + ["S" * across] * bool(found.components))
    with figure(target, (ACROSS * PANEL if images else 9, sum(heights) + 0.4 * len(heights) + 0.4)) as drawing:
        panels = drawing.subplot_mosaic(mosaic, height_ratios=heights)
        above = "seen along the third axis" * (layout.dimensions == 3)
        drawing.suptitle(", ".join(filter(None, [name_source(label, 70), above])), x=0.01, ha="left")
        if shown:
            _draw_particles(panels["P"], found, layout)
        for at, (title, meaning, values) in enumerate(images):
            if line:
                _draw_profile(panels[letters[at]], values, meaning, COLOURS[at % len(COLOURS)], found, layout)
            else:
                _draw_image(panels[letters[at]], values, meaning, found, layout)
            panels[letters[at]].set_title(_text(title), loc="left", fontsize="medium")
        if found.components:
            _draw_spectra(panels["S"], found)


def _text(name: str) -> str:
    return shorten(name, LONGEST_LABEL)


def _draw_particles(axes: "Axes", found: MapAnalysis, layout: Layout) -> None:
    """Only matched substances get a colour of their own; the other verdicts are greys."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    names = [row.name for row in found.summary if row.name][: len(SUBSTANCE_COLOURS)]
    colours, titles = [*SUBSTANCE_COLOURS[: len(names)], *OTHER_COLOURS.values()], [*names, *OTHER_COLOURS]
    others = {title: len(names) + at for at, title in enumerate(OTHER_COLOURS)}
    kinds = [
        names.index(each.name) if each.name in names else others["other substances" if each.name else each.verdict]
        for each in found.particles
    ]
    counts, palette = np.bincount(kinds, minlength=len(titles)), ListedColormap([BACKGROUND, *colours])
    values = np.array([0, *(kind + 1 for kind in kinds), np.nan])[found.labels]
    style: dict[str, Any] = {"cmap": palette, "vmin": -0.5, "vmax": len(colours) + 0.5}
    if layout.dimensions == 1:
        edges = _edges(layout)
        axes.pcolormesh(edges, [0, 1], values[None, layout.cells], rasterized=True, **style)
        axes.vlines(edges[1:-1][np.diff(found.labels[layout.cells]) != 0], 0, 1, color="white", linewidth=0.8)
        axes.set(xlabel=_line_label(found, layout), yticks=[], ylim=(0, 1))
    else:
        _draw_pixels(axes, values, found, layout, style)
        _outline_neighbours(axes, found, layout)
    if len(found.particles) <= MOST_NUMBERED:
        for each in found.particles:
            centre = layout.coords[found.labels == each.number].mean(axis=0)
            box = {"boxstyle": "round,pad=0.12", "color": "white", "alpha": 0.75, "linewidth": 0}
            place = (centre[0], centre[1] if len(centre) > 1 else 0.5)
            axes.annotate(str(each.number), place, ha="center", va="center", fontsize=6, bbox=box)
    keys = [Patch(color=colours[at]) for at in np.flatnonzero(counts)]
    words = [f"{_text(titles[at])} ({counts[at]:,})" for at in np.flatnonzero(counts)]
    if (found.labels == 0).any():
        keys.append(Patch(facecolor=BACKGROUND, edgecolor="0.7"))
        words.append(
            f"substrate: {_text(found.substrate.name or found.substrate.verdict)}" if found.substrate else "background"
        )
    title = f"{len(found.particles):,} particle{'s' * (len(found.particles) != 1)}"
    words = list(map(legend_label, words))
    add_legend(axes, keys, words, title=title, alignment="left", loc="upper left", bbox_to_anchor=(1.01, 1))


def _outline_neighbours(axes: "Axes", found: MapAnalysis, layout: Layout) -> None:
    """A white line where two particles touch, since they may have one colour."""
    from matplotlib.collections import LineCollection

    if layout.dimensions == 3:
        return
    numbers, lines = np.append(found.labels, 0)[layout.cells], []
    for way, (one, other) in enumerate([(numbers[:-1], numbers[1:]), (numbers[:, :-1], numbers[:, 1:])]):
        middles = np.argwhere((one > 0) & (other > 0) & (one != other)) + np.eye(2)[way] / 2
        lines += list(layout.origin + layout.steps * (middles[:, None] + np.outer([-0.5, 0.5], np.eye(2)[1 - way])))
    axes.add_collection(LineCollection(lines, colors="white", linewidths=0.8), autolim=False)


def _draw_pixels(axes: "Axes", values: np.ndarray, found: MapAnalysis, layout: Layout, style: dict[str, Any]) -> Any:
    """An image with its scale bar under it. A volume is shown by the highest value along its third axis."""
    from matplotlib.transforms import ScaledTranslation

    image = np.append(values, np.nan)[layout.cells.T]
    image = np.fmax.reduce(image) if image.ndim == 3 else image
    low = (layout.origin - layout.steps / 2)[:2]
    high = low + (layout.steps * layout.cells.shape)[:2]
    drawn = axes.imshow(image, origin="lower", extent=(low[0], high[0], low[1], high[1]), interpolation="none", **style)
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color="0.7")
    room = (high[0] - low[0]) / 3
    length = max(size for first in (1, 2, 5) if (size := first * 10.0 ** math.floor(math.log10(room))) <= room * 1.001)
    end = length / (3 * room)
    bar = {"arrowstyle": "-", "linewidth": 3, "capstyle": "butt", "shrinkA": 0, "shrinkB": 0}
    below = axes.transAxes + ScaledTranslation(0, -7 / 72, axes.figure.dpi_scale_trans)
    axes.annotate("", (0, 0), (end, 0), xycoords=below, arrowprops=bar, annotation_clip=False)
    words = f"{length:g} {found.unit}{'s' * (found.unit == 'pixel' and length != 1)}"
    axes.annotate(
        words, (end, 0), (4, -7), xycoords="axes fraction", textcoords="offset points", va="center", fontsize="small"
    )
    return drawn


def _draw_image(axes: "Axes", values: Singles, meaning: str, found: MapAnalysis, layout: Layout) -> None:
    low, high = np.nanquantile(values, [CLIPPED, 1 - CLIPPED])
    style = {"cmap": "viridis", "vmin": low, "vmax": high if high > low else np.nanmax(values)}
    drawn = _draw_pixels(axes, values, found, layout, style)
    axes.figure.colorbar(drawn, axes.inset_axes((1.03, 0, 0.04, 1)), label=meaning)


def _draw_profile(axes: "Axes", values: Singles, meaning: str, colour: str, found: MapAnalysis, layout: Layout) -> None:
    order = layout.cells[~np.isnan(values[layout.cells])]
    axes.plot(layout.coords[order, 0], values[order], "." * (len(order) < MOST_DOTTED) + "-", color=colour)
    axes.set(xlabel=_line_label(found, layout), ylabel=meaning, xlim=_edges(layout)[[0, -1]])


def _edges(layout: Layout) -> Floats:
    """Where the cells of a line meet, and its ends."""
    along = layout.coords[layout.cells, 0]
    return np.convolve([2 * along[0] - along[1], *along, 2 * along[-1] - along[-2]], [0.5, 0.5], "valid")


def _line_label(found: MapAnalysis, layout: Layout) -> str:
    along = np.abs(layout.directions[0])
    name = _text(found.axes[along.argmax()]) if along.max() == 1 else "along the line"
    return f"{name} ({found.unit})" if found.unit else "spectrum"


def _draw_spectra(axes: "Axes", found: MapAnalysis) -> None:
    for at, each in enumerate(found.components):
        x, y = each.spectrum.x, each.spectrum.y
        axes.plot(x, (y - y.min()) / (np.ptp(y) or 1.0) - 1.05 * at, color=COLOURS[at % len(COLOURS)])
    labels = [f"{_text(each.label)}\n{each.share:.0%} of signal" for each in found.components]
    axes.set_yticks(0.3 - 1.05 * np.arange(len(labels)), labels)
    axes.tick_params(axis="y", length=0)
    axes.set(xlabel=SHIFT_LABEL, xmargin=0)
