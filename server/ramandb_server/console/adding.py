"""Add uploaded spectra under the names that a rule or a manifest gives them."""

from collections.abc import Callable
from typing import Any

from ramandb_proto.convert import to_message
from ramandb_proto.protocol import methods
from ramandb_proto.v1 import library_pb2 as pb
from ramandb_server.access.call import Call
from ramandb_server.gateway.messages import plain_fields
from ramandb_server.service import Service
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.manifest import NameManifest, NameRule
from ramandb_spectra.formats.pack import Entry
from ramandb_spectra.libraries.name_checks import NameChecker


def add_scans(service: Service, call: Call, request: Any, find: Callable[[Any], Spectrum]) -> dict[str, Any]:
    """`additions` are as /v1/Add/file gives them, and `warnings` are doubts about the names."""
    match request:
        case {"scans": list(scans), "labels": list(labels), "name_from": str(rule), "manifest": str(table)}:
            naming = NameManifest(table, "the manifest") if table else NameRule(rule) if rule else None
        case _:
            raise InvalidInput("the request names no scans to add; reload the page")
    doubts, labelled, unnamed = NameChecker(), [], []
    for label, spectrum in zip(map(str, labels), map(find, scans), strict=False):
        try:
            labelled.append((label, naming.name(label, spectrum, spectrum.name) if naming else Entry(spectrum)))
        except InvalidInput as fault:
            unnamed.append((label, {"outcome": "failed", "note": str(fault)}))
        if not naming:
            doubts.watch(label, spectrum)
    shared = {key: request.get(key) for key in ("command", "dry_run")}
    requests = (to_message(vars(entry) | shared, pb.AddRequest) for _, entry in labelled)
    replies = map(plain_fields, service.stream(methods()["Add"], requests, call))
    results = [*unnamed, *zip((label for label, _ in labelled), replies, strict=True)]
    return {"additions": [{"source": label, **fields} for label, fields in results], "warnings": doubts.warnings()}
