"""The console's routes: its static files, and what the pages ask beyond the RPCs of /v1. These change freely."""

import base64
import binascii
import contextlib
import functools
import hashlib
import mimetypes
import secrets
import threading
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path
from typing import Any

from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from ramandb_proto.convert import from_message, spectrum_message, spectrum_of, to_message
from ramandb_proto.protocol import MAX_MESSAGE_BYTES, methods
from ramandb_proto.v1 import library_pb2, peaks_pb2
from ramandb_server.access.call import Call, Role
from ramandb_server.console.curves import curves_of, peak_curves
from ramandb_server.console.downloads import csv_of, scans_csv
from ramandb_server.gateway import files
from ramandb_server.gateway.http import HttpAuth, RouteHandler, json_response, read_body, token_in
from ramandb_server.gateway.messages import parse_json, plain_fields, request_of
from ramandb_server.gateway.routes import Gateway
from ramandb_spectra.core import InvalidInput, LimitExceeded, NotFound, Spectrum
from ramandb_spectra.formats.decoding import decode_text
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.manifest import NameManifest, NameRule
from ramandb_spectra.formats.pack import Entry
from ramandb_spectra.formats.reading import is_companion
from ramandb_spectra.formats.tables.side import SideTable
from ramandb_spectra.libraries.name_checks import NameChecker
from ramandb_spectra.peaks.result import PeakFit

_STATIC = Path(__file__).with_name("static")


def page_routes() -> list[Route | Mount]:
    # Windows takes these from its registry, where they are often wrong, and browsers then refuse the files.
    for suffix, kind in {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}.items():
        mimetypes.add_type(kind, suffix)
    index = Route("/", lambda _: FileResponse(_STATIC / "index.html"))
    return [index, Mount("/static", StaticFiles(directory=_STATIC))]


class Api:
    def __init__(self, auth: HttpAuth, gateway: Gateway) -> None:
        self._auth, self._service, self._gateway = auth, auth.service, gateway
        self._uploads = Uploads()

    def routes(self) -> list[Route]:
        answers: dict[str, RouteHandler] = {"session": self._session, "upload": self._upload, "call/{name}": self._call}
        jobs = {"curves": self._curves, "add": self._add, "scans": self._scans}
        answers |= {"csv": self._csv} | {path: functools.partial(self._in_thread, job) for path, job in jobs.items()}
        return [self._auth.route(f"/api/{path}", answer) for path, answer in answers.items()]

    async def _in_thread(self, job: Callable[[Any, Call], Response], request: Request, call: Call) -> Response:
        """Answer with a job that takes the JSON in the body."""
        body = await read_body(request)
        return await self._auth.work(request, call, lambda: job(parse_json(body), call))

    async def _session(self, request: Request, call: Call) -> Response:
        access = self._auth.access
        about = {
            "actor": call.actor,
            "role": call.role,
            "named_by_token": access.required and token_in(request) != access.owner_key,
            "folder": str(self._service.engine.folder.path) if call.role == Role.ADMIN else None,
            "max_file_bytes": files.MAX_FILE_BYTES,
        }
        return json_response(about)

    async def _upload(self, request: Request, call: Call) -> Response:
        given = request.query_params
        name = given.get("name", "upload")
        options, changes = files.reading_options({**given, "name": given.get("substance", "")})

        def read() -> Response:
            skipped = "/" in name and any(map(is_companion, name.split("/")[1:]))  # as in any folder
            with self._service.heavy_jobs:
                upload = files.Upload() if skipped else files.read_upload(data, name, options, changes, call.check)
            held = {
                "key": self._uploads.keep(upload),
                "sha256": hashlib.sha256(data).hexdigest(),
                "spectra": list(map(_describe, upload.labels, upload.spectra)),
                "errors": [str(error) for _, error in upload.errors],
            }
            return json_response(held)

        with self._gateway.large_files:
            data = await read_body(request, functools.partial(files.check_file_size, name))
            return await self._auth.work(request, call, read)

    async def _call(self, request: Request, call: Call) -> Response:
        """As /v1, but a request refers to its spectra and does not carry them."""
        return await self._gateway.call(request, call, _for_page, lambda scan: spectrum_message(self._find(scan, call)))

    async def _csv(self, request: Request, call: Call) -> Response:
        """A download. The results of a large batch or map are held to the limits of a large file."""
        large = int(request.headers.get("content-length", 0)) > MAX_MESSAGE_BYTES
        check_size = functools.partial(files.check_file_size, "the table")
        with self._gateway.large_files if large else contextlib.nullcontext():
            body = await (read_body(request, check_size) if large else read_body(request))
            content = await self._auth.work(request, call, lambda: csv_of(body, check_size))
        return Response(content, media_type="text/csv")

    def _scans(self, request: Any, call: Call) -> Response:
        with self._service.heavy_jobs:
            return Response(scans_csv(self._service.engine.scans(call.check_running), request), media_type="text/csv")

    def _add(self, request: Any, call: Call) -> Response:
        """Add uploaded spectra under the names that a rule or a manifest gives them.

        In the reply, `additions` are as /v1/Add/file gives them, and `warnings` are about names that look wrong.
        """
        match request:
            case {"scans": list(scans), "labels": list(labels), "name_from": str(rule), "manifest": str(table)}:
                try:
                    text = decode_text(base64.b64decode(table), Options(encoding=request.get("encoding")).encoding)
                except binascii.Error:
                    raise InvalidInput("the manifest arrived damaged; choose it again") from None
                naming = NameManifest(SideTable(text, "the manifest")) if table else NameRule(rule) if rule else None
            case _:
                raise InvalidInput("the request names no scans to add; reload the page")
        checker, named, additions = NameChecker(), [], []
        for label, scan in zip(map(str, labels), scans, strict=False):
            spectrum = self._find(scan, call)
            try:
                named.append((label, naming.name(label, spectrum, spectrum.name) if naming else Entry(spectrum)))
            except InvalidInput as fault:
                additions.append({"source": label, "outcome": "failed", "note": str(fault)})
            if not naming:
                checker.watch(label, spectrum)
        shared = {key: request.get(key) for key in ("command", "dry_run")}
        requests = (to_message(vars(entry) | shared, library_pb2.AddRequest) for _, entry in named)
        replies = self._service.stream(methods()["Add"], requests, call)
        for (label, _), reply in zip(named, replies, strict=True):
            additions.append({"source": label, **plain_fields(reply)})
        return json_response({"additions": additions, "warnings": checker.warnings()})

    def _curves(self, source: Any, call: Call) -> Response:
        library, spectrum = self._service.engine.library, self._find(source, call)
        if "upload" in source:
            calibration = library.instruments.current(spectrum.instrument)
        else:  # a stored spectrum is corrected by the calibration that applied when it was logged
            position = source.get("position") or library.position[library.row(source["reference"])]
            calibration = library.log.event(int(position)).calibration
        try:
            spectrum = library.instruments.correct(spectrum, calibration)
        except (InvalidInput, LimitExceeded):
            return json_response(curves_of(spectrum, library.grid) | {"processed": None})
        return json_response(curves_of(spectrum, library.grid))

    def _find(self, source: Any, call: Call) -> Spectrum:
        """The spectrum, as it was received, that a page names: in an upload, in the library or in the log."""

        def fetch(name: str, **fields: int) -> Any:
            method = methods()[name]
            return self._service.unary(method, request_of(fields, method.request), call)

        match source:
            case {"upload": str(key), "index": int(index)} if len(source) == 2:
                return self._uploads.spectrum(key, index)
            case {"reference": int(id_)} if len(source) == 1:
                return spectrum_of(fetch("GetReference", id=id_).spectrum)
            case {"position": int(position)} if len(source) == 1:
                return spectrum_of(fetch("GetLoggedSpectrum", position=position))
        raise InvalidInput("the request names no upload, reference or logged scan; reload the page")


