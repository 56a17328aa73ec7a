"""The Maps service."""

import contextlib
import re
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, fields, replace
from typing import Any

from ramandb_proto.convert import spectrum_message, stack_of, to_message
from ramandb_proto.v1 import identifier_pb2
from ramandb_proto.v1 import maps_pb2 as pb
from ramandb_proto.values.identifier import Identification
from ramandb_proto.values.maps import MapAnalysis, MapComponent, Particle
from ramandb_server.access.call import Call, Role, rpc
from ramandb_server.changes.log_map import log_analysis
from ramandb_server.database.engine import Engine
from ramandb_server.database.streams import future_of, read_ahead
from ramandb_server.projections.library import Library
from ramandb_server.queries.analyse_map import analyse
from ramandb_server.queries.identify import SearchOptions
from ramandb_server.queries.map_spectra import MapSpectra
from ramandb_server.rpcs import identifier
from ramandb_spectra.analysis.maps.options import SIZE_CLASSES, MapOptions
from ramandb_spectra.analysis.maps.places import lay_out
from ramandb_spectra.core.errors import InvalidInput, NotFound, PermissionDenied
from ramandb_spectra.core.limits import MAX_NAME, MAX_SPECTRA
from ramandb_spectra.matching.verdict import Verdict

IDLE_SECONDS = 60.0  # between two parts of a map; a stalled sender then frees its place and its memory
RECEIVED = 20  # per cent of the work, once the map has come
LISTED = 5  # positions, in a warning
_ANSWER = {field.name for field in fields(Identification)}


@dataclass(frozen=True, eq=False)
class _Job:
    asked: pb.MapRequest
    options: MapOptions
    library: Library
    spectra: MapSpectra


@rpc(Role.READER, heavy=True)
def analyse_map(engine: Engine, requests: Iterable[pb.MapRequest], call: Call) -> Iterator[pb.MapReply]:
    job = yield from _receive(engine, requests, call)
    stages = analyse(job.library, job.spectra, job.options, dict(job.asked.where), call.check_running)
    try:
        while True:
            yield _progress(*next(stages))
    except StopIteration as done:
        found: MapAnalysis = done.value
    if job.asked.enrol:
        yield _progress("Enrolling", 95)
        found = _enrol(engine, found, job, call)
    if job.asked.log:
        call.check()
        found = replace(found, position=log_analysis(engine, call.actor, found, job.spectra, job.options, job.asked))
    with_layout = job.asked.with_layout
    del job  # the map's memory is free while the client reads
    yield from _replies(found, with_layout)


