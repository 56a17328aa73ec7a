"""Serve the console and the HTTP routes from a thread of the process that holds the database."""

import mimetypes
from pathlib import Path

from plotly.offline import get_plotlyjs, get_plotlyjs_version
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

_STATIC = Path(__file__).with_name("static")


def page_routes() -> list[Route | Mount]:
    # Windows takes these from its registry, where they are often wrong, and browsers then refuse the files.
    for suffix, kind in {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}.items():
        mimetypes.add_type(kind, suffix)
    return [
        Route("/", lambda _: FileResponse(_STATIC / "index.html")),
        Route("/static/plotly.min.js", _plotly),
        Mount("/static", StaticFiles(directory=_STATIC)),
    ]


def _plotly(request: Request) -> Response:
    """A browser keeps these megabytes for as long as their version stays."""
    headers = {"etag": f'"{get_plotlyjs_version()}"'}
    if request.headers.get("if-none-match") == headers["etag"]:
        return Response(status_code=304, headers=headers)
    return Response(get_plotlyjs(), headers=headers, media_type="text/javascript")
