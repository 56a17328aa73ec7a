"""From a map's spectra to named and measured particles, components and images."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ramandb_spectra.analysis.library import ReferenceLibrary
from ramandb_spectra.analysis.maps.components import find_components
from ramandb_spectra.analysis.maps.features import Features, drop_missing, find_features, remove_spikes
from ramandb_spectra.analysis.maps.neighbours import chunks, find_neighbours, members, renumber
from ramandb_spectra.analysis.maps.particles import find_segments, find_substrate, join_segments, measure_particles
from ramandb_spectra.analysis.maps.places import lay_out
from ramandb_spectra.analysis.maps.result import MapImage, MapOptions, ParticleCount
from ramandb_spectra.analysis.maps.spectra import MapSpectra
from ramandb_spectra.analysis.maps.substances import fit_substances
from ramandb_spectra.analysis.maps.traces import Measured, band_area, fitted_peak, kinetics_of, weighted_sums
from ramandb_spectra.core import Floats, Ids, Interrupt, Interval, InvalidInput, Progress, Singles, Spectrum
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.standardization.pipeline import Blank

MAX_PARTICLES = 20_000  # that are named; each comes back with its spectrum
NAMED_AT_ONCE = 200  # particles, between reports of progress
LIKELY = 0.5  # probability, above which a component is taken to be its first candidate
SPECK = 2  # pixels; anything so small that has no bands is a broad spike
MAX_SUBSTRATE = 2.0  # times its usual strength, that a particle may let through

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

        self.progress("Finding the substrate", 40, 100)
        features = find_features(spectra.shifts, spectra.rows, noise, near, interrupt)
        self.series, self.substrate = self.places.axes in (("time",), ("number",)), None
        substrate = None if self.series else find_substrate(features, rim[self.present], options.substrate)
        if substrate and substrate.bands:
            (named,) = self._name([self._mean_of(substrate.pixels)], spectra.scale)
            self.substrate = named if named.answer.verdict != Verdict.REJECTED else None  # a hot pixel, or a ripple

        self.progress("Finding components", 55, 100)
        self.substances, self.bands = self._asked_images(features)
        self.components = self._unmix(features, not substrate or bool(self.substrate) or not len(substrate.pixels))
        self.means = self._name([self._mean_of(self._pixels_in(box)) for box in options.means], spectra.scale)

        self.progress("Finding particles", 65, 100)
        labels, particles = np.full(len(spectra.rows), -1), list[MapFinding]()
        if substrate:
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
        if left_out := self.spectra.first.metadata.get("left_out"):
            warnings.append(f"the file also has {left_out}, which is left out")
        if self.places.unit == "pixel":
            warnings.append("the file gives no distances, so sizes are in pixels; set `step` to a pixel's size in µm")
        if not self.places.unit:
            warnings.append(
                "the spectra have no positions or times that differ, so they are taken as a series, in order"
            )
        if not self.library.active.any():
            warnings.append("the library is empty, so nothing is named; add references, or see `ramandb libraries`")
        return warnings

    def _asked_images(self, features: Features) -> tuple[list[MapImage], list[MapImage]]:
        """Those of the substances, and those of the bands, ratios and peaks. It also measures the standard."""
        options, library, named = self.options, self.library, isinstance(self.options.standard, str)
        shown = list(dict.fromkeys(map(library.find, options.substances)))
        ids, heights = list(dict.fromkeys([*shown, *map(library.find, [str(options.standard)] * named)])), []
        if ids:
            weights, warnings = fit_substances(features, library, ids, self.spectra.spectrum)
            heights = weighted_sums(features, weights, (features.values @ weights.astype(np.float32)).clip(0))
            self.warnings += warnings
        if isinstance(options.standard, str):
            self._standard: Measured | None = heights[ids.index(library.find(options.standard))]
        else:
            self._standard = band_area(features, options.standard) if options.standard else None
        if self._standard and (weak := np.count_nonzero(np.isnan(self._standard.over(self._standard).values))):
            self.warnings.append(f"the standard is lost in the noise of {weak:,} spectra, which have no values")
        span = "{0[0]:g} to {0[1]:g} cm-1".format
        bands = [self._intensity(span(band), "band area", band_area(features, band)) for band in options.bands]
        for band, other in options.ratios:
            ratio = band_area(features, band).over(band_area(features, other))
            bands.append(self._image(f"{span(band)} over {span(other)}", "ratio of areas", ratio))
        for band in options.peaks:
            for quantity, fitted in zip(("position", "FWHM"), fitted_peak(features, band), strict=True):
                bands.append(self._image(f"{quantity} in {span(band)}", f"{quantity} (cm-1)", fitted))
        return [self._intensity(library.names[id_], "band height", heights[k]) for k, id_ in enumerate(shown)], bands

    def _unmix(self, features: Features, filled: bool) -> list[MapFinding]:
        """The components. A `filled` map has no empty background."""
        wanted = self.options.components if self.options.components is not None else "auto" if filled else 0
        if not wanted:
            return []
        found = find_components(features, wanted if isinstance(wanted, int) else None, self._plausible, self.series)
        components, signals = self._name(found.spectra, 1.0), found.amounts.sum(axis=0, dtype=float) * found.areas
        heights = weighted_sums(features, np.linalg.pinv(features.reduction.apply(found.spectra)), found.amounts)
        for k, component in enumerate(components):
            image = vars(self._intensity("", "band height", heights[k]))
            component.details = {"number": k + 1, "share": float(signals[k] / (signals.sum() or 1.0)), **image}
            del component.details["name"]
        return components

    def _pixels_in(self, box: Sequence[Interval]) -> Ids:
        own, axes = self.places.positions[self.present], self.places.axes
        sides = (
            np.abs(at - (low + high) / 2) <= abs(high - low) / 2 * 1.000001
            for at, (low, high) in zip(own.T, box, strict=False)
        )
        if not 0 < len(box) <= len(axes) or not len(inside := np.flatnonzero(np.all(list(sides), axis=0))):
            extents = ", ".join(f"{axis} {at.min():g}:{at.max():g}" for axis, at in zip(axes, own.T, strict=True))
            raise InvalidInput(f"a region for `means` holds no spectrum; give ranges inside {extents}", option="means")
        return inside

    def _plausible(self, spectra: Singles) -> bool:
        """Whether these can be a map's components: no two are one substance, and only one lacks bands, as glass may."""
        answers = [each.answer for each in self._name(spectra, 1.0)]
        likely = [hit.name for found in answers for hit in found.candidates[:1] if (hit.probability or 0) > LIKELY]
        return len(set(likely)) == len(likely) and sum(found.verdict == Verdict.REJECTED for found in answers) < 2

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

    def _intensity(self, name: str, quantity: str, measured: Measured) -> MapImage:
        """An image of what grows with the laser's power: over the standard, or else in the map's own unit."""
        if self._standard:
            return self._image(name, f"{quantity} / standard", measured.over(self._standard))
        return self._image(name, quantity, Measured(*(each * self.spectra.scale for each in measured)))

    def _image(self, name: str, quantity: str, measured: Measured) -> MapImage:
        """With a value for each spectrum of the map, from those of the spectra that are present."""
        whole, timed = np.full((2, len(self.present)), np.nan, np.float32), self.places.axes == ("time",)
        with np.errstate(over="ignore"):
            whole[:, self.present] = measured
        sure = measured.errors <= 3 * np.median(np.nan_to_num(measured.errors, nan=np.inf))
        kinetics = kinetics_of(self.places.positions[self.present, 0][sure], measured.values[sure]) if timed else None
        return MapImage(name, whole[0], whole[1], quantity, kinetics)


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
