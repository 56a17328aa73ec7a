"""Draw a map: its particles by substance, its images or traces, and its components' spectra."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ramandb.plots.figure import COLOURS, Canvas, Target, add_legend, figure, label_traces
from ramandb.plots.labels import SHIFT_LABEL, legend_label, name_source, shorten, wrap
from ramandb.plots.spectra import draw_waterfall
from ramandb_proto.values.maps import MapAnalysis, MapComponent
from ramandb_spectra.analysis.maps.places import Layout, lay_out
from ramandb_spectra.analysis.maps.result import MapImage
from ramandb_spectra.core import Floats, Interval, InvalidInput, Singles, Stack
from ramandb_spectra.formats.blocks import grouped
from ramandb_spectra.processing.checks import one_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUBSTANCE_COLOURS = (*COLOURS, "#F0E442", "#332288", "#882255", "#999933")  # Okabe and Ito's, then Tol's
OTHER_COLOURS = {"other substances": "#7a5c3e", "ambiguous": "#9aa1ac", "unknown": "#3c424b", "rejected": "#d5d8de"}
PANELS = ("particles", "components", "images", "overlay", "spectra", "waterfall")
CHANNELS = np.array([[1, 0, 0.6], [0, 0.85, 0], [0, 0.15, 1]])  # magenta, green and blue; they add up to white
BACKGROUND = "#f6f6f3"
PANEL, ACROSS = 3.6, 3  # inches, and panels in a row
MOST_NUMBERED = 40  # particles; more numbers would hide them
MOST_DOTTED = 200  # spectra along a line
LONGEST_LABEL = 48  # characters
CLIPPED = 0.002  # of the pixels lie past each end of an image's colour scale


class _Image(NamedTuple):
    title: str
    of: MapImage | MapComponent


def check_look(**look: Any) -> dict[str, Any]:
    """The keywords of `plot_map`, if they can be used."""
    import matplotlib

    for panel in look.get("panels") or ():
        one_of(panel, PANELS, "panel")
    if look["colormap"] not in matplotlib.colormaps:
        raise InvalidInput(f"the colour map {look['colormap']!r:.60} is not known; use one such as viridis or magma")
    if not all(1 <= inches <= 50 for inches in look.get("size") or ()) or any(a >= b for a, b in look["limits"]):
        raise InvalidInput("give a size of 1 to 50 inches each way, and limits with the lower first")
    return look


def plot_map(
    target: Target,
    found: MapAnalysis,
    label: str = "",
    *,
    panels: Sequence[str] | None = None,
    titles: Sequence[str] = (),
    colormap: str = "viridis",
    limits: Sequence[Interval] = (),
    size: tuple[float, float] | None = None,
    stack: Stack | None = None,
) -> None:
    """`titles` are the figure's and then the panels', and `limits` the images'. The waterfall is of the `stack`."""
    check_look(panels=panels, colormap=colormap, limits=limits, size=size)
    layout, asked = lay_out(found.positions), [_Image(each.name, each) for each in found.substances + found.bands]
    own, line = [_Image(each.label, each) for each in found.components], layout.dimensions == 1
    if panels is None:
        panels = ["particles"] * bool(found.particles or not (asked or own)) + ["components", "images", "spectra"]
    aspect = 1.0 if line else float(np.clip(np.divide(*(layout.cells.shape * layout.steps)[1::-1]), 0.4, 1.3))
    # Each panel with its height in inches. Those of a group lie side by side.
    groups: list[tuple[float, list[Callable[..., Any]]]] = []
    ranges, where = itertools.chain(limits, itertools.repeat(None)), (found, layout)
    for panel in dict.fromkeys(panels):
        images = {"components": own, "images": asked}.get(panel, (asked or own)[:3])
        if panel == "particles":
            height = 1.0 + 0.2 * len(found.summary[:14]) if line else 0.3 + (3.8 if asked + own else 5.5) * aspect
            groups.append((height, [partial(_draw_particles, *where)]))
        elif panel == "spectra":
            groups += [(0.4 + 0.7 * len(own), [partial(_draw_spectra, found)])] * bool(own)
        elif panel == "waterfall":
            if stack is None:
                raise InvalidInput("the waterfall needs the spectra; pass them as `stack`")
            order = layout.cells if line else slice(None)
            scale = (layout.coords[order, 0], _line_label(*where)) if line else ()
            groups.append((3.5, [lambda axes: draw_waterfall(axes, stack[order], colormap, *scale)]))  # noqa: B023
        elif line:
            together = {"": images} if panel == "overlay" and images else grouped(images, lambda at: at.of.quantity)
            groups += [(2.2, [partial(_draw_traces, *where, alike, next(ranges))]) for alike in together.values()]
        elif panel == "overlay":
            groups += [(0.3 + 4.5 * aspect, [partial(_draw_overlay, *where, images, limits)])] * bool(images)
        elif images:
            across = 2 if len(images) == 4 else ACROSS
            drawn = [partial(_draw_image, *where, each, colormap, next(ranges)) for each in images]
            groups += [(0.3 + 0.7 * PANEL * aspect, [*drawn[at : at + across]]) for at in range(0, len(drawn), across)]
    if not groups:
        raise InvalidInput("those panels have nothing to show; ask for substances, bands or components")
    heights, rows = zip(*groups, strict=True)
    letters = map(chr, itertools.count(0x100))
    mosaic = ";".join("".join(next(letters) * (6 // len(row)) for _ in row) for row in rows)
    width = max(7.5, PANEL * max(map(len, rows)))
    with figure(target, size or (width, sum(heights) + 0.5 * len(rows) + 0.4)) as drawing:
        if isinstance(target, Canvas):  # its caller expects the axes of a whole figure
            placed = list(drawing.subplot_mosaic(mosaic, height_ratios=heights).values())
        else:  # each row has its own margins, or one's legend would squeeze the others
            strips = drawing.subfigures(len(rows), height_ratios=heights, squeeze=False)[:, 0]
            placed = [axes for i, row in enumerate(rows) for axes in strips[i].subplots(1, len(row), squeeze=False)[0]]
        above = "seen along the third axis" * (layout.dimensions == 3)
        if title := shorten(titles[0], 120) if titles else ", ".join(filter(None, [name_source(label, 70), above])):
            drawing.suptitle(title, x=0.01, ha="left")
        for at, draw in enumerate(itertools.chain(*rows)):
            draw(axes := placed[at])
            for title in titles[at + 1 : at + 2]:
                axes.set_title(shorten(title, 120), loc="left", fontsize="medium")


def _text(name: str) -> str:
    return shorten(name.replace("cm-1", "cm⁻¹"), LONGEST_LABEL)


def _draw_particles(found: MapAnalysis, layout: Layout, axes: "Axes") -> None:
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
        substrate = found.substrate
        words.append(f"substrate: {_text(substrate.name or substrate.verdict)}" if substrate else "background")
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

    image = np.append(values, np.full_like(values[:1], np.nan), axis=0)[layout.cells.T]
    image = np.fmax.reduce(image) if layout.dimensions == 3 else image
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


def _range_of(values: Singles) -> Interval:
    known = values[np.isfinite(values)]
    low, high, most = np.quantile(known if len(known) else [0], [CLIPPED, 1 - CLIPPED, 1])
    return low, high if high > low else max(most, low + 1e-6 * (abs(low) or 1))


def _draw_image(
    found: MapAnalysis, layout: Layout, image: _Image, colormap: str, limits: Interval | None, axes: "Axes"
) -> None:
    low, high = limits or _range_of(image.of.abundance)
    drawn = _draw_pixels(axes, image.of.abundance, found, layout, {"cmap": colormap, "vmin": low, "vmax": high})
    axes.figure.colorbar(drawn, axes.inset_axes((1.03, 0, 0.04, 1)), label=_text(image.of.quantity))
    axes.set_title(wrap(_text(image.title)), loc="left", fontsize="medium")


def _draw_overlay(
    found: MapAnalysis, layout: Layout, images: list[_Image], limits: Sequence[Interval], axes: "Axes"
) -> None:
    from matplotlib.patches import Patch

    shares, words = [], []
    for at, (title, each) in enumerate(images):
        low, high = limits[at] if at < len(limits) else _range_of(each.abundance)
        shares.append(np.interp(each.abundance, (low, high), [0, 1]))
        words.append(legend_label(f"{_text(title)}: {low:.3g} to {high:.3g}"))
    _draw_pixels(axes, (np.nan_to_num(shares).T @ CHANNELS[: len(images)]).clip(0, 1), found, layout, {})
    keys = [Patch(color=colour) for colour in CHANNELS[: len(images)].tolist()]
    add_legend(axes, keys, words, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small")


def _draw_traces(
    found: MapAnalysis, layout: Layout, images: list[_Image], limits: Interval | None, axes: "Axes"
) -> None:
    """Each inside a band of one standard error."""
    along = layout.coords[layout.cells, 0]
    style = ".-" if len(along) < MOST_DOTTED else "-"
    for (title, each), colour in zip(images, itertools.cycle(SUBSTANCE_COLOURS)):
        values, errors = each.abundance[layout.cells], each.error[layout.cells]
        rate = f"\n{str(each.kinetics).partition(';')[0]}" if each.kinetics and each.kinetics.rate else ""
        axes.plot(along, values, style, color=colour, label=legend_label(_text(title) + rate))
        axes.fill_between(along, values - errors, values + errors, color=colour, alpha=0.2, linewidth=0)
    quantity = " or ".join(dict.fromkeys(_text(each.of.quantity) for each in images))
    axes.set(xlabel=_line_label(found, layout), ylabel=quantity, xlim=_edges(layout)[[0, -1]], ylim=limits)
    axes.ticklabel_format(axis="y", useOffset=False)
    add_legend(axes, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small")


def _edges(layout: Layout) -> Floats:
    """Where the cells of a line meet, and its ends."""
    along = layout.coords[layout.cells, 0]
    return np.convolve([2 * along[0] - along[1], *along, 2 * along[-1] - along[-2]], [0.5, 0.5], "valid")


def _line_label(found: MapAnalysis, layout: Layout) -> str:
    along = np.abs(layout.directions[0])
    name = _text(found.axes[along.argmax()]) if along.max() == 1 else "along the line"
    return f"{name} ({found.unit})" if found.unit else "spectrum"


def _draw_spectra(found: MapAnalysis, axes: "Axes") -> None:
    for at, each in enumerate(found.components):
        x, y = each.spectrum.x, each.spectrum.y
        axes.plot(x, (y - y.min()) / (np.ptp(y) or 1.0) - 1.05 * at, color=COLOURS[at % len(COLOURS)])
    labels = [f"{_text(each.label)}\n{each.share:.0%} of signal" for each in found.components]
    label_traces(axes, 0.3 - 1.05 * np.arange(len(labels)), labels)
    axes.set(xlabel=SHIFT_LABEL, xmargin=0)
