"""What the pages ask of the server. These routes are the console's own, and change with it."""

import asyncio
import functools
import hashlib
import json
import logging
import time
import urllib.parse
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from ramandb_proto.convert import spectrum_of
from ramandb_proto.methods import ACTOR_HEADER, methods
from ramandb_proto.values.peaks import fit_of
from ramandb_server.access.authenticate import Access, bearer
from ramandb_server.access.call import MAX_PAGE, Call, Role
from ramandb_server.console import adding, uploads
from ramandb_server.console.curves import curves_of, peak_curves
from ramandb_server.console.messages import json_fields, request_of
from ramandb_server.service import Service, Slots
from ramandb_spectra import errors
from ramandb_spectra.formats.options import Options
from ramandb_spectra.spectrum import Spectrum

RPCS = {
    "Identify", "IdentifyMany", "Unmix", "FitPeaks",
    "GetStatus", "ReadLog", "ListInstruments", "Review",
    "ListReferences", "ListSubstances", "GetReference", "GetSubstance", "History",
    "Add", "Rename", "Merge", "Retire", "Restore", "Label",
    "Group", "EditReferences", "Undo", "Audit", "ListLibraries",
}  # fmt: skip
NAMELESS = "web console"  # the actor in the log, for a caller with neither a token nor a name
DEADLINE_SECONDS = 60.0  # the SDK's default
LONG_SECONDS = 3600.0  # for an audit, a pack or a public library
UPLOAD_SECONDS = 300.0  # the largest file at 1 MiB/s; a stalled upload then frees its place
MAX_REQUEST_BYTES = 2**20  # requests name spectra and never carry them
MAX_REPLIES = 500  # the last ones of a stream, which are the newest of a history
_PLACE_KEYS = ("x", "y", "z", "time")
_CHANGES = {"substance": "name", "instrument": "instrument"}
_STATUS = {
    errors.InvalidInput: 400,
    errors.Unauthenticated: 401,
    errors.PermissionDenied: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.LimitExceeded: 413,
    errors.Unavailable: 503,
    errors.DeadlineExceeded: 504,
}

logger = logging.getLogger("ramandb")


