"""POST /v1/NAME takes JSON, and POST /v1/NAME/file takes the spectra from a file."""

import contextlib
import functools
from collections.abc import Iterable
from typing import Any

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from ramandb_proto.protocol import MAX_MESSAGE_BYTES, Method, methods
from ramandb_server.access.call import Call, Slots
from ramandb_server.gateway import files, http, messages
from ramandb_server.gateway.messages import ONE_SCAN, Form, ReadSpectrum, file_field, read_points, request_of
from ramandb_server.gateway.openapi import document
from ramandb_spectra.core import InvalidInput, LimitExceeded, NotFound

MAX_REQUESTS = files.MAX_SPECTRA  # in one array


class Gateway:
    def __init__(self, auth: http.HttpAuth) -> None:
        self._auth, self._service = auth, auth.service
        self._reading = Slots(auth.service.limits.heavy_jobs, "files are being read")
        self.large_files = Slots(auth.service.limits.heavy_jobs, "large files are in hand")

    def routes(self) -> list[Route]:
        return [
            Route("/v1/openapi.json", _openapi),
            self._auth.route("/v1/{name}", self._json),
            self._auth.route("/v1/{name}/file", self._file),
        ]

    async def _json(self, request: Request, call: Call) -> Response:
        if unknown := request.query_params.keys() - {"form"}:
            raise InvalidInput(f"this route has no parameter {min(unknown)!r:.60}; put the fields in the JSON body")
        return await self.call(request, call, messages.form_named(request.query_params.get("form")))

    async def call(self, request: Request, call: Call, form: Form, read: ReadSpectrum = read_points) -> Response:
        """Call the RPC that the path names, with the JSON in the body."""
        method, body = _method_of(request), await http.read_body(request)

        def answer() -> Response:
            parsed = messages.parse_json(body)
            given = messages.as_list(parsed) if method.request_stream else [parsed]
            if len(given) > MAX_REQUESTS:
                raise LimitExceeded(f"the array is past the limit of {MAX_REQUESTS:,} requests; send it in parts")
            requests, size = [], 0
            for fields in given:  # all are read first, so that a mistake in one changes nothing
                requests.append(request_of(fields, method.request, read))
                if (size := size + requests[-1].ByteSize()) > files.MAX_FILE_BYTES:  # `read` may fetch its spectra
                    raise LimitExceeded("the spectra together are too large for one call; send them in parts")
            return self._respond(request, call, method, requests, form)

        return await self._auth.work(request, call, answer)

    async def _file(self, request: Request, call: Call) -> Response:
        method, query = _method_of(request), dict(request.query_params)
        if not file_field(method):
            raise NotFound(f"{method.name} takes no spectrum; send its JSON to /v1/{method.name}")
        if request.headers.get("content-type", "").startswith("multipart/"):
            raise InvalidInput("the body must be the file itself, not a form; with curl, use --data-binary @FILE")
        form, own = messages.form_named(query.pop("form", None)), method.request.DESCRIPTOR.fields_by_name
        parameters = {key: query[key] if key in own else query.pop(key) for key in files.PARAMETERS if key in query}
        if "name" in own:  # then it is the request's field, and does not rename the spectra
            parameters.pop("name", None)
        shared = request_of(messages.query_fields(query, method.request), method.request)
        with contextlib.ExitStack() as held:
            take_slot_once = functools.cache(lambda: held.enter_context(self.large_files))

            def take_slot_if_large(size: int) -> None:
                """Past the size of a request, a file holds one of a few slots until it is answered."""
                if size > MAX_MESSAGE_BYTES:
                    take_slot_once()

            def check_size(size: int) -> None:
                files.check_file_size(parameters.get("filename", files.NAMELESS), size)
                take_slot_if_large(size)

            data = await http.read_body(request, check_size)

            def answer() -> Response:
                with self._reading.awaited(call.check_running):
                    found = files.FileRequests(method, shared, data, parameters, call.check)
                take_slot_if_large(found.size)
                response = self._respond(request, call, method, found, form)
                if isinstance(response, http.NdjsonResponse):
                    response.held = held.pop_all()
                return response

            return await self._auth.work(request, call, answer)

    def _respond(self, request: Request, call: Call, method: Method, requests: Iterable[Any], form: Form) -> Response:
        given = iter(requests) if method.request_stream else next(iter(requests))
        if not method.response_stream:
            reply = self._log_once(given, call) if method is ONE_SCAN else self._service.unary(method, given, call)
            return http.json_response(form(reply))

        def replies() -> http.JsonReplies:
            with contextlib.closing(self._service.stream(method, given, call)) as sent:
                yield from map(form, sent)

        stream = requests.labelled(replies()) if isinstance(requests, files.FileRequests) else replies()
        if http.NDJSON in request.headers.get("accept", "") or method.name in http.ENDLESS:
            return http.NdjsonResponse(self._auth, call, stream)
        return http.as_array(stream)

    def _log_once(self, scan: Any, call: Call) -> Any:
        if not scan.key:
            raise InvalidInput("the scan has no key; give it text that no other scan has, and resend it with the same")
        (seen,) = self._service.stream(methods()["Stream"], iter([scan]), call)
        if not seen.position:
            raise InvalidInput(seen.identification.reason)
        return seen


def _openapi(request: Request) -> Response:
    """It holds no data, so it needs no token."""
    try:
        return http.json_response(document(messages.form_named(request.query_params.get("form"))))
    except InvalidInput as error:
        return http.error_response(error)


def _method_of(request: Request) -> Method:
    if not (method := messages.METHODS.get(name := request.path_params["name"])):
        raise NotFound(f"there is no call named {name!r:.60}; /v1/openapi.json lists them")
    return method
