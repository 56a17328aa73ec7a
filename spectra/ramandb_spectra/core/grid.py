"""The one axis of Raman shifts on which spectra are compared."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real

import numpy as np

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats

WORD_BITS = 64  # a code has a bit for each point, and is compared a machine word at a time
MAX_GRID_POINTS = 16_384  # 0.25 cm⁻¹ steps over the whole Raman range
STEP_RANGE = (0.05, 50.0)  # cm⁻¹; finer than any spectrometer, to coarser than any band
MAX_START = 10_000.0  # cm⁻¹; past the highest overtone that is measured


@dataclass(frozen=True)
class Grid:
    """`points` Raman shifts, `step` cm⁻¹ apart from `start`. The default runs from lattice modes to O–H stretches."""

    start: float = 100.0
    step: float = 1.75
    points: int = 2048

    def __post_init__(self) -> None:
        if not isinstance(self.points, Integral) or self.points % WORD_BITS or not 0 < self.points <= MAX_GRID_POINTS:
            raise InvalidInput(
                f"the grid has {self.points!r} points; give a multiple of {WORD_BITS} up to {MAX_GRID_POINTS:,}"
            )
        if not isinstance(self.step, Real) or not STEP_RANGE[0] <= self.step <= STEP_RANGE[1]:
            raise InvalidInput(f"the grid's step is {self.step!r}; give {STEP_RANGE[0]:g} to {STEP_RANGE[1]:g} cm-1")
        if not isinstance(self.start, Real) or not 0 <= self.start <= MAX_START:
            raise InvalidInput(f"the grid starts at {self.start!r}; give a Raman shift from 0 to {MAX_START:g} cm-1")

    @cached_property
    def axis(self) -> Floats:
        """The Raman shift of each point in cm⁻¹, read-only."""
        shifts = self.start + self.step * np.arange(self.points, dtype=np.float64)
        shifts.flags.writeable = False
        return shifts
