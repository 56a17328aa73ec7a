"""From a map's spectra to named particles, components and images."""

import contextlib
import itertools
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ramandb_proto.values.identifier import Identification
from ramandb_proto.values.maps import MapAnalysis, MapComponent, MapImage, MapSubstrate, Particle, ParticleCount
from ramandb_server.projections.columns import row_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.queries.identify import SearchOptions, answer_many
from ramandb_server.queries.map_spectra import MapAxis, MapSpectra
from ramandb_server.queries.mixture_templates import Templates
from ramandb_spectra.analysis.maps import cleaning, particles
from ramandb_spectra.analysis.maps.abundances import band_weights
from ramandb_spectra.analysis.maps.components import Components, find_components
from ramandb_spectra.analysis.maps.features import Features, find_features
from ramandb_spectra.analysis.maps.neighbours import Neighbours, chunks, find_neighbours, members, spread_out
from ramandb_spectra.analysis.maps.options import MAX_PARTICLES, MapOptions, check_map_size
from ramandb_spectra.analysis.maps.places import Layout, Places, lay_out
from ramandb_spectra.analysis.maps.shapes import Shapes, measure
from ramandb_spectra.analysis.maps.substances import fit_substances
from ramandb_spectra.analysis.maps.substrate import Substrate, find_substrate
from ramandb_spectra.analysis.unmix.unexplained import describe_resemblance
from ramandb_spectra.analysis.unmix.unmix import unmix
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.core.spectrum import Flags, Floats, Ids, Interval, Singles, Spectrum
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.standardization.pipeline import Blank

Progress = tuple[str, int]  # a stage in words, and the per cent done
Named = tuple[Spectrum, Identification]
REFERENCES_TRIED = 20  # of a chosen substance
NAMED_AT_ONCE = 200  # particles, between reports of progress
LIKELY = 0.5  # probability
SPECK = 2  # pixels
MOST_SUBSTRATE = 2.0  # times its usual strength, that a particle may let through


@dataclass(frozen=True, eq=False)
class _Map:
    """A map's spectra that are `present`, cleaned and cut to their usable range. `rows` times `scale` are those."""

    library: Library
    question: SearchOptions
    axis: MapAxis
    rows: Singles
    scale: float
    present: Flags
    near: Neighbours
    interrupt: Interrupt

    def name(self, spectra: Iterable[np.ndarray], scale: float) -> list[Named]:
        self.interrupt()
        made = [self.axis.spectrum(y.astype(float) * scale) for y in spectra]
        return list(zip(made, answer_many(self.library, made, self.question), strict=True))

    def are_plausible(self, spectra: Singles) -> bool:
        """Whether these can be a map's components: no two are one substance, and only one lacks bands, as glass may."""
        answers = [found for _, found in self.name(spectra, 1.0)]
        likely = [hit.name for found in answers for hit in found.candidates[:1] if (hit.probability or 0) > LIKELY]
        return len(set(likely)) == len(likely) and sum(found.verdict == Verdict.REJECTED for found in answers) < 2

    def image(self, values: np.ndarray) -> Singles:
        image = np.full(len(self.present), np.nan, np.float32)
        with np.errstate(over="ignore"):
            image[self.present] = values.astype(float) * self.scale
        return image


