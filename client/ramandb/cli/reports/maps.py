"""A map's analysis: in words, as JSON, and as tables of its particles, its substances and its pixels."""

import dataclasses
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ramandb.cli.output import count, print_json, print_table, say, warn
from ramandb.cli.reports.identifier import format_answer
from ramandb_proto.values.maps import MapAnalysis, MapComponent, Particle
from ramandb_spectra.analysis.unmix.result import NOT_CONCENTRATION
from ramandb_spectra.formats.results import write_results
from ramandb_spectra.formats.writing import write
from ramandb_spectra.matching.verdict import Verdict

LISTED = 15  # particles, in the terminal
_BULK = {"spectrum", "abundance", "labels", "positions"}
_MEASURES = ("x", "y", "z", "time", "area", "length", "width", "volume")
PARTICLES_HEADER = (
    *("particle", "verdict", "match", "candidates", "group", "score", *_MEASURES),
    *("unit", "pixels", "at_edge", "enrolled_as", "reason"),
)
SUMMARY_HEADER = ("match", "verdict", "group", "count", "size", "size_unit", "share", "coverage")


def report_map(label: str, found: MapAnalysis, json: bool) -> None:
    if json:
        print_json({"source": label, **_without_bulk(found)})
    else:
        _show(label, found)
    for warning in found.warnings:
        warn(warning)


def _without_bulk(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_without_bulk, value))
    if not dataclasses.is_dataclass(value):
        return value
    names = ["name"] * hasattr(value, "name") + [field.name for field in dataclasses.fields(value)]
    return {name: _without_bulk(getattr(value, name)) for name in names if name not in _BULK}


def _show(label: str, found: MapAnalysis) -> None:
    removed = f", {count(found.spikes, 'spike')} removed" if found.spikes else ""
    say(f"{label}: {len(found.labels):,} spectra{removed}; {count(len(found.particles), 'particle')}")
    if under := found.substrate:
        say(f"Substrate: {under.verdict}, {format_answer(under)}. --no-substrate counts it as particles too.")
    if found.particles:
        _show_particles(found)
    if found.components:
        say()
        rows = [(each.number, f"{each.share:.1%}", each.verdict, _answer(each)) for each in found.components]
        print_table(("Component", "Share", "Verdict", "Answer"), rows)
        say(NOT_CONCENTRATION)
    if images := (*found.substances, *found.bands):
        say()
        ends = [(image.name, np.nanquantile(image.abundance, [0, 0.5, 1])) for image in images]
        print_table(("Image", "Least", "Median", "Most"), [(name, *(f"{v:.4g}" for v in vs)) for name, vs in ends])
    every: Sequence[Particle | MapComponent] = (*found.particles, *found.components)
    if enrolled := {each.enrolled_as for each in every} - {None}:
        say(f"{count(len(enrolled), 'provisional substance')} for the unknowns; `ramandb review` lists them.")
    if found.position:
        say(f"Logged at position {found.position}.")


def _show_particles(found: MapAnalysis) -> None:
    used = np.flatnonzero(np.sum([row.by_size for row in found.summary], axis=0))
    classes = range(used[0], used[-1] + 1) if found.unit == "µm" else range(0)
    say()
    print_table(
        ("Substance", "Count", _size_heading(found), "Share", *(f"{found.size_labels[at]} µm" for at in classes)),
        [
            (row.label, f"{row.count:,}", _short(row.size), f"{row.share:.1%}", *(row.by_size[at] for at in classes))
            for row in found.summary
        ],
    )
    measures = [key for key in _MEASURES if getattr(found.particles[0], key) is not None]
    say()
    print_table(
        ("Particle", *(key if len(key) == 1 else key.title() for key in measures), "Verdict", "Answer"),
        [
            (each.number, *(_short(getattr(each, key)) for key in measures), each.verdict, _answer(each))
            for each in found.particles[:LISTED]
        ],
    )
    if len(found.particles) > LISTED:
        say(f"These are the {LISTED} largest; --csv writes all {len(found.particles):,}.")


def _answer(found: Particle | MapComponent) -> str:
    return f"enrolled as {found.enrolled_as}" if found.enrolled_as else format_answer(found)


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0.0:.4g}"


def _size_unit(found: MapAnalysis) -> str:
    return found.unit + ("", "²", "³")[found.dimensions - 1] if found.unit == "µm" else found.unit


def _size_heading(found: MapAnalysis) -> str:
    word = ("Length", "Area", "Volume")[found.dimensions - 1]
    return f"{word} ({_size_unit(found)})" if found.unit else word


def write_tables(found: MapAnalysis, particles: Path | None, summary: Path | None, pixels: Path | None) -> None:
    """`match` is filled only where the verdict is matched, so that a guess is never read as an answer."""
    if particles:
        write_results(particles, PARTICLES_HEADER, (_particle_row(each, found.unit) for each in found.particles))
    if summary:
        rows = (
            (
                *(row.name, str(row.verdict), row.group, row.count, _tidy(row.size), _size_unit(found)),
                *(_tidy(row.share), _tidy(row.coverage), *row.by_size),
            )
            for row in found.summary
        )
        write_results(summary, (*SUMMARY_HEADER, *(f"length {label}" for label in found.size_labels)), rows)
    if pixels:
        images = [*(each.label for each in found.components), *(each.name for each in found.substances + found.bands)]
        write_results(pixels, ("spectrum", *found.axes, "particle", "verdict", "match", *images), _pixel_rows(found))


def _particle_row(particle: Particle, unit: str) -> tuple[object, ...]:
    return (
        *(particle.number, str(particle.verdict), particle.name),
        *("; ".join(hit.name for hit in particle.candidates), particle.group, _tidy(particle.score, 4)),
        *(_tidy(getattr(particle, key)) for key in _MEASURES),
        *(unit, particle.pixels, int(particle.at_edge), particle.enrolled_as, particle.reason),
    )


def _pixel_rows(found: MapAnalysis) -> Iterator[tuple[object, ...]]:
    answers = [(None, "background", None), *((p.number, str(p.verdict), p.name) for p in found.particles)]
    answers.append((None, "missing", None))
    images = [each.abundance for each in found.components] + [each.abundance for each in found.substances + found.bands]
    for at, (label, place) in enumerate(zip(found.labels.tolist(), found.positions.tolist(), strict=True)):
        yield at + 1, *map(_tidy, place), *answers[label], *(_tidy(float(image[at]), 6) for image in images)


def _tidy(value: float | None, digits: int = 9) -> float | None:
    return None if value is None or value != value else float(f"{value:.{digits}g}")


def write_spectra(path: Path, found: MapAnalysis) -> None:
    every: Sequence[Particle | MapComponent] = (*found.components, *found.particles)
    if not every:
        warn(f"{path} was not written, because no particle or component was found", "note")
        return
    spectra = []
    for each in every:
        title = f"{'particle' if isinstance(each, Particle) else 'component'} {each.number}"
        about = {"verdict": each.verdict, **({"match": each.name} if each.verdict == Verdict.MATCHED else {})}
        spectra.append(each.spectrum.replace(name=title, metadata=about))
    write(path, spectra)
