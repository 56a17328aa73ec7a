"""A real console on 127.0.0.1 and a real browser, for tests and for the console's benchmark and picture."""

import base64
import contextlib
import csv
import shutil
from dataclasses import dataclass

from playwright.sync_api import sync_playwright

from ramandb.database import Database
from ramandb.transports.embedded import Embedded
from ramandb_server.access.listen import Listen
from ramandb_server.access.tokens import Access
from ramandb_server.database.engine import Engine
from ramandb_server.serve.http_server import ConsoleServer
from ramandb_server.service import Service

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, data] of files) {
        dataTransfer.items.add(new File([Uint8Array.from(atob(data), (letter) => letter.charCodeAt())], name));
    }
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


@dataclass(frozen=True)
class Console:
    url: str
    db: Database
    service: Service
    server: ConsoleServer

    def token(self, name, role):
        return self.service.engine.folder.tokens.create(name, role, "tester").secret


@contextlib.contextmanager
def console_of(folder, listen=None, limits=None):
    service = Service(Engine(folder), limits)
    with Database(Embedded(service, "tester"), str(folder), 60) as db:
        server = ConsoleServer(service, Access(service.engine.folder.tokens), listen or Listen(), 0)
        try:
            yield Console(server.url, db, service, server)
        finally:
            server.stop()


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE)


def drop(page, *paths):
    """Drop files on the page, as from a file manager."""
    page.locator("main > *").first.wait_for()
    page.evaluate(_DROP, [(path.name, base64.b64encode(path.read_bytes()).decode()) for path in paths])


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def download(part, label):
    with part.page.expect_download() as started:
        part.get_by_role("button", name=label).click()
    return started.value.path()


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))
