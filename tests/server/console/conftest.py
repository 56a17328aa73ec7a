"""A console and a page for each browser test."""

import pytest
from playwright.sync_api import expect

from tests.browsing import chromium, console_of

PATIENCE_MS = 60_000  # for a busy machine and cold kernels; nothing waits this long when all is well


@pytest.fixture(scope="module")
def window():
    """One for all tests, since a window is slow to open. Each console has its own port, and so its own storage."""
    expect.set_options(timeout=PATIENCE_MS)
    with chromium() as browser:
        opened = browser.new_context(viewport={"width": 1280, "height": 900})
        opened.new_page()  # keeps the window open between tests
        yield opened


@pytest.fixture
def console(tmp_path):
    with console_of(tmp_path / "db") as running:
        yield running


@pytest.fixture
def page(window, console):
    """Fails the test if a script throws, breaks the content security policy, or asks anything of another machine."""
    opened, faults = window.new_page(), []
    opened.set_default_timeout(PATIENCE_MS)
    opened.on("pageerror", lambda error: faults.append(error.stack))
    opened.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    opened.on(
        "request",
        lambda sent: sent.url.removeprefix("blob:").startswith("http://127.0.0.1:") or faults.append(sent.url),
    )
    yield opened
    opened.close()
    assert not faults
