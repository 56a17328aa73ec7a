"""What the pages ask beyond the RPCs of /v1. These routes are the console's own, and change with it."""

import functools
import hashlib
from collections.abc import Callable
from typing import Any

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from ramandb_proto.convert import spectrum_message, spectrum_of
from ramandb_proto.protocol import methods
from ramandb_proto.v1.peaks_pb2 import PeakFit
from ramandb_proto.values.peaks import fit_of
from ramandb_server.access.call import Call, Role
from ramandb_server.console import adding
from ramandb_server.console.curves import curves_of, peak_curves
from ramandb_server.console.uploads import Uploads
from ramandb_server.gateway import files
from ramandb_server.gateway.http import HttpAuth, RouteHandler, json_response, read_body, token_in
from ramandb_server.gateway.messages import parse_json, plain_fields, request_of
from ramandb_server.gateway.routes import Gateway
from ramandb_spectra.core import errors
from ramandb_spectra.core.spectrum import Spectrum

_PLACE_KEYS = ("x", "y", "z", "time")


class Api:
    def __init__(self, door: HttpAuth, gateway: Gateway) -> None:
        self._door, self._service, self._gateway = door, door.service, gateway
        self._uploads = Uploads()

    def routes(self) -> list[Route]:
        answers: dict[str, RouteHandler] = {"session": self._session, "upload": self._upload, "call/{name}": self._call}
        answers |= {"curves": self._in_thread(self._curves), "add": self._in_thread(self._add)}
        return [self._door.route(f"/api/{path}", answer) for path, answer in answers.items()]

    def _in_thread(self, job: Callable[[Any, Call], Any]) -> RouteHandler:
        """A route for a job that takes JSON and gives JSON."""

        async def answer(request: Request, call: Call) -> Response:
            body = await read_body(request)
            return await self._door.work(request, call, lambda: json_response(job(parse_json(body), call)))

        return answer

    async def _session(self, request: Request, call: Call) -> Response:
        access = self._door.access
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
            with self._service.heavy_jobs:
                upload = files.read_upload(data, name, options, changes, call.check)
            held = {
                "key": self._uploads.keep(upload),
                "sha256": hashlib.sha256(data).hexdigest(),
                "spectra": list(map(_describe, upload.labels, upload.spectra)),
                "errors": [str(error) for _, error in upload.errors],
            }
            return json_response(held)

        with self._gateway.large_files:
            data = await read_body(request, functools.partial(files.check_file_size, name))
            return await self._door.work(request, call, read)

    async def _call(self, request: Request, call: Call) -> Response:
        """As /v1, for requests that say where their spectra are in place of carrying them."""
        return await self._gateway.call(request, call, _fields, lambda place: spectrum_message(self._find(place, call)))

    def _add(self, request: Any, call: Call) -> Any:
        return adding.add_scans(self._service, call, request, functools.partial(self._find, call=call))

    def _curves(self, source: Any, call: Call) -> Any:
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
        raise errors.InvalidInput("the request names no upload, reference or logged scan; reload the page")


def _fields(reply: Any) -> dict[str, Any]:
    return plain_fields(reply) | ({"curves": peak_curves(fit_of(reply))} if isinstance(reply, PeakFit) else {})


def _describe(label: str, spectrum: Spectrum) -> dict[str, Any]:
    place = {key: files.as_number(spectrum.metadata.get(key)) for key in _PLACE_KEYS}
    return {"label": label, "instrument": spectrum.instrument, "laser_nm": files.as_number(spectrum.laser_nm), **place}
