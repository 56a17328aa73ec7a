"""Add what a page names: uploaded spectra, a pack, or a public library. Each gives a tally in one form."""

import io
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ramandb_proto.convert import to_message
from ramandb_proto.methods import methods
from ramandb_proto.v1 import library_pb2 as pb
from ramandb_server.access.call import Call
from ramandb_server.console.messages import json_fields, request_of
from ramandb_server.service import Service
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.libraries.doubts import Doubts
from ramandb_spectra.libraries.entry import Entry
from ramandb_spectra.libraries.naming import Manifest, NameRule
from ramandb_spectra.libraries.pack import unpack
from ramandb_spectra.spectrum import Spectrum

MAX_NOTES = 200  # that a page shows


def add_scans(service: Service, call: Call, request: Any, find: Callable[[Any], Spectrum]) -> dict[str, Any]:
    match request:
        case {"scans": list(scans), "labels": list(labels), "name_from": str(rule), "manifest": str(table)}:
            naming = Manifest(table, "the manifest") if table else NameRule(rule) if rule else None
        case _:
            raise InvalidInput("the request names no scans to add; reload the page")
    doubts, labelled, unnamed = Doubts(), [], []
    for label, spectrum in zip(map(str, labels), map(find, scans), strict=False):
        try:
            labelled.append((label, naming.name(label, spectrum, spectrum.name) if naming else Entry(spectrum)))
        except InvalidInput as fault:
            unnamed.append((label, pb.Addition(outcome=pb.OUTCOME_FAILED, note=str(fault))))
        if not naming:
            doubts.watch(label, spectrum)
    replies = _send(service, call, (entry for _, entry in labelled), request.get("command"), request.get("dry_run"))
    results = zip((label for label, _ in labelled), replies, strict=True)
    return _tally([*unnamed, *results]) | {"warnings": doubts.warnings()}


def add_pack(service: Service, call: Call, data: bytes, name: str, command: str, dry_run: bool) -> dict[str, Any]:
    replies = _send(service, call, unpack(io.BytesIO(data), name), command, dry_run)
    return _tally((f"{name}#{number}", reply) for number, reply in enumerate(replies, 1))


def add_library(service: Service, call: Call, request: Any) -> dict[str, Any]:
    method = methods()["AddLibrary"]
    replies = service.stream(method, request_of(request, method.request, lambda _: Spectrum([], [])), call)
    return _tally((reply.name, reply) for reply in replies)


def _send(service: Service, call: Call, entries: Iterable[Entry], command: Any, dry_run: Any) -> Iterator[pb.Addition]:
    requests = (to_message({**vars(entry), "command": command, "dry_run": dry_run}, pb.AddRequest) for entry in entries)
    return service.stream(methods()["Add"], requests, call)


def _tally(results: Iterable[tuple[str, pb.Addition]]) -> dict[str, Any]:
    outcomes, names, notes = Counter[str](), Counter[str](), list[dict[str, Any]]()
    for label, reply in results:
        addition = json_fields(reply)
        outcomes[addition["outcome"]] += 1
        if addition["outcome"] == "added":
            names[reply.name] += 1
        if reply.note and len(notes) < MAX_NOTES:
            notes.append({"label": label, **addition})
    return {"outcomes": list(outcomes.items()), "names": list(names.items()), "notes": notes, "warnings": []}
