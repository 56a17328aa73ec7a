"""A refusal reaches a client that sends its whole request before it reads, as urllib does."""

import json
import socket
import urllib.error
import urllib.request

import pytest

from ramandb_server.console import guard
from tests.browsing import console_of

BODY = bytes(24 * 2**20)  # more than the sockets' buffers hold, and than a request may be


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    with console_of(tmp_path_factory.mktemp("guard")) as running:
        yield running, {"Authorization": f"Bearer {running.token('ann', 'reader')}"}


def refusal(url, headers, body=BODY):
    with pytest.raises(urllib.error.HTTPError) as raised:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(urllib.request.Request(url, body, headers))
    with raised.value as reply:
        return reply.status, json.load(reply)["message"]


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(
    ("path", "headers", "status", "words"),
    [
        ("/v1/Identify/file", {"Authorization": "Bearer wrong"}, 401, "token"),
        ("/v1/Identify/file", {"Origin": "http://elsewhere.test"}, 403, "no web page"),
        ("/v1/Identify", {}, 413, "16 MiB"),
        ("/v1/Nothing", {}, 404, "no call named"),
        ("/", {}, 403, "no web page"),
    ],
)
def test_an_early_refusal_arrives_with_its_message(console, path, headers, status, words, chunked):
    found, message = refusal(console[0].url + path, console[1] | headers, iter([BODY]) if chunked else BODY)
    assert found == status and words in message


def test_no_more_than_the_bound_is_read(console, monkeypatch):
    monkeypatch.setattr(guard, "DISCARD_BYTES", 2**16)
    with pytest.raises(urllib.error.URLError) as raised:
        refusal(f"{console[0].url}/v1/Identify", {})
    assert isinstance(raised.value.reason, ConnectionError)


@pytest.mark.parametrize("expect", ["", "Expect: 100-continue\r\n"])
def test_a_client_that_holds_its_body_back_is_answered_and_let_go(console, monkeypatch, expect):
    monkeypatch.setattr(guard, "STALL_SECONDS", 0.05)
    with socket.create_connection(console[0].url.removeprefix("http://").split(":"), 60) as connection:
        connection.sendall(f"POST /v1/Add HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n{expect}\r\n".encode())
        with connection.makefile("rb") as reply:
            assert reply.read().startswith(b"HTTP/1.1 401")