def analyse(
    library: Library, spectra: MapSpectra, options: MapOptions, where: Mapping[str, str], interrupt: Interrupt
) -> Generator[Progress, None, MapAnalysis]:
    """The analysis, after a report at each stage. It uses up the spectra."""
    places = spectra.places(options.step)
    layout = lay_out(places.positions)
    beside, rim = find_neighbours(layout)
    yield "Removing spikes", 20
    rows, present = cleaning.drop_missing(spectra.rows, beside, interrupt)
    near = beside.bridging(present)
    axis, rows = _usable_part(library, spectra.axis, rows, spectra.scale, options.region)
    bands = [(f"{low:g} to {high:g} cm-1", *band_weights(axis.shifts, (low, high))) for low, high in options.bands]
    noise, spikes = cleaning.remove_spikes(rows, near, interrupt)
    map_ = _Map(library, SearchOptions(where=where), axis, rows, spectra.scale, present, near, interrupt)
    yield "Finding the substrate", 40
    features = find_features(axis.shifts, rows, noise, near, interrupt)
    substrate = find_substrate(
        features, rim[present] | ~rim[present].any(), interrupt, may_have_bands=options.substrate
    )
    under = map_.name([_mean_of(map_, substrate.pixels)], map_.scale)[0] if substrate.bands else None
    if under and under[1].verdict == Verdict.REJECTED:  # a hot pixel or a ripple, on an empty background
        under = None
    yield "Finding components", 55
    warnings = _warnings(library, present, places)
    components, substances = _unmix(map_, features, bool(under) or not len(substrate.pixels), options, warnings)
    yield "Finding particles", 65
    labels, named = yield from _find_particles(map_, features, substrate, options.min_pixels, warnings)
    sizes = np.bincount(labels[labels >= 0])
    kept = [_is_particle(found, size, under and under[1]) for (_, found), size in zip(named, sizes, strict=True)]
    labels = beside.fill_in(particles.renumber(labels, np.array(kept, bool)), present)
    named = list(itertools.compress(named, kept))
    if not (named or under or components or bands):
        warnings.append("no band stands above the noise; for a broad signal, ask for a band's image with `bands`")
    shapes = measure(labels, places.positions, layout, rim)
    order = np.argsort(-shapes.sizes.astype(np.float32), kind="stable")
    listed = tuple(_particle(number, at, named[at], shapes, places, layout) for number, at in enumerate(order, 1))
    return MapAnalysis(
        particles=listed,
        summary=_summarise(listed, shapes.sizes[order], float(layout.sizes.sum()), options.size_classes),
        components=components,
        substances=substances,
        bands=tuple(MapImage(name, map_.image(rows[:, points] @ weights)) for name, points, weights in bands),
        substrate=MapSubstrate(**vars(under[1]), spectrum=under[0]) if under else None,
        size_classes=options.size_classes,
        labels=np.where(~present & (labels < 0), -1, np.append(np.argsort(order) + 1, 0)[labels]).astype(np.int32),
        positions=places.positions,
        axes=places.axes,
        unit=places.unit,
        dimensions=layout.dimensions,
        spikes=spikes,
        warnings=tuple(warnings),
        library_position=library.revision,
        position=None,
    )


