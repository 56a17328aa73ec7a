"""The matcher works on blocks of scans. What it knows of a block is a named tuple of arrays, with a row for each scan.

A list whose length differs between scans is padded with -1. No scan's result depends on the others in its block.
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from ramandb_spectra.core.spectrum import Flags, Ids

B = TypeVar("B", bound=tuple[Any, ...])
S = TypeVar("S", bound=Sequence[Any] | np.ndarray)

BLOCK_POINTS = 2**19  # of the grid in a block, 256 scans by default: fewer leave the interpreter too large a share


def split_into_blocks(scans: S, grid_points: int, most: int = BLOCK_POINTS) -> Iterator[S]:
    """Consecutive slices, of at most `most` scans."""
    size = max(min(BLOCK_POINTS // grid_points, most), 1)
    return (cast(S, scans[start : start + size]) for start in range(0, len(scans), size))


def take(block: B, which: Ids | Flags | slice) -> B:
    """The block of some of the scans. It shares nothing with the whole, unless `which` is a slice."""
    return type(block)(*(take(part, which) if isinstance(part, tuple) else part[which] for part in block))


def put(block: B, which: Ids, others: B) -> None:
    """Replace what a block holds of some of the scans."""
    for part, other in zip(block, others, strict=True):
        if isinstance(part, tuple):
            put(part, which, other)
        else:
            part[which] = other


def places_of(flags: Flags) -> Ids:
    """As `numpy.flatnonzero`, whose overhead a block of one would feel."""
    return flags.nonzero()[0]


def no_rows(scans: int, width: int) -> Ids:
    rows = np.empty((scans, width), np.int64)
    rows.fill(-1)  # `numpy.full` takes thrice as long for a block of one
    return rows


def padded(lists: Ids, width: int) -> Ids:
    """The lists, cut or padded to that width."""
    wider = no_rows(len(lists), width)
    wider[:, : lists.shape[1]] = lists[:, :width]
    return wider


def record(**fields: Any) -> np.dtype:
    """The type of a structured array that kernels can take."""
    return np.dtype(list(fields.items()), align=True)
