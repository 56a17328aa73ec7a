"""What may be asked of a map, and how large it may be."""

import itertools
import math
from dataclasses import dataclass

from ramandb_spectra.core import Interval, InvalidInput, LimitExceeded
from ramandb_spectra.core.limits import MAX_POINTS, MAX_SPECTRA, MAX_VALUES

MAX_IMAGES = 20  # of each sort: components, substances and bands; and as many size classes
MIN_POINTS = 32  # in a spectrum; a baseline takes up fewer
SIZE_CLASSES = (10.0, 20.0, 50.0, 100.0, 500.0, 1000.0)  # µm


@dataclass(frozen=True)
class MapOptions:
    """`components` is a number, "auto", or None for "auto" unless the map is mostly empty. Raises if unusable."""

    components: int | str | None = None
    substances: tuple[str, ...] = ()
    bands: tuple[Interval, ...] = ()
    region: Interval | None = None
    step: float | None = None
    substrate: bool = True
    min_pixels: int = 1
    size_classes: tuple[float, ...] = SIZE_CLASSES

    def __post_init__(self) -> None:
        count = self.components if isinstance(self.components, int) else 0
        if count < 0 or self.components not in (None, "auto", count) or isinstance(self.components, bool):
            raise InvalidInput(f"components is {self.components!r:.40}; give auto, or a number up to {MAX_IMAGES}")
        if max(count, len(self.substances), len(self.bands), len(self.size_classes)) > MAX_IMAGES:
            raise LimitExceeded(
                f"a map takes at most {MAX_IMAGES} each of components, substances, bands and size classes; give fewer"
            )
        for low, high in filter(None, (*self.bands, self.region)):
            if not low < high:
                raise InvalidInput(f"the range {low:g} to {high:g} is empty; give the lower shift first")
        if self.min_pixels < 1:
            raise InvalidInput(f"min_pixels is {self.min_pixels}; give 1 or more")
        if not all(low < high for low, high in itertools.pairwise((0, *self.size_classes, math.inf))):
            raise InvalidInput("the size classes must be lengths above 0, each greater than the one before")


def check_map_size(spectra: int, points: int, *, whole: bool = True) -> None:
    """Raise unless a map may have so many spectra of so many points. If it is not `whole`, more may come."""
    if spectra < 2 * whole:
        raise InvalidInput(f"a map needs 2 or more spectra, and this has {spectra}; use `identify` for one scan")
    if spectra > MAX_SPECTRA or points > MAX_POINTS or spectra * points > MAX_VALUES:
        raise LimitExceeded(
            f"the map has {spectra:,} spectra of {points:,} points, and the limits are {MAX_SPECTRA:,} spectra, "
            f"{MAX_POINTS:,} points and {MAX_VALUES:,} values; crop it, or analyse it in parts"
        )
    if points < MIN_POINTS:
        raise InvalidInput(
            f"the map's spectra have {points} usable points, and {MIN_POINTS} are needed; widen the range"
        )
