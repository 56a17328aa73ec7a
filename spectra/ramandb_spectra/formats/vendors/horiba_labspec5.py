"""LabSpec 5's own files (.ngs, .ngc): a matrix, its axes, and tables of settings, each array after its length."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.decoding import Cursor, fixed_width_text
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.limits import check_total, damaged, unread
from ramandb_spectra.formats.vendors.horiba_axes import NAME, VALUE, Axis, header_of, spectra_along

_START = b"NGSNextGen\1\0\0\0"  # later versions are compressed
_EXPORT = "save it from LabSpec as .txt or .spc"


def parse(data: bytes, options: Options) -> list[Block]:
    """The spectrum, line scan or map."""
    if not data.startswith(_START):
        raise unread("a compressed LabSpec 5 file", _EXPORT)
    cursor = Cursor(data, len(_START) + 4)
    if _text(cursor) != "DataMatrix":
        raise unread("a LabSpec 5 file that does not start with a spectrum or a map", _EXPORT)
    _, title = _text(cursor), _text(cursor)
    cursor.take(20)  # sizes, which for a masked map are those of the grid before it was trimmed
    shape, stored = _array(cursor, "u4").tolist(), _array(cursor, "u1")
    values = math.prod(shape[:8])
    check_total(values)
    if not values or len(stored) < 4 * values or len(stored) % (4 * math.prod(shape[-1:])):
        raise unread("a LabSpec 5 file whose matrix is not one 32-bit number for each point", _EXPORT)
    axes = _axes(cursor, shape)
    intensities = stored.view("<f4")[:values].reshape(shape)
    spectral = next((at for at, axis in enumerate(axes) if axis.kind.startswith("Spectr")), -1)
    header = header_of(title, _settings(data, cursor.at))
    return spectra_along(axes[::-1], np.moveaxis(intensities, spectral, -1).ravel(), header, options)


def _axes(cursor: Cursor, shape: list[int]) -> list[Axis]:
    """The axis of each dimension. One that lists no positions runs evenly between its two limits."""
    kinds, units = _texts(cursor), _texts(cursor)
    _, dimensions, limits, addresses = (_array(cursor, kind) for kind in ("u1", "u4", "f4", "u4"))
    dimensions = dimensions & 0xFFFF  # the upper half numbers the axes that share a dimension
    counts = {len(kinds), len(units), len(dimensions), len(limits) / 2, len(addresses)}
    if len(counts) > 1 or len(shape) > 8 or set(dimensions.tolist()) != set(range(len(shape) + 1)):
        raise damaged("its axes do not fit its matrix")
    axes: list[list[Axis]] = [[] for _ in shape]
    for kind, unit, dimension, ends, listed in zip(
        kinds, units, dimensions.tolist(), limits.reshape(-1, 2).tolist(), addresses, strict=True
    ):
        stored = _array(cursor, "u1") if listed else None
        if dimension == len(shape):  # that of the intensities
            continue
        if stored is not None and len(stored) != 4 * shape[dimension]:
            raise damaged(f"its axis {kind[:20]!r} does not have as many points as its matrix")
        positions = np.linspace(ends[0], ends[1], shape[dimension]) if stored is None else stored.view("<f4")
        axes[dimension].append(Axis(kind, unit, positions))
    return [replace(first, beside=tuple(others)) for first, *others in axes]


def _settings(data: bytes, start: int) -> Iterator[dict[int, str]]:
    """The rows of the tables of description and acquisition: each label with its first column."""
    for mark in (b"\x05Table\x05Param", b"\x05Table\x03Acq"):
        if (at := data.find(mark, start)) >= 0:
            cursor = Cursor(data, at + len(mark))
            _text(cursor), cursor.take(4)  # its title and size
            labels, _, _ = _texts(cursor), _texts(cursor), _array(cursor, "u4")
            yield from ({NAME: label, VALUE: value} for label, value in zip(labels, _texts(cursor), strict=False))


def _length(cursor: Cursor) -> int:
    (length,) = cursor.unpack("H")
    return cursor.unpack("I")[0] if length == 0xFFFF else length


def _array(cursor: Cursor, kind: str) -> np.ndarray:
    return cursor.array(kind, _length(cursor))


def _text(cursor: Cursor) -> str:
    (length,) = cursor.unpack("B")
    return fixed_width_text(bytes(cursor.take(_length(cursor) if length == 0xFF else length)))


def _texts(cursor: Cursor) -> list[str]:
    return [_text(cursor) for _ in range(_length(cursor))]
