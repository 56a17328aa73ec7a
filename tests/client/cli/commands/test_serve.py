import json
import subprocess
import sys
import webbrowser

import httpx
import pytest

from ramandb_server.serve.run import ServerConfig, serving
from tests import simulated


def ask(url, route, token=""):
    headers = {"origin": url} | ({"authorization": f"Bearer {token}"} if token else {})
    return httpx.post(f"{url}/api/{route}", json={}, headers=headers, trust_env=False, verify=False).json()


@pytest.mark.system
def test_other_commands_reach_the_folder_while_the_console_is_open(tmp_path, cli):
    folder = tmp_path / "lab"
    flags = ["--db", str(folder), "--web-port", "0", "--no-browser", "--json"]
    with subprocess.Popen([sys.executable, "-m", "ramandb", "ui", *flags], stdout=subprocess.PIPE) as process:
        try:
            url = json.loads(process.stdout.readline())["web"]
            assert cli("stream", simulated.write(tmp_path / "scan.txt", simulated.scan(0)), "--db", folder).code == 0
            assert ask(url, "call/GetStatus")["observations"] == 1
        finally:
            process.terminate()
    assert process.returncode == 0 or sys.platform == "win32"


def test_a_running_servers_console_is_opened_and_the_owner_can_sign_in(tmp_path, cli, monkeypatch):
    opened = []
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(webbrowser, "open", opened.append)
    assert cli("token", "create", "ann", "--role", "reader", "--db", tmp_path / "lab").code == 0
    with serving(ServerConfig(tmp_path / "lab", web_port=0)) as running:
        ran = cli("ui", "--db", tmp_path / "lab")
        assert opened == [running.web]
        assert ask(running.web, "session", ran.out.split("#token=")[1].strip())["role"] == "admin"


def test_a_server_without_a_console_says_how_to_get_one(tmp_path, cli):
    with serving(ServerConfig(tmp_path / "lab")):
        ran = cli("ui", "--db", tmp_path / "lab")
    assert ran.code == 1 and "--web-port" in ran.err