def _receive(engine: Engine, requests: Iterable[pb.MapRequest], call: Call) -> Generator[pb.MapReply, None, _Job]:
    jobs: list[_Job] = []
    deadline = call.deadline

    def wait_anew() -> None:
        call.deadline = min(time.monotonic() + IDLE_SECONDS, deadline or float("inf"))

    def take(request: pb.MapRequest, _more: bool) -> Future[int]:
        wait_anew()
        part = stack_of(request.stack)
        if not jobs:
            library, asked = engine.library, pb.MapRequest()
            asked.CopyFrom(request)
            asked.ClearField("stack")
            options = _checked_options(engine, library, asked, call)
            spectra = MapSpectra(library, part, asked.spectra, hashed=asked.log or asked.enrol)
            jobs.append(_Job(asked, options, library, spectra))
        (job,) = jobs
        job.spectra.take(part)
        return future_of(RECEIVED * job.spectra.received // (job.asked.spectra or MAX_SPECTRA))

    wait_anew()
    shown = -1
    with contextlib.closing(read_ahead(requests, take, call)) as percents:  # type: ignore[type-var]
        for percent in percents:
            if percent > shown:
                yield _progress("Receiving", shown := percent)
    call.deadline = deadline
    if not jobs:
        raise InvalidInput("no map was sent; send its options and its spectra")
    return jobs.pop()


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
    SearchOptions(where=dict(asked.where))
    options = MapOptions(
        components="auto" if asked.count_components else asked.components if asked.HasField("components") else None,
        substances=tuple(asked.substances),
        bands=tuple((band.low, band.high) for band in asked.bands),
        region=(asked.region.low, asked.region.high) if asked.HasField("region") else None,
        step=asked.step if asked.HasField("step") else None,
        substrate=asked.substrate or not asked.HasField("substrate"),
        min_pixels=asked.min_pixels or 1,
        size_classes=tuple(asked.size_classes) or SIZE_CLASSES,
    )
    for name in options.substances:
        if not len(library.rows_of(library.find(name))):
            raise NotFound(f"{name!r} has no reference in use; restore one, or leave it out")
    return options


def _enrol(engine: Engine, found: MapAnalysis, job: _Job, call: Call) -> MapAnalysis:
    """Stream the unknown spectra, the clearest first, so that the others of a substance join its best one."""
    assert job.spectra.digest
    every: list[Particle | MapComponent] = [*found.particles, *found.components]
    unknown = [at for at, each in enumerate(every) if each.verdict == Verdict.UNKNOWN]
    unknown.sort(key=lambda at: -(quality.signal_to_noise if (quality := every[at].quality) else 0))
    key, source = f"map-{job.spectra.digest.hexdigest()}", job.asked.file or job.spectra.first.name or "a map"

    def scan_of(each: Particle | MapComponent) -> identifier_pb2.Scan:
        kind = "particle" if isinstance(each, Particle) else "component"
        places = {
            axis: f"{at:.10g}" for axis in ("x", "y", "z", "time") if (at := getattr(each, axis, None)) is not None
        }
        about = {
            "file": job.asked.file,
            "file_sha256": job.asked.file_sha256,
            "measured_on": job.spectra.first.instrument,
        }
        metadata = {"specimen": key[:20], **places, **{name: text for name, text in about.items() if text}}
        spectrum = each.spectrum.replace(name=f"{kind} {each.number} of {source}"[:MAX_NAME], metadata=metadata)
        return identifier_pb2.Scan(spectrum=spectrum_message(spectrum), key=key)

    left = []
    for at, seen in zip(unknown, identifier.stream(engine, (scan_of(every[at]) for at in unknown), call), strict=True):
        every[at] = replace(every[at], enrolled_as=seen.name or None)
        left += [] if seen.name else [str(seen.position)]
    advice = (
        f"{len(left):,} of the unknowns are too like another substance to be enrolled, and are logged as scans (at "
        f"{', '.join(left[:LISTED])}{', ...' * (len(left) > LISTED)}); "
        "`ramandb correct POSITION NAME` adds one under a name"
    )
    return replace(
        found,
        particles=tuple(each for each in every if isinstance(each, Particle)),
        components=tuple(each for each in every if isinstance(each, MapComponent)),
        warnings=(*found.warnings, *[advice] * bool(left)),
    )


def _progress(stage: str, percent: int) -> pb.MapReply:
    return pb.MapReply(progress=pb.MapProgress(stage=stage, percent=percent))


def _replies(found: MapAnalysis, with_layout: bool) -> Iterator[pb.MapReply]:
    for kind in ("particle", "component", "substance", "band"):
        for each in getattr(found, f"{kind}s"):
            yield to_message({kind: _fields_of(each)}, pb.MapReply)
    if with_layout:
        layout = lay_out(found.positions)
        packed = {"positions": found.positions.astype("<f8").tobytes(), "cells": layout.cells.T.astype("<i4").tobytes()}
        yield pb.MapReply(layout=pb.MapLayout(axes=found.axes, shape=layout.cells.shape, steps=layout.steps, **packed))
    report = {name: getattr(found, name) for name in pb.MapReport.DESCRIPTOR.fields_by_name}
    report |= {
        "labels": found.labels.astype("<i4").tobytes(),
        "substrate": found.substrate and _fields_of(found.substrate),
    }
    yield to_message({"report": report}, pb.MapReply)


def _fields_of(found: Any) -> dict[str, Any]:
    """A finding's own fields, with those of its answer as `identification`."""
    own = dict(vars(found))
    if isinstance(found, Identification):
        own["identification"] = {name: own.pop(name) for name in _ANSWER}
    if "abundance" in own:
        own["abundance"] = own["abundance"].astype("<f4").tobytes()
    return own
