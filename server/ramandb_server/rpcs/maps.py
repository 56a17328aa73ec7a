import contextlib
import functools
import itertools
import re
import time
from collections.abc import Generator, Iterable, Iterator
from typing import Any

from ramandb_proto.convert import optional, optional_region, sorted_map, spectrum_message, stack_of, to_message
from ramandb_proto.v1 import identifier_pb2
from ramandb_proto.v1 import maps_pb2 as pb
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.database.engine import Engine
from ramandb_server.database.streams import future_of, read_ahead, with_progress
from ramandb_server.log.bodies import Kind, MapAnalysed, StoredMapOptions, StoredParticleCount
from ramandb_server.log.packing import pack, receipt_of
from ramandb_server.projections.library import Library
from ramandb_server.queries.identify import SearchOptions, answer_many
from ramandb_server.rpcs import identifier
from ramandb_spectra.analysis.maps.analyse import AnalysedMap, MapFinding
from ramandb_spectra.analysis.maps.result import SIZE_CLASSES, MapImage, MapOptions
from ramandb_spectra.analysis.maps.spectra import MapSpectra
from ramandb_spectra.core import InvalidInput, NotFound, PermissionDenied
from ramandb_spectra.core.limits import MAX_NAME, MAX_SPECTRA
from ramandb_spectra.matching.verdict import Verdict

IDLE_SECONDS = 60.0  # between two parts of a map; a stalled sender then frees its place and its memory
RECEIVED = 20  # per cent of the work, once the map has come
LISTED = 5  # positions, in a warning


