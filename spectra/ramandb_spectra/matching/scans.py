"""Scans in the forms that are coded, stored and compared: a block of them, and one alone."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core.grid import Grid
from ramandb_spectra.core.spectrum import Flags, Singles
from ramandb_spectra.matching.assess import PROBLEM_TEXT
from ramandb_spectra.matching.blocks import record, take
from ramandb_spectra.matching.pattern import SCALES
from ramandb_spectra.matching.profile import MARGIN, Levels
from ramandb_spectra.matching.quality import Quality
from ramandb_spectra.signal.vectors import Records

SCAN = record(
    number="i8",  # its place in the block that it was prepared in
    low="i8",  # the span: from the first measured point to the last, half open
    high="i8",
    height="f8",  # of its range, in its own unit
    pitch="f8",  # cm⁻¹ between its samples
    grain="f8",  # cm⁻¹ between points that have their own noise: the pitch, or more after smoothing
    signal_to_noise="f8",
    saturated="f8",
    spikes="i8",
    problem="i8",  # a `Problem`
    faint="?",  # its bands could be ripples or a spike, so only a clear match shows that it is worth anything
)


class Scans(NamedTuple):
    """A block of spectra on the grid. Each has a `SCAN`, and in the other arrays a value for each grid point."""

    facts: Records
    signal: Singles  # in the scan's own unit, without spikes or baseline; 0 outside the span
    noise: Singles  # the standard deviation of `signal`
    measured: Flags  # the span, less any gaps between windows
    keep: Flags  # the points that count in a search
    contour: Singles  # what the delta coder is fed
    levels: Levels  # its three scales, from which the profile is made at each trial shift
    profile: Levels  # the row that is stored for a reference


def blank_scans(count: int, points: int) -> Scans:
    """A block in which nothing is measured."""
    shape = count, points
    signal, noise, measured = np.zeros(shape, np.float32), np.zeros(shape, np.float32), np.zeros(shape, bool)
    return Scans(np.zeros(count, SCAN), signal, noise, measured, measured, *coded_forms(count, points))


def coded_forms(count: int, points: int) -> tuple[Singles, Levels, Levels]:
    """Blank contours, levels and profiles."""
    levels = np.zeros((count, len(SCALES), points + 2 * MARGIN), np.int8)
    return np.zeros((count, points), np.float32), levels, np.zeros((count, points), np.int8)


def problems_of(scans: Scans) -> list[str]:
    """Why each scan is unusable; empty if it is usable."""
    columns = scans.facts["problem"].tolist(), scans.facts["saturated"].tolist()
    return [PROBLEM_TEXT[problem].format(share) if problem else "" for problem, share in zip(*columns, strict=True)]


@dataclass(frozen=True, eq=False)
class Prepared:
    """One spectrum on the grid, as a `block` of one. `Scans` and `SCAN` say what its parts are."""

    grid: Grid
    block: Scans

    @classmethod
    def of(cls, scans: Scans, number: int, grid: Grid) -> "Prepared":
        return cls(grid, take(scans, slice(number, number + 1)))

    @property
    def span(self) -> tuple[int, int]:
        return int(self.block.facts["low"][0]), int(self.block.facts["high"][0])

    @property
    def signal(self) -> Singles:
        return self.block.signal[0]

    @property
    def noise(self) -> Singles:
        return self.block.noise[0]

    @property
    def measured(self) -> Flags:
        return self.block.measured[0]

    @property
    def keep(self) -> Flags:
        return self.block.keep[0]

    @property
    def contour(self) -> Singles:
        return self.block.contour[0]

    @property
    def profile(self) -> NDArray[np.uint8]:
        return self.block.profile[0].view(np.uint8)

    @property
    def grain(self) -> float:
        return float(self.block.facts["grain"][0])

    @property
    def faint(self) -> bool:
        return bool(self.block.facts["faint"][0])

    @property
    def quality(self) -> Quality:
        clearness, saturated, spikes = self.block.facts[["signal_to_noise", "saturated", "spikes"]][0].tolist()
        return Quality(clearness, saturated, spikes, problems_of(self.block)[0])
