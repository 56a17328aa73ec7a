"""Blocks of prepared scans, which are what the matcher works on.

Everything that is known of a block is a named tuple of arrays, with a row for each scan. A list whose length differs
between scans is padded with -1. No scan's result depends on the others in its block.
"""

import enum
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from ramandb_spectra.core import Error, Flags, Grid, Ids, Singles
from ramandb_spectra.matching.profile import CELL, MARGIN, NOISE_SLOT, SCALES, Levels
from ramandb_spectra.matching.verdict import Quality
from ramandb_spectra.signal.vectors import Records, record

B = TypeVar("B", bound=tuple[Any, ...])
S = TypeVar("S", bound=Sequence[Any] | np.ndarray)
Faults = dict[int, Error]  # why scans could not be prepared, by their places in the block

BLOCK_POINTS = 2**19  # grid points in a block, 256 scans by default; with fewer, Python's overhead would show
SCAN = record(
    number="i8",  # its place in the block that it was prepared in
    low="i8",  # the span: from the first measured point to the last, half open
    high="i8",
    height="f8",  # its intensity range, in its own unit
    pitch="f8",  # cm⁻¹ between its samples
    noise_length="f8",  # the noise's correlation length in cm⁻¹: the pitch, or more after smoothing
    signal_to_noise="f8",
    saturated="f8",
    spikes="i8",
    problem="i8",  # a `Problem`
    faint="?",  # its bands could be fringes or a spike, so it is rejected unless it clearly matches
)


class Problem(enum.IntEnum):
    NONE = 0
    OFF_GRID = 1
    SATURATED = 2
    SMOOTH = 3
    DARK = 4


PROBLEM_TEXT = (  # in the order of `Problem`
    "",
    "too few of the scan's points lie on the grid",
    "the detector is saturated at {:.0%} of the points; shorten the exposure or lower the power",
    "the scan is a smooth background with no bands; check the focus, or try a redder laser",
    "no band stands above the noise, as in a dark frame; check the laser and the focus, or measure longer",
)


class Scans(NamedTuple):
    """A block of spectra on the grid. Each has a `SCAN` as its `summary`, and elsewhere a value for each grid point."""

    summary: Records
    signal: Singles  # in the scan's own unit, without spikes or baseline; 0 outside the span
    noise: Singles  # the standard deviation of `signal`
    baseline: Singles  # what was taken off it, but for a constant
    measured: Flags  # the span, less any gaps between windows
    keep: Flags  # the points that count in a search
    contour: Singles  # what the delta coder is fed
    levels: Levels  # its three scales, from which the profile is made at each trial shift
    profile: Levels  # the row that is stored for a reference


class Prepared:
    """One spectrum on the grid, as a `block` of one. `Scans` and `SCAN` say what its parts are."""

    def __init__(self, grid: Grid, block: Scans) -> None:
        self.grid, self.block, summary = grid, block, block.summary[0]
        self.span = int(summary["low"]), int(summary["high"])
        self.noise_length = float(summary["noise_length"])
        self.signal: Singles = block.signal[0]
        self.noise: Singles = block.noise[0]
        self.measured: Flags = block.measured[0]
        self.keep: Flags = block.keep[0]
        self.contour: Singles = block.contour[0]
        self.profile = block.profile[0].view(np.uint8)

    @classmethod
    def of(cls, scans: Scans, number: int, grid: Grid) -> "Prepared":
        return cls(grid, take(scans, slice(number, number + 1)))

    @property
    def quality(self) -> Quality:
        ratio, saturated, spikes = self.block.summary[["signal_to_noise", "saturated", "spikes"]][0].tolist()
        return Quality(ratio, saturated, spikes, problems_of(self.block)[0])


def blank_scans(count: int, points: int) -> Scans:
    """A block in which nothing is measured."""
    shape = count, points
    curves, measured = [np.zeros(shape, np.float32) for _ in range(3)], np.zeros(shape, bool)
    return Scans(
        np.zeros(count, SCAN), curves[0], curves[1], curves[2], measured, measured, *coded_forms(count, points)
    )


def coded_forms(count: int, points: int) -> tuple[Singles, Levels, Levels]:
    """Blank contours, levels and profiles."""
    levels = np.zeros((count, len(SCALES), points + 2 * MARGIN), np.int8)
    return np.zeros((count, points), np.float32), levels, np.zeros((count, points), np.int8)


def unit_profiles(profiles: Levels) -> Singles:
    """Without their noise bytes and of unit length, so that a product of two is their cosine, at no shift."""
    values = profiles.astype(np.float32)
    values[:, NOISE_SLOT::CELL] = 0
    return values / (np.linalg.norm(values, axis=1, keepdims=True) + 1e-9)


def spans_of(scans: Scans) -> np.ndarray:
    return np.stack([scans.summary["low"], scans.summary["high"]], axis=1).astype(np.int32)


def problems_of(scans: Scans) -> list[str]:
    """Why each scan is unusable; empty if it is usable."""
    columns = scans.summary["problem"].tolist(), scans.summary["saturated"].tolist()
    return [PROBLEM_TEXT[problem].format(share) if problem else "" for problem, share in zip(*columns, strict=True)]


def split_into_blocks(scans: S, grid_points: int, most: int = BLOCK_POINTS) -> Iterator[S]:
    """Consecutive slices, of at most `most` scans."""
    size = max(min(BLOCK_POINTS // grid_points, most), 1)
    return (cast(S, scans[start : start + size]) for start in range(0, len(scans), size))


def take(block: B, which: Ids | Flags | slice) -> B:
    """The block of some of the scans: a copy, unless `which` is a slice."""
    return type(block)(*(take(part, which) if isinstance(part, tuple) else part[which] for part in block))


def put(block: B, which: Ids, others: B) -> None:
    """Overwrite the rows of some of the scans."""
    for part, other in zip(block, others, strict=True):
        if isinstance(part, tuple):
            put(part, which, other)
        else:
            part[which] = other


def firsts_of(values: Ids) -> Ids:
    """The places, in order, at which each value first appears."""
    return np.sort(np.unique(values, return_index=True)[1])


def places_of(flags: Flags) -> Ids:
    """As `numpy.flatnonzero`, with less overhead, which matters for a block of one."""
    return flags.nonzero()[0]


def no_rows(scans: int, width: int) -> Ids:
    rows = np.empty((scans, width), np.int64)
    rows.fill(-1)  # `numpy.full` takes three times as long for a block of one
    return rows


def padded(lists: Ids, width: int) -> Ids:
    """The lists, cut or padded to that width."""
    wider = no_rows(len(lists), width)
    wider[:, : lists.shape[1]] = lists[:, :width]
    return wider