@rpc(Role.READER, heavy=True)
def analyse_map(engine: Engine, requests: Iterable[pb.MapRequest], call: Call) -> Iterator[pb.MapReply]:
    with contextlib.closing(_without_long_pauses(requests, call)) as arriving:
        if (asked := next(arriving, None)) is None:
            raise InvalidInput("no map was sent; send its options and its spectra")
        library, first, shown = engine.library, stack_of(asked.stack), -1
        options = _checked_options(engine, library, asked, call)
        identify = functools.partial(answer_many, library, options=SearchOptions(where=dict(asked.where)))
        calibration = library.instruments.current(first.instrument)
        pipeline = None if calibration is None else library.instruments.pipeline(calibration)
        spectra = MapSpectra(first, asked.spectra, pipeline, library.grid, hashed=asked.log or asked.enrol)
        for part in itertools.chain([first], (stack_of(request.stack) for request in arriving)):
            spectra.take(part)
            if (percent := RECEIVED * spectra.received // (asked.spectra or MAX_SPECTRA)) > shown:
                yield _progress("Receiving", shown := percent)
    analyse = functools.partial(AnalysedMap, spectra, options, library, identify, call.check_running)
    found, position = (yield from with_progress(analyse, _progress)), None
    del spectra.rows  # the map's memory is free while the client reads
    if asked.enrol:
        yield _progress("Enrolling", 95)
        _enrol(engine, found, asked, call)
    if asked.log:
        call.check()
        body = _event_body(found, asked, calibration, library.revision)
        receipt = receipt_of(spectra.digest.digest(), asked.key)
        body |= {"receipt": receipt} if asked.key else {}
        logged = engine.write(lambda txn: txn.logged(receipt) or txn.record(Kind.MAP_ANALYSED, call.actor, body))
        position = logged.result().position
    yield from _replies(found, asked.with_layout, library.revision, position)


def _without_long_pauses(requests: Iterable[pb.MapRequest], call: Call) -> Generator[pb.MapRequest, None, None]:
    """The requests as they come. Until the last one, a pause of `IDLE_SECONDS` ends the call."""
    deadline = call.deadline

    def wait_anew() -> None:
        call.deadline = min(time.monotonic() + IDLE_SECONDS, deadline or float("inf"))

    wait_anew()
    arriving = read_ahead(requests, lambda request, _: future_of(request), call)
    with contextlib.closing(arriving):  # type: ignore[type-var]
        for request in arriving:
            wait_anew()
            yield request
    call.deadline = deadline


def _checked_options(engine: Engine, library: Library, asked: pb.MapRequest, call: Call) -> MapOptions:
    """Raises for whatever would make the call fail after the work is done."""
    if (asked.log or asked.enrol) and not call.role.covers(Role.INSTRUMENT):
        raise PermissionDenied(
            f"logging or enrolling needs the role {Role.INSTRUMENT}, and this token has {call.role}; "
            "ask the admin for another, or leave that out"
        )
    if asked.log or asked.enrol:
        engine.require_writable()
    if len(asked.file) > MAX_NAME or not re.fullmatch("([0-9a-f]{64})?", asked.file_sha256):
        raise InvalidInput(f"give the file's name in at most {MAX_NAME} characters, and its SHA-256 in lower-case hex")
    standard_band = _ranges([asked.standard_band])[0] if asked.HasField("standard_band") else None
    options = MapOptions(
        components="auto" if asked.count_components else optional(asked, "components"),
        substances=tuple(asked.substances),
        bands=_ranges(asked.bands),
        ratios=tuple(_ranges(each.ranges) for each in asked.ratios),
        peaks=_ranges(asked.peaks),
        means=tuple(_ranges(each.ranges) for each in asked.means),
        standard=standard_band or asked.standard_substance or None,
        region=optional_region(asked),
        step=optional(asked, "step"),
        substrate=optional(asked, "substrate", True),
        min_pixels=asked.min_pixels or 1,
        size_classes=tuple(asked.size_classes) or SIZE_CLASSES,
    )
    for name in filter(None, (*options.substances, asked.standard_substance)):
        if not len(library.rows_of(library.find(name))):
            raise NotFound(f"{name!r} has no reference in use; restore one, or leave it out")
    return options


def _ranges(regions: Iterable[Any]) -> tuple[tuple[float, float], ...]:
    return tuple((region.low, region.high) for region in regions)


def _enrol(engine: Engine, found: AnalysedMap, asked: pb.MapRequest, call: Call) -> None:
    """Stream the unknown spectra, the clearest first, so that the others of a substance join its best one."""
    first = found.spectra.first
    unknown = [each for each in found.particles + found.components if each.answer.verdict == Verdict.UNKNOWN]
    unknown.sort(key=lambda each: -(quality.signal_to_noise if (quality := each.answer.quality) else 0))
    key, source = f"map-{found.spectra.digest.hexdigest()}", asked.file or first.name or "a map"
    about = {"file": asked.file, "file_sha256": asked.file_sha256, "measured_on": first.instrument}

    def scan_of(each: MapFinding) -> identifier_pb2.Scan:
        name = f"{'component' if each in found.components else 'particle'} {each.details['number']} of {source}"
        centre = {axis: f"{each.details[axis]:.10g}" for axis in ("x", "y", "z", "time") if axis in each.details}
        metadata = {"specimen": key[:20]} | centre | {entry: text for entry, text in about.items() if text}
        spectrum = each.spectrum.replace(name=name[:MAX_NAME], metadata=metadata)
        return identifier_pb2.Scan(spectrum=spectrum_message(spectrum), key=key)

    left = []
    for each, seen in zip(unknown, identifier.stream(engine, map(scan_of, unknown), call), strict=True):
        each.details["enrolled_as"] = seen.name or None
        left += [] if seen.name else [str(seen.position)]
    if left:
        found.warnings.append(
            f"{len(left):,} of the unknowns are too like another substance to be enrolled, and are logged as scans (at "
            f"{', '.join(left[:LISTED])}{', ...' * (len(left) > LISTED)}); "
            "`ramandb correct POSITION NAME` adds one under a name"
        )


def _event_body(found: AnalysedMap, asked: pb.MapRequest, calibration: int | None, revision: int) -> MapAnalysed:
    """Which data was analysed, how, against which library, and what was found. The spectra are not kept."""
    return MapAnalysed(
        file=asked.file,
        file_sha256=asked.file_sha256,
        data_sha256=found.spectra.digest.hexdigest(),
        spectra=len(found.labels),
        instrument=found.spectra.first.instrument,
        calibration=calibration,
        library_position=revision,
        options=pack(found.options, StoredMapOptions, where=sorted_map(asked.where)),
        unit=found.places.unit,
        dimensions=found.layout.dimensions,
        particles=[pack(row, StoredParticleCount) for row in found.summary],
        components=[{"name": each.answer.name or "", "fraction": each.details["share"]} for each in found.components],
    )


def _progress(stage: str, percent: int, total: int | None = 100) -> pb.MapReply:
    return pb.MapReply(progress=pb.MapProgress(stage=stage, percent=percent))


def _replies(found: AnalysedMap, with_layout: bool, revision: int, position: int | None) -> Iterator[pb.MapReply]:
    for kind in ("particle", "component", "substance", "band", "mean"):
        for each in getattr(found, f"{kind}s"):
            yield to_message({kind: _fields_of(each)}, pb.MapReply)
    if with_layout:
        places, cells, steps = found.places, found.layout.cells, found.layout.steps
        packed = {"positions": places.positions.astype("<f8").tobytes(), "cells": cells.T.astype("<i4").tobytes()}
        yield pb.MapReply(layout=pb.MapLayout(axes=places.axes, shape=cells.shape, steps=steps, **packed))
    report = {key: getattr(found, key) for key in ("summary", "spikes", "warnings")} | {
        "labels": found.labels.astype("<i4").tobytes(),
        "substrate": found.substrate and _fields_of(found.substrate),
        "unit": found.places.unit,
        "dimensions": found.layout.dimensions,
        "size_classes": found.options.size_classes,
        "library_position": revision,
        "position": position,
    }
    yield to_message({"report": report}, pb.MapReply)


def _fields_of(found: MapFinding | MapImage) -> dict[str, Any]:
    if isinstance(found, MapImage):
        fields = dict(vars(found))
    else:
        fields = {"identification": found.answer, "spectrum": found.spectrum, **found.details}
    return fields | {key: fields[key].astype("<f4").tobytes() for key in ("abundance", "error") if key in fields}
