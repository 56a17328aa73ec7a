"""What comes back for a map. maps.proto defines the fields."""

import functools
import itertools
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ramandb_proto.values.identifier import Identification
from ramandb_spectra.analysis.maps.places import Layout, lay_out
from ramandb_spectra.analysis.maps.result import Kinetics, MapImage, ParticleCount, particle_label
from ramandb_spectra.core import Drawn, Floats, InvalidInput, Singles, Spectrum, printable


@dataclass(frozen=True, kw_only=True)
class Particle(Identification):
    """A particle, grain or layer, with the answer for its mean `spectrum`, from which the substrate is subtracted.

    `number` counts from 1, the largest first, and `pixels` is how many spectra it has. `x`, `y`, `z` and `time` are its
    centre, where the map has them. `length` and `width` are the greatest and least distance between parallel tangents.
    On a line it has only a length; in a volume its `area`, length and width are as seen along the third axis. One that
    is `at_edge` may go on outside the map. `enrolled_as` is the provisional substance that it became or joined.
    """

    number: int
    pixels: int
    x: float | None
    y: float | None
    z: float | None
    time: float | None
    area: float | None
    length: float
    width: float | None
    volume: float | None
    at_edge: bool
    spectrum: Spectrum = field(repr=False)
    enrolled_as: str | None = None

    @property
    def label(self) -> str:
        """Its row of the summary: its name, or else its group or its verdict."""
        return particle_label(self.name, self.verdict, self.group)

    def __str__(self) -> str:
        return printable(f"particle {self.number}: {self.label}, {self.pixels:,} pixels, {self.length:.4g} long")


@dataclass(frozen=True, kw_only=True)
class MapComponent(Identification):
    """A pure spectrum that was found in the map itself, with the answer for it.

    `spectrum` has its strongest band 1 above its baseline, and `abundance` is that band's height in each spectrum of
    the map. `share` is its part of the map's signal, which is not a concentration. The other fields are as in
    `MapImage`.
    """

    number: int
    share: float
    spectrum: Spectrum = field(repr=False)
    abundance: Singles = field(repr=False, compare=False)
    error: Singles = field(repr=False, compare=False)
    quantity: str
    kinetics: Kinetics | None
    enrolled_as: str | None = None

    @property
    def label(self) -> str:
        """Its number, with its name, or else its group or its verdict."""
        return f"component {self.number}: {particle_label(self.name, self.verdict, self.group)}"

    def __str__(self) -> str:
        return printable(f"{self.label}, {self.share:.1%} of the signal")


@dataclass(frozen=True, kw_only=True)
class MapSubstrate(Identification):
    """The material that the particles lie on or in, or a chosen region, with the answer for its mean `spectrum`."""

    spectrum: Spectrum = field(repr=False)


@dataclass(frozen=True, repr=False)
class MapAnalysis(Drawn):
    """What is where in a map.

    `labels` has for each spectrum its particle's number, 0 for background, or -1 if it is missing and in no particle.
    A missing spectrum's abundances are NaN. `positions` (one column for each of `axes`) and lengths are in `unit`: µm,
    s, pixel, or empty where the spectra are only numbered. `substrate` is None if the background has no bands.
    `bands` also has the ratios and the peaks. A series has no particles and no substrate.
    `spikes` counts the cosmic spikes removed. `position` is the analysis's place in the log, if it was logged.
    """

    _parts = "particles"

    particles: tuple[Particle, ...]
    summary: tuple[ParticleCount, ...]
    components: tuple[MapComponent, ...]
    substances: tuple[MapImage, ...]
    bands: tuple[MapImage, ...]
    means: tuple[MapSubstrate, ...] = field(repr=False)
    substrate: MapSubstrate | None = field(repr=False)
    size_classes: tuple[float, ...]
    labels: NDArray[np.int32] = field(repr=False, compare=False)
    positions: Floats = field(repr=False, compare=False)
    axes: tuple[str, ...]
    unit: str
    dimensions: int
    spikes: int
    warnings: tuple[str, ...]
    library_position: int
    position: int | None

    @property
    def size_labels(self) -> tuple[str, ...]:
        """The size classes by length, such as `<10`, `10 to <20` and `>=20`."""
        between = (f"{low:g} to <{high:g}" for low, high in itertools.pairwise(self.size_classes))
        return f"<{self.size_classes[0]:g}", *between, f">={self.size_classes[-1]:g}"

    def image(self, values: ArrayLike) -> Floats:
        """Lay out a value for each spectrum as the map is.

        Args:
            values: Such as `labels`, or a component's `abundance`.

        Returns:
            An array indexed by [y, x], by [z, y, x] or along the line, with NaN where nothing was measured. Scattered
            points fill their cells in a finer raster.

        Raises:
            InvalidInput: There is not one value for each spectrum.
        """
        if np.shape(values) != self.labels.shape:
            raise InvalidInput(f"the values have shape {np.shape(values)}; give one for each spectrum of the map")
        return np.append(np.asarray(values, float), np.nan)[self._layout.cells.T]

    @functools.cached_property
    def _layout(self) -> Layout:
        return lay_out(self.positions)

    def __repr__(self) -> str:
        return f"MapAnalysis({len(self.particles)} particles, {len(self.components)} components)"

    def __str__(self) -> str:
        lines = [f"{len(self.labels):,} spectra, {len(self.particles):,} particle{'s' * (len(self.particles) != 1)}"]
        lines += [f"{row.count:7,}  {row.share:6.1%}  {row.label}" for row in self.summary]
        lines += [f"{each.name}: {each.kinetics}" for each in self.substances + self.bands if each.kinetics]
        lines += [*map(str, self.components), *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join(map(printable, lines))
