"""A map's options and limits, and the parts of its result that hold no identification. maps.proto defines those."""

import itertools
import math
from dataclasses import dataclass, field

from ramandb_spectra.core import Interval, InvalidInput, LimitExceeded, Shown, Singles
from ramandb_spectra.core.axis import check_region
from ramandb_spectra.core.limits import MAX_POINTS, MAX_SPECTRA, MAX_VALUES
from ramandb_spectra.matching.verdict import Verdict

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
    ratios: tuple[tuple[Interval, ...], ...] = ()
    peaks: tuple[Interval, ...] = ()
    standard: str | Interval | None = None
    means: tuple[tuple[Interval, ...], ...] = ()

    def __post_init__(self) -> None:
        count = self.components if isinstance(self.components, int) else 0
        if count < 0 or self.components not in (None, "auto", count) or isinstance(self.components, bool):
            raise InvalidInput(f"components is {self.components!r:.40}; give auto, or a number up to {MAX_IMAGES}")
        if max(count, *(len(each) for each in vars(self).values() if isinstance(each, tuple))) > MAX_IMAGES:
            raise LimitExceeded(f"a map takes at most {MAX_IMAGES} images of a sort, or size classes; give fewer")
        if any(len(pair) != 2 for pair in self.ratios):
            raise InvalidInput("a ratio is of two bands; give each as (low, high)")
        for low, high in filter(None, (*self.bands, *self.peaks, *itertools.chain(*self.ratios), self.region)):
            check_region(low, high, "range")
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


@dataclass(frozen=True)
class Kinetics:
    """How a trace changes over time. The first-order `rate` (1/s) and `half_life` (s) are None for any other curve.

    `levels_off` is the time from which 5 % of the change or less remains, or None if the series ends before that.
    """

    rate: float | None
    rate_error: float | None
    half_life: float | None
    levels_off: float | None

    def __str__(self) -> str:
        rate = f"k = {self.rate:.3g} ± {self.rate_error:.1g} /s, half-life {self.half_life:.4g} s" if self.rate else ""
        level = "not yet level" if self.levels_off is None else f"level from {self.levels_off:.4g} s"
        return f"{rate or 'not first order'}; {level}"


@dataclass(frozen=True)
class MapImage:
    """An image or a trace: the `abundance` of a `quantity` in each spectrum, and its standard `error` from the noise.

    That is the height of a substance's strongest band, a band's area, a ratio of areas, or a peak's position or FWHM.
    `kinetics` is for a series in time.
    """

    name: str
    abundance: Singles = field(repr=False, compare=False)
    error: Singles = field(repr=False, compare=False)
    quantity: str
    kinetics: Kinetics | None


@dataclass(frozen=True)
class ParticleCount(Shown):
    """The particles of one substance, or else of one verdict and group.

    `size` is their area together: their length on a line, and their volume in a volume. `share` is that over all the
    particles' size, and `coverage` over the map's. `by_size` counts them in each of the analysis's `size_labels`.
    """

    name: str | None
    verdict: Verdict
    group: str | None
    count: int
    size: float
    share: float
    coverage: float
    by_size: tuple[int, ...]

    @property
    def label(self) -> str:
        """The name, or else the group or the verdict."""
        return particle_label(self.name, self.verdict, self.group)


def particle_label(name: str | None, verdict: Verdict, group: str | None) -> str:
    return name or (f"{group} (group)" if group else str(verdict))