class Api:
    """Each route admits its caller before it reads a byte of the body."""

    def __init__(self, service: Service, access: Access) -> None:
        self._service, self._access = service, access
        self._uploads = uploads.Uploads()
        self._arriving = Slots(service.limits.heavy_jobs, "files are arriving")

    def routes(self) -> list[Route]:
        answers = {"session": self._session, "upload": self._upload, "curves": self._curves, "call/{rpc}": self._call}
        answers |= {"add": self._add, "add-pack": self._add_pack, "add-library": self._add_library}
        return [Route(f"/api/{path}", self._endpoint(answer), methods=["POST"]) for path, answer in answers.items()]

    def _endpoint(self, answer: Callable[[Request, Call], Awaitable[Any]]) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            try:
                actor = urllib.parse.unquote(request.headers.get(ACTOR_HEADER, "")) or NAMELESS
                call = self._access.call(bearer(request.headers.get("authorization")), actor)
                call.deadline = time.monotonic() + DEADLINE_SECONDS
                return await run_in_threadpool(JSONResponse, await answer(request, call))
            except errors.Error as error:
                if isinstance(error, errors.Unauthenticated):
                    self._service.turned_away(request.client.host if request.client else "", error)
                status = next((code for kind, code in _STATUS.items() if isinstance(error, kind)), 500)
                status = 503 if error.retryable and status in (413, 500) else status  # busy, or a full disk
                return JSONResponse({"message": str(error), "kind": type(error).__name__}, status)
            except ClientDisconnect:
                return Response(status_code=400)
            except Exception as error:
                logger.exception("the console failed")
                message = f"the console failed inside ramandb ({error!r}); please report this"
                return JSONResponse({"message": message, "kind": "Error"}, 500)

        return endpoint

    async def _session(self, request: Request, call: Call) -> Any:
        token = bearer(request.headers.get("authorization"))
        return {
            "actor": call.actor,
            "role": call.role,
            "named_by_token": self._access.required and token != self._access.owner_key,
            "folder": str(self._service.engine.folder.path) if call.role == Role.ADMIN else None,
            "max_file_bytes": uploads.MAX_FILE_BYTES,
        }

    async def _upload(self, request: Request, call: Call) -> Any:
        given = request.query_params
        name = given.get("name", "upload")
        laser: Any = given.get("laser_nm")
        columns = given.get("x_column"), given.get("y_column")
        options = Options(_number(laser) or laser, given.get("unit"), *columns, given.get("technique"))
        changes = {field: given[key] for key, field in _CHANGES.items() if given.get(key)}

        def read(data: bytes) -> Any:
            with self._service.heavy_jobs:
                upload = uploads.read_upload(data, name, options, changes, call.check)
            return {
                "key": self._uploads.keep(upload),
                "sha256": hashlib.sha256(data).hexdigest(),
                "spectra": list(map(_describe, upload.labels, upload.spectra)),
                "errors": upload.errors,
            }

        with self._arriving:
            data = await _body(request, lambda size: uploads.check_file_size(name, size))
            call.deadline = time.monotonic() + DEADLINE_SECONDS
            return await run_in_threadpool(read, data)

    async def _add(self, request: Request, call: Call) -> Any:
        find = functools.partial(self._find, call=call)
        return await run_in_threadpool(adding.add_scans, self._service, call, await _json(request), find)

    async def _add_pack(self, request: Request, call: Call) -> Any:
        name, given = request.query_params.get("name", "pack"), request.query_params
        with self._arriving:
            data = await _body(request, lambda size: uploads.check_file_size(name, size))
            call.deadline = time.monotonic() + LONG_SECONDS
            arguments = data, name, given.get("command", ""), "dry_run" in given
            return await run_in_threadpool(adding.add_pack, self._service, call, *arguments)

    async def _add_library(self, request: Request, call: Call) -> Any:
        call.deadline = time.monotonic() + LONG_SECONDS
        return await run_in_threadpool(adding.add_library, self._service, call, await _json(request))

    async def _curves(self, request: Request, call: Call) -> Any:
        def draw(source: Any) -> Any:
            library, spectrum = self._service.engine.library, self._find(source, call)
            if "upload" in source:
                calibration = library.instruments.current(spectrum.instrument)
            else:  # the one that it came in under
                position = source.get("position") or library.position[library.row(source["reference"])]
                calibration = library.log.event(int(position)).calibration
            try:
                spectrum = library.instruments.correct(spectrum, calibration)
            except (errors.InvalidInput, errors.LimitExceeded):
                return curves_of(spectrum, library.grid) | {"processed": None}
            return curves_of(spectrum, library.grid)

        return await run_in_threadpool(draw, await _json(request))

    async def _call(self, request: Request, call: Call) -> Any:
        if (name := request.path_params["rpc"]) not in RPCS:
            raise errors.NotFound(f"the console does not call {name!r}; use the gRPC API")
        if name == "Audit":
            call.deadline = time.monotonic() + LONG_SECONDS
        return await run_in_threadpool(self._invoke, name, await _json(request), call)

    def _invoke(self, name: str, body: Any, call: Call) -> Any:
        method = methods()[name]
        if method.request_stream and not (isinstance(body, list) and len(body) <= MAX_PAGE):
            raise errors.InvalidInput(f"{name} takes a list of at most {MAX_PAGE} requests; reload the page")
        requests = [
            request_of(fields, method.request, lambda source: self._find(source, call))
            for fields in (body if method.request_stream else [body])
        ]
        request = iter(requests) if method.request_stream else requests[0]
        if method.response_stream:
            return list(map(json_fields, deque(self._service.stream(method, request, call), MAX_REPLIES)))
        reply = self._service.unary(method, request, call)
        return json_fields(reply) | ({"curves": peak_curves(fit_of(reply))} if name == "FitPeaks" else {})

    def _find(self, source: Any, call: Call) -> Spectrum:
        """The spectrum, as it was received, that a page names: in an upload, in the library or in the log."""

        def fetched(name: str, **fields: int) -> Any:
            method = methods()[name]
            return self._service.unary(method, request_of(fields, method.request, spectrum_of), call)

        match source:
            case {"upload": str(key), "index": int(index)} if len(source) == 2:
                return self._uploads.spectrum(key, index)
            case {"reference": int(id_)} if len(source) == 1:
                return spectrum_of(fetched("GetReference", id=id_).spectrum)
            case {"position": int(position)} if len(source) == 1:
                return spectrum_of(fetched("GetLoggedSpectrum", position=position))
        raise errors.InvalidInput("the request names no upload, reference or logged scan; reload the page")


def _describe(label: str, spectrum: Spectrum) -> dict[str, Any]:
    place = {key: _number(spectrum.metadata.get(key)) for key in _PLACE_KEYS}
    return {"label": label, "instrument": spectrum.instrument, "laser_nm": _number(spectrum.laser_nm), **place}


def _number(value: Any) -> float | None:
    try:
        return float(value) if abs(float(value)) < 1e300 else None
    except (TypeError, ValueError):
        return None


async def _body(request: Request, check_size: Callable[[int], None]) -> bytes:
    check_size(int(request.headers.get("content-length", 0)))
    chunks, size = [], 0
    try:
        async with asyncio.timeout(UPLOAD_SECONDS):
            async for chunk in request.stream():
                check_size(size := size + len(chunk))
                chunks.append(chunk)
    except TimeoutError:
        raise errors.DeadlineExceeded("the request took too long to arrive; check the network and try again") from None
    return b"".join(chunks)


async def _json(request: Request) -> Any:
    def check_size(size: int) -> None:
        if size > MAX_REQUEST_BYTES:
            raise errors.LimitExceeded(f"the request is past the limit of {MAX_REQUEST_BYTES:,} bytes; shorten it")

    body = await _body(request, check_size)
    try:
        value = json.loads(body)
        json.dumps(value, ensure_ascii=False).encode()  # JSON can spell half a character, which no message can carry
    except (ValueError, RecursionError):
        raise errors.InvalidInput("the request is not valid JSON text; check what was typed") from None
    return value
