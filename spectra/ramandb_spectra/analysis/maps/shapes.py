"""Where each particle is, and how large."""

from dataclasses import dataclass

import numpy as np

from ramandb_spectra.analysis.maps.neighbours import sum_by
from ramandb_spectra.analysis.maps.places import Layout
from ramandb_spectra.core.spectrum import Flags, Floats, Ids

TURNS = 60  # directions in a half turn; a length is then at most 0.04 % short


@dataclass(frozen=True, eq=False)
class Shapes:
    """One row for each particle. `sizes` are lengths on a line, areas in a plane, and volumes in a volume.

    `lengths` and `widths` are the greatest and least distance between parallel tangents (Feret's diameters). In a
    volume they, and `areas`, are those of the view along the third axis. On a line there is only a length.
    """

    pixels: Ids
    centres: Floats
    sizes: Floats
    areas: Floats | None
    lengths: Floats
    widths: Floats | None
    at_edge: Flags


def measure(labels: Ids, positions: Floats, layout: Layout, rim: Flags) -> Shapes:
    """The shapes of the particles with the labels from 0 up."""
    inside = np.flatnonzero(labels >= 0)
    inside = inside[np.argsort(labels[inside], kind="stable")]
    # A scattered point may have been crowded out of the raster, and have no size.
    pixels, weights = np.bincount(labels[inside]), layout.sizes + 1e-9 * layout.sizes.mean()
    sizes = sum_by(labels, layout.sizes)
    centres = sum_by(labels, positions, weights) / sum_by(labels, weights)[:, None]
    if layout.dimensions == 1:
        at_ends = np.isin(np.arange(len(pixels)), labels[layout.cells[[0, -1]]])
        return Shapes(pixels, centres, sizes, None, sizes, None, at_ends)
    starts, own = np.cumsum(pixels) - pixels, layout.own[inside, :2]
    spans = np.empty((TURNS, len(pixels)))
    for turn, angle in enumerate(np.arange(TURNS if len(inside) else 0) * np.pi / TURNS):
        direction = np.array([np.cos(angle), np.sin(angle)])
        along = own @ direction
        spans[turn] = np.maximum.reduceat(along, starts) - np.minimum.reduceat(along, starts)
        # A pixel reaches half a step beyond its centre.
        step = (
            np.hypot(*direction * layout.steps[:2]) if layout.regular else (sizes / pixels) ** (1 / layout.dimensions)
        )
        spans[turn] += step
    areas = sizes if layout.dimensions == 2 else _seen_from_above(labels, layout, len(pixels))
    return Shapes(pixels, centres, sizes, areas, spans.max(axis=0), spans.min(axis=0), sum_by(labels, 1.0 * rim) > 0)


def _seen_from_above(labels: Ids, layout: Layout, count: int) -> Floats:
    columns = np.sort(np.append(labels, -1)[layout.cells].reshape(-1, layout.cells.shape[2]), axis=1)
    first = (columns >= 0) & (np.diff(columns, axis=1, prepend=-1) != 0)
    return np.bincount(columns[first], minlength=count) * np.prod(layout.steps[:2])