def _usable_part(
    library: Library, axis: MapAxis, rows: Singles, scale: float, region: Interval | None
) -> tuple[MapAxis, Singles]:
    """The points past the laser line and the filter's edge, less any blank that the instrument's calibration has."""
    mean = rows[spread_out(len(rows), max(16, 2**22 // rows.shape[1]))].mean(axis=0, dtype=float)
    low, high = region or (-np.inf, np.inf)
    with contextlib.suppress(InvalidInput):  # the sampled spectra are all empty
        first, end = library.prepare(Spectrum(axis.shifts, mean))[0].span
        low, high = max(low, library.grid.axis[first]), min(high, library.grid.axis[end - 1])
    if axis.pipeline and (blank := axis.pipeline.blank):
        order = np.argsort(axis.native)
        x, y = axis.native[order], mean[order] * scale
        rows -= ((y - blank.apply(x, y))[order] / scale).astype(np.float32)
    used = slice(int(axis.shifts.searchsorted(low)), int(axis.shifts.searchsorted(high, "right")))
    check_map_size(len(rows), len(axis.shifts[used]))
    return replace(axis, native=axis.native[used], shifts=axis.shifts[used]), rows[:, used]


def _unmix(
    map_: _Map, features: Features, filled: bool, options: MapOptions, warnings: list[str]
) -> tuple[tuple[MapComponent, ...], tuple[MapImage, ...]]:
    """The components, and the images of the chosen substances. A `filled` map has no empty background."""
    wanted = options.components if options.components is not None else "auto" if filled else 0
    if not (wanted or options.substances):
        return (), ()
    count = wanted if isinstance(wanted, int) and wanted else None
    found = find_components(map_.axis.shifts, map_.rows, features, map_.near, count, map_.are_plausible, map_.interrupt)
    substances, doubts = _substance_images(map_, features, found, options.substances)
    warnings += doubts
    return _name_components(map_, found) if wanted else (), substances


def _name_components(map_: _Map, found: Components) -> tuple[MapComponent, ...]:
    signals = found.amounts.sum(axis=0, dtype=float) * found.areas
    return tuple(
        MapComponent(
            **vars(_unless_lookalike(map_, spectrum, answered)),
            number=k + 1,
            share=float(signals[k] / (signals.sum() or 1.0)),
            spectrum=spectrum,
            abundance=map_.image(found.amounts[:, k]),
        )
        for k, (spectrum, answered) in enumerate(map_.name(found.spectra, 1.0))
    )


def _unless_lookalike(map_: _Map, spectrum: Spectrum, found: Identification) -> Identification:
    """An ambiguous component is unknown if unmixing finds that its bands are not those of any substance offered."""
    if found.verdict != Verdict.AMBIGUOUS or not found.candidates or found.components:
        return found
    library, allowed = map_.library, np.zeros(map_.library.count, bool)
    allowed[[row_of(hit.reference_id) for hit in found.candidates]] = True
    with contextlib.suppress(InvalidInput):  # the range is too short to unmix
        parts = unmix(
            spectrum, Templates(library, Scope(library.count, allowed)), interrupt=map_.interrupt, grid=library.grid
        )
        if parts.resembles and not parts.components:
            reason = f"it {describe_resemblance(parts.resembles)}"
            return replace(found, verdict=Verdict.UNKNOWN, reason=reason, candidates=(), group=None)
    return found


def _substance_images(
    map_: _Map, features: Features, found: Components, names: Sequence[str]
) -> tuple[tuple[MapImage, ...], list[str]]:
    library = map_.library
    ids = list(dict.fromkeys(map(library.find, names)))
    if not ids:
        return (), []
    references = [
        library.signals(rows[spread_out(len(rows), REFERENCES_TRIED)])[0] for rows in map(library.rows_of, ids)
    ]
    amounts, good = fit_substances(
        map_.axis.shifts, features, library.grid.axis, references, found.spectra, map_.interrupt
    )
    images = tuple(MapImage(library.names[id_], map_.image(amounts[:, k])) for k, id_ in enumerate(ids))
    doubt = "{} fits poorly even where its image is brightest, which may show noise or a substance that resembles it"
    return images, [doubt.format(image.name) for image, fits in zip(images, good, strict=True) if not fits]


def _find_particles(
    map_: _Map,
    features: Features,
    substrate: Substrate,
    min_pixels: int,
    warnings: list[str],
) -> Generator[Progress, None, tuple[Ids, list[Named]]]:
    """Each pixel's particle, and each particle's spectrum and answer. The substrate is taken out of the features."""
    values, near, interrupt = features.values, map_.near, map_.interrupt
    for part in chunks(len(values), values.shape[1], interrupt):
        values[part] = substrate.remove(values[part])
    freedom = max(features.freedom - len(substrate.basis), 1)
    pieces = particles.find_pieces(values, features.variances, freedom, near, substrate.pixels, interrupt)
    sizes = np.bincount(pieces[pieces >= 0])
    if len(sizes) > MAX_PARTICLES:
        warnings.append(
            f"only the {MAX_PARTICLES:,} largest of {len(sizes):,} particles count; analyse the map in parts"
        )
        sizes[np.argsort(-sizes, kind="stable")[MAX_PARTICLES:]] = 0
    pieces = particles.renumber(pieces, sizes > 0)
    bare = substrate.pixels[near.highest(pieces)[substrate.pixels] < 0]  # faint particles had passed for substrate
    bare = bare if len(bare) > len(substrate.pixels) / 10 else substrate.pixels
    background = _mean_of(map_, bare) if len(bare) else None
    named = yield from _name_means(map_, pieces, background, (75, 92))
    guesses = [found.candidates[0].name if found.candidates else None for _, found in named]
    labels = particles.join_pieces(pieces, values, near, [found.name for _, found in named], guesses)
    labels = particles.renumber(labels, np.bincount(labels[labels >= 0]) >= min_pixels)
    parts = np.unique(np.column_stack([labels, pieces])[labels >= 0], axis=0)
    joined = np.bincount(parts[:, 0]) > 1
    again = iter((yield from _name_means(map_, particles.renumber(labels, joined), background, (92, 95))))
    piece_of = dict(parts.tolist())
    return labels, [next(again) if joined[label] else named[piece_of[label]] for label in range(len(joined))]


def _is_particle(found: Identification, pixels: int, substrate: Identification | None) -> bool:
    """Not if it is the substrate, or differs from it by no band. Nor is a speck without bands: a broad spike."""
    if found.verdict == Verdict.REJECTED:
        return pixels > SPECK and not substrate
    return not (substrate and found.name and found.name == substrate.name)


def _name_means(
    map_: _Map, labels: Ids, background: Floats | None, percents: tuple[int, int]
) -> Generator[Progress, None, list[Named]]:
    shifts, count, named = map_.axis.shifts, labels.max() + 1, []
    blank = None if background is None else Blank(shifts, background)
    groups = members(labels)
    for start in range(0, count, NAMED_AT_ONCE):
        yield "Naming particles", percents[0] + (percents[1] - percents[0]) * start // count
        means = [_mean_of(map_, pixels) for pixels in groups[start : start + NAMED_AT_ONCE]]
        if blank:
            means = [mean - min(blank.scale_for(shifts, mean), MOST_SUBSTRATE) * blank.y for mean in means]
        named += map_.name(means, map_.scale)
    return named


def _mean_of(map_: _Map, pixels: Ids) -> Floats:
    parts = chunks(len(pixels), map_.rows.shape[1], map_.interrupt)
    return np.sum([map_.rows[pixels[part]].sum(axis=0, dtype=float) for part in parts], axis=0) / len(pixels)


def _particle(number: int, at: int, named: Named, shapes: Shapes, places: Places, layout: Layout) -> Particle:
    def tidy(values: Floats | None) -> Any:
        """Without the last digits, in which a fitted lattice differs from the round numbers that it was set to."""
        return None if values is None else float(f"{values[at]:.11g}")

    centre = dict(zip(places.axes, shapes.centres.T, strict=True))
    return Particle(
        **vars(named[1]),
        number=number,
        pixels=int(shapes.pixels[at]),
        x=tidy(centre.get("x", centre.get("number"))),
        y=tidy(centre.get("y")),
        z=tidy(centre.get("z")),
        time=tidy(centre.get("time")),
        area=tidy(shapes.areas),
        length=tidy(shapes.lengths),
        width=tidy(shapes.widths),
        volume=tidy(shapes.sizes if layout.dimensions == 3 else None),
        at_edge=bool(shapes.at_edge[at]),
        spectrum=named[0],
    )


def _summarise(
    listed: Sequence[Particle], sizes: Floats, whole: float, classes: Sequence[float]
) -> tuple[ParticleCount, ...]:
    groups: dict[tuple[str | None, Verdict, str | None], list[int]] = {}
    for at, particle in enumerate(listed):
        groups.setdefault((particle.name, particle.verdict, None if particle.name else particle.group), []).append(at)
    rows = []
    for key, places in groups.items():
        size, lengths = float(sizes[places].sum()), [listed[at].length for at in places]
        by_size = np.bincount(np.searchsorted(classes, lengths, "right"), minlength=len(classes) + 1)
        rows.append(
            ParticleCount(*key, len(places), size, size / (sizes.sum() or 1.0), size / whole, tuple(by_size.tolist()))
        )
    return tuple(sorted(rows, key=lambda row: (list(Verdict).index(row.verdict), -row.count, -row.size)))


def _warnings(library: Library, present: Flags, places: Places) -> list[str]:
    warnings = []
    if missing := np.count_nonzero(~present):
        warnings.append(f"{missing:,} of the spectra are constant or NaN, and are left out")
    if places.unit == "pixel":
        warnings.append("the file gives no distances, so sizes are in pixels; set `step` to a pixel's size in µm")
    if not places.unit:
        warnings.append("the spectra have no positions or times that differ, so they are taken as a series, in order")
    if not library.active.any():
        warnings.append("the library is empty, so nothing is named; add references, or see `ramandb libraries`")
    return warnings