def _for_page(reply: Any) -> dict[str, Any]:
    """A reply in the plain form. A peak fit also gets each peak's curve."""
    curves = {"curves": peak_curves(from_message(reply, PeakFit))} if isinstance(reply, peaks_pb2.PeakFit) else {}
    return plain_fields(reply) | curves


def _describe(label: str, spectrum: Spectrum) -> dict[str, Any]:
    place = {key: files.as_number(spectrum.metadata.get(key)) for key in ("x", "y", "z", "time")}
    return {"label": label, "instrument": spectrum.instrument, "laser_nm": files.as_number(spectrum.laser_nm), **place}


class Forgotten(NotFound):
    """The upload was dropped to make room for later ones. The page sends the file again."""


class Uploads:
    """Dropped files, read once and held in memory, so that a page can ask about any spectrum in them by its number.

    Their keys cannot be guessed. When `room` bytes are full, the least recently used files are dropped.
    """

    def __init__(self, room: int = files.MAX_HELD_BYTES) -> None:
        self._held: OrderedDict[str, files.Upload] = OrderedDict()
        self._room = room
        self._lock = threading.Lock()

    def keep(self, upload: files.Upload) -> str:
        key = secrets.token_urlsafe(16)
        with self._lock:
            self._room -= upload.size
            while self._room < 0 and self._held:
                self._room += self._held.popitem(last=False)[1].size
            if upload.spectra:
                self._held[key] = upload
        return key

    def spectrum(self, key: str, index: int) -> Spectrum:
        with self._lock:
            if key not in self._held:
                raise Forgotten("the server no longer holds that file; drop it again")
            self._held.move_to_end(key)
            spectra = self._held[key].spectra
        if not 0 <= index < len(spectra):
            raise NotFound(f"the file has no spectrum {index + 1}; it holds {len(spectra):,}")
        return spectra[index]
