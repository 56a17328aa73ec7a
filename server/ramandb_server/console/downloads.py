"""The CSV files that the pages offer, written as the command line writes its own."""

import base64
import dataclasses
import io
import json
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from ramandb_proto import tables
from ramandb_proto.convert import from_message, to_message
from ramandb_proto.v1 import scans_pb2
from ramandb_proto.values.identifier import Identification
from ramandb_proto.values.scans import LoggedScan
from ramandb_server.gateway.messages import request_of
from ramandb_server.projections.scans import ScanView
from ramandb_server.queries.scan_spectra import stacks_of
from ramandb_server.queries.scans import describe, select
from ramandb_spectra.analysis.joining import join_stacks
from ramandb_spectra.core import InvalidInput, LimitExceeded
from ramandb_spectra.formats.results import write_results
from ramandb_spectra.formats.writing import write_csv

MAX_ROWS, MAX_SPECTRA = 50_000, 5_000  # of logged scans in a download, which then takes some seconds
_LIVE_COLUMNS = [tables.TableColumn(name, "") for name in ("time", "instrument", "shift")]
_TABLES = {
    "answers": tables.IDENTIFY,
    "scans": dataclasses.replace(tables.STREAM, columns=[*tables.stream_table(checked=True).columns, *_LIVE_COLUMNS]),
    "peaks": tables.PEAKS,
    "particles": tables.PARTICLES,
    "summary": tables.PARTICLE_COUNTS,
    "pixels": tables.PIXELS,
}
_ARRAY_TYPES = {"labels": "<i4", "positions": "<f8", "abundance": "<f4", "error": "<f4"}  # these fields come in base64
# The answer for a scan that a batch has not reached.
_UNANSWERED = SimpleNamespace(
    **{each.name: () if each.default == () else None for each in dataclasses.fields(Identification)}
)


def csv_of(body: bytes, check_size: Callable[[int], None]) -> bytes:
    """The body has a `table` and its `results`, each after its label; or the `header` and `rows` of a page's own."""
    text = io.StringIO()

    def within_limit(rows: Any) -> Iterator[Any]:
        for row in rows:
            check_size(text.tell())
            yield row

    try:
        request = json.loads(body, object_hook=_as_result)
        if hasattr(request, "table"):
            table = _TABLES[request.table]
            header, rows = table.header(request.results), table.lines(request.results, rounded=False)
        else:
            header, rows = request.header, request.rows
        write_results(text, header, within_limit(rows))
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, RecursionError):
        raise InvalidInput("the request holds no table to download; reload the page") from None
    return text.getvalue().encode("utf-8-sig", errors="replace")


def scans_csv(view: ScanView, request: Any) -> bytes:
    """The table of the scans that pass the request's `filter`, or their `spectra`."""
    if not isinstance(request, dict):
        raise InvalidInput("the request holds no filter; reload the page")
    rows, text = select(view, request_of(request.get("filter"), scans_pb2.ScanFilter)), io.StringIO()
    if len(rows) > (most := MAX_SPECTRA if request.get("spectra") else MAX_ROWS):
        raise LimitExceeded(f"a download takes at most {most:,} scans; narrow the filter, or use `ramandb scans`")
    if request.get("spectra"):
        write_csv(text, list(join_stacks(list(stacks_of(view, rows, False)), view.position[rows])))
        return text.getvalue().encode()
    listed = (to_message(fields, scans_pb2.LoggedScan) for fields in describe(view, rows))
    tables.write_scans(text, (from_message(each, LoggedScan) for each in listed))
    return text.getvalue().encode("utf-8-sig")


def _as_result(fields: dict[str, Any]) -> SimpleNamespace:
    """A reply as the SDK's result. They have the same names, but a reply nests its answer and packs its arrays."""
    if "identification" in fields:
        fields = vars(fields["identification"] or _UNANSWERED) | fields | {"place": fields}
    for name in fields.keys() & _ARRAY_TYPES if fields.keys() & {"abundance", "labels"} else ():
        fields[name] = np.frombuffer(base64.b64decode(fields[name]), _ARRAY_TYPES[name])
    if "positions" in fields:
        fields["positions"] = fields["positions"].reshape(-1, len(fields["axes"]))
    return SimpleNamespace(**fields)
