"""From a map's spectra to named and measured particles, components and images."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ramandb_spectra.analysis.library import ReferenceLibrary
from ramandb_spectra.analysis.maps.components import Components, find_components, fit_substances
from ramandb_spectra.analysis.maps.features import Features, drop_missing, find_features, remove_spikes
from ramandb_spectra.analysis.maps.neighbours import chunks, find_neighbours, members, renumber, subsample
from ramandb_spectra.analysis.maps.particles import find_segments, find_substrate, join_segments, measure_particles
from ramandb_spectra.analysis.maps.places import lay_out
from ramandb_spectra.analysis.maps.result import MapImage, MapOptions, ParticleCount
from ramandb_spectra.analysis.maps.spectra import MapSpectra
from ramandb_spectra.core import Floats, Ids, Interrupt, Interval, InvalidInput, Progress, Singles, Spectrum
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.standardization.pipeline import Blank

MAX_PARTICLES = 20_000  # that are named; each comes back with its spectrum
NAMED_AT_ONCE = 200  # particles, between reports of progress
REFERENCES_TRIED = 20  # of a chosen substance
LIKELY = 0.5  # probability, above which a component is taken to be its first candidate
SPECK = 2  # pixels; anything so small that has no bands is a broad spike
MAX_SUBSTRATE = 2.0  # times its usual strength, that a particle may let through
END_POINTS = 3  # whose mean is a band's baseline at each end

Identification = Any  # that of `ramandb.results`, which lies in a higher package


@dataclass(eq=False)
class MapFinding:
    """A particle, a component or the substrate. `details` are the other fields of its class in `ramandb.results`."""

    spectrum: Spectrum
    answer: Identification
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(eq=False)
class AnalysedMap:
    """Making one analyses a map, and uses up its spectra. The results are attributes, named as in a `MapAnalysis`.

    `progress` is told the per cent done of the whole call, of which the first 20 were to receive the map.
    """

    spectra: MapSpectra
    options: MapOptions
    library: ReferenceLibrary
    identify: Callable[[list[Spectrum]], Iterable[Identification]]
    interrupt: Interrupt
    progress: Progress

    def __post_init__(self) -> None:
        spectra, options, interrupt = self.spectra, self.options, self.interrupt
        self.places = spectra.places(options.step)
        self.layout = lay_out(self.places.positions)
        beside, rim = find_neighbours(self.layout)

        self.progress("Removing spikes", 20, 100)
        spectra.rows, self.present = drop_missing(spectra.rows, beside, interrupt)
        near = beside.bridging(self.present)  # from here on, the pixels are those that are present
        self.warnings = self._first_warnings()
        spectra.crop(options.region, self.library.grid)
        noise, self.spikes = remove_spikes(spectra.rows, near, interrupt)
        self.bands = [self._band_image(low, high) for low, high in options.bands]

        self.progress("Finding the substrate", 40, 100)
        features, edge = find_features(spectra.shifts, spectra.rows, noise, near, interrupt), rim[self.present]
        substrate = find_substrate(features, edge | ~edge.any(), may_have_bands=options.substrate)
        self.substrate = self._name([self._mean_of(substrate.pixels)], spectra.scale)[0] if substrate.bands else None
        if self.substrate and self.substrate.answer.verdict == Verdict.REJECTED:
            self.substrate = None  # it is a hot pixel or a ripple, on an empty background

        self.progress("Finding components", 55, 100)
        self.components, self.substances = self._unmix(features, bool(self.substrate) or not len(substrate.pixels))

        self.progress("Finding particles", 65, 100)
        labels, particles = self._find_particles(features, find_segments(features, substrate), substrate.pixels)
        counts = np.bincount(labels[labels >= 0])
        kept = [_is_particle(each, pixels, self.substrate) for each, pixels in zip(particles, counts, strict=True)]
        labels = beside.fill_in(renumber(labels, np.array(kept, bool)), self.present)
        particles = list(itertools.compress(particles, kept))
        if not (particles or self.substrate or self.components or self.bands):
            remedy = "for a broad signal, ask for a band's image with `bands`"
            self.warnings.append(f"no band stands above the noise; {remedy}")

        sizes, measures = measure_particles(labels, self.places, self.layout, rim)
        order = np.argsort(-sizes.astype(np.float32), kind="stable")
        self.particles = [replace(particles[i], details={"number": k, **measures[i]}) for k, i in enumerate(order, 1)]
        self.labels = np.where(~self.present & (labels < 0), -1, np.append(np.argsort(order) + 1, 0)[labels])
        self.summary = _tally(self.particles, sizes[order], float(self.layout.sizes.sum()), options.size_classes)

    def _first_warnings(self) -> list[str]:
        warnings = []
        if missing := np.count_nonzero(~self.present):
            warnings.append(f"{missing:,} of the spectra are constant or NaN, and are left out")
        if self.places.unit == "pixel":
            warnings.append("the file gives no distances, so sizes are in pixels; set `step` to a pixel's size in µm")
        if not self.places.unit:
            warnings.append(
                "the spectra have no positions or times that differ, so they are taken as a series, in order"
            )
        if not self.library.active.any():
            warnings.append("the library is empty, so nothing is named; add references, or see `ramandb libraries`")
        return warnings

    def _band_image(self, low: float, high: float) -> MapImage:
        points, weights = band_weights(self.spectra.shifts, (low, high))
        return MapImage(f"{low:g} to {high:g} cm-1", self._image(self.spectra.rows[:, points] @ weights))

    def _unmix(self, features: Features, filled: bool) -> tuple[list[MapFinding], list[MapImage]]:
        """The components, and the images of the chosen substances. A `filled` map has no empty background."""
        options = self.options
        wanted = options.components if options.components is not None else "auto" if filled else 0
        if not (wanted or options.substances):
            return [], []
        found = find_components(features, wanted if isinstance(wanted, int) and wanted else None, self._plausible)
        substances = self._substance_images(features, found) if options.substances else []
        components = self._name(found.spectra, 1.0) if wanted else []
        signals = found.amounts.sum(axis=0, dtype=float) * found.areas
        for k, component in enumerate(components):
            share = float(signals[k] / (signals.sum() or 1.0))
            component.details = {"number": k + 1, "share": share, "abundance": self._image(found.amounts[:, k])}
        return components, substances

    def _plausible(self, spectra: Singles) -> bool:
        """Whether these can be a map's components: no two are one substance, and only one lacks bands, as glass may."""
        answers = [each.answer for each in self._name(spectra, 1.0)]
        likely = [hit.name for found in answers for hit in found.candidates[:1] if (hit.probability or 0) > LIKELY]
        return len(set(likely)) == len(likely) and sum(found.verdict == Verdict.REJECTED for found in answers) < 2

    def _substance_images(self, features: Features, found: Components) -> list[MapImage]:
        library = self.library
        ids = list(dict.fromkeys(map(library.find, self.options.substances)))
        tried = [library.signals(own[subsample(len(own), REFERENCES_TRIED)])[0] for own in map(library.rows_of, ids)]
        amounts, good = fit_substances(features, library.grid.axis, tried, found.spectra)
        doubt = "fits poorly even where its image is brightest, which may show noise or a substance that resembles it"
        self.warnings += [f"{library.names[id_]} {doubt}" for id_, fits in zip(ids, good, strict=True) if not fits]
        return [MapImage(library.names[id_], self._image(amounts[:, k])) for k, id_ in enumerate(ids)]

    def _find_particles(self, features: Features, segments: Ids, substrate: Ids) -> tuple[Ids, list[MapFinding]]:
        """Each pixel's particle, and each particle with its answer. `substrate` is a sample of that one's pixels."""
        sizes = np.bincount(segments[segments >= 0])
        if len(sizes) > MAX_PARTICLES:
            counted = f"only the {MAX_PARTICLES:,} largest of {len(sizes):,} particles count"
            self.warnings.append(f"{counted}; analyse the map in parts")
            sizes[np.argsort(-sizes, kind="stable")[MAX_PARTICLES:]] = 0
        segments = renumber(segments, sizes > 0)
        bare = substrate[features.near.highest(segments)[substrate] < 0]  # faint particles passed for substrate
        bare = bare if len(bare) > len(substrate) / 10 else substrate
        background = Blank(self.spectra.shifts, self._mean_of(bare)) if len(bare) else None
        named = self._name_regions(segments, background, 75, 92)
        guesses = [each.answer.candidates[0].name if each.answer.candidates else None for each in named]
        labels = join_segments(segments, features, [each.answer.name for each in named], guesses)
        labels = renumber(labels, np.bincount(labels[labels >= 0]) >= self.options.min_pixels)
        # Only a particle that is made of several segments has to be named again.
        parts = np.unique(np.column_stack([labels, segments])[labels >= 0], axis=0)
        joined, segment_of = np.bincount(parts[:, 0]) > 1, dict(parts.tolist())
        again = iter(self._name_regions(renumber(labels, joined), background, 92, 95))
        return labels, [next(again) if joined[label] else named[segment_of[label]] for label in range(len(joined))]

    def _name_regions(self, labels: Ids, background: Blank | None, first: int, last: int) -> list[MapFinding]:
        """Identify the mean spectrum of the pixels with each label, less as much of the background as it holds.

        The progress runs from the per cent `first` to `last`.
        """
        regions, shifts, named = members(labels), self.spectra.shifts, []
        for start in range(0, len(regions), NAMED_AT_ONCE):
            self.progress("Naming particles", first + (last - first) * start // len(regions), 100)
            means = [self._mean_of(pixels) for pixels in regions[start : start + NAMED_AT_ONCE]]
            if background:
                means = [y - min(background.scale_for(shifts, y), MAX_SUBSTRATE) * background.y for y in means]
            named += self._name(means, self.spectra.scale)
        return named

    def _name(self, spectra: Iterable[np.ndarray], scale: float) -> list[MapFinding]:
        self.interrupt()
        made = [self.spectra.spectrum(y.astype(float) * scale) for y in spectra]
        return list(map(MapFinding, made, self.identify(made)))

    def _mean_of(self, pixels: Ids) -> Floats:
        rows = self.spectra.rows
        parts = chunks(len(pixels), rows.shape[1], self.interrupt)
        return np.sum([rows[pixels[part]].sum(axis=0, dtype=float) for part in parts], axis=0) / len(pixels)

    def _image(self, values: np.ndarray) -> Singles:
        """A value for each spectrum of the map, in its own unit, from those of the spectra that are present."""
        image = np.full(len(self.present), np.nan, np.float32)
        with np.errstate(over="ignore"):
            image[self.present] = values.astype(float) * self.spectra.scale
        return image


def _is_particle(found: MapFinding, pixels: int, substrate: MapFinding | None) -> bool:
    """Not if it is the substrate, or differs from it by no band. Nor is a speck without bands."""
    if found.answer.verdict == Verdict.REJECTED:
        return pixels > SPECK and not substrate
    return not (substrate and found.answer.name and found.answer.name == substrate.answer.name)


def _tally(particles: list[MapFinding], sizes: Floats, whole: float, classes: Sequence[float]) -> list[ParticleCount]:
    """Count the particles of each substance, or else of each verdict and group."""
    groups: dict[tuple[str | None, Verdict, str | None], list[int]] = {}
    for at, answer in enumerate(particle.answer for particle in particles):
        groups.setdefault((answer.name, answer.verdict, None if answer.name else answer.group), []).append(at)
    rows = []
    for (name, verdict, group), own in groups.items():
        size, lengths = float(sizes[own].sum()), [particles[at].details["length"] for at in own]
        by_size = np.bincount(np.searchsorted(classes, lengths, "right"), minlength=len(classes) + 1).tolist()
        share, coverage = size / (sizes.sum() or 1.0), size / whole
        rows.append(ParticleCount(name, verdict, group, len(own), size, share, coverage, tuple(by_size)))
    return sorted(rows, key=lambda row: (list(Verdict).index(row.verdict), -row.count, -row.size))


def band_weights(shifts: Floats, band: Interval) -> tuple[slice, Singles]:
    """The points of a band, and the weights that give its area above the straight line between its ends."""
    low, high = band
    points = slice(int(shifts.searchsorted(low)), int(shifts.searchsorted(high, "right")))
    x = shifts[points]
    if not low < high or len(x) < 3:
        raise InvalidInput(
            f"the band {low:g} to {high:g} has {len(x)} points of the map, which covers {shifts[0]:.0f} to "
            f"{shifts[-1]:.0f} cm-1; give a wider one inside that, the lower shift first"
        )
    weights = np.convolve(np.diff(x), [0.5, 0.5])
    end = int(np.clip(len(x) // 5, 1, END_POINTS))
    upper = weights @ (x - x[:end].mean()) / (x[-end:].mean() - x[:end].mean())
    weights[:end] -= (x[-1] - x[0] - upper) / end
    weights[-end:] -= upper / end
    return points, weights.astype(np.float32)
