"""Find the examples in a page, and run them as a reader would, from top to bottom in one folder.

`<!-- not run: REASON -->` above a block exempts it. `<!-- given: COMMAND -->` is a step that readers do not see.
"""

import contextlib
import os
import re
import shlex
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path

import ramandb
from ramandb.cli.main import main
from tests.serving import free_port

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "ARCHITECTURE.md", *sorted((ROOT / "docs").rglob("*.md"))]
PORTS = ("50051", "50052", "9464", "8785")  # each is replaced by a free one
_BLOCK = re.compile(r"^<!-- given: (.+?) -->$|^(?:<!-- not run: (.+?) -->\n)?```(\w*)\n((?s:.*?))^```$", re.M)
_ENDLESS = re.compile(r"ramandb (serve|ui|stream .*--watch|log .*--follow)\b")


@dataclass(frozen=True)
class Block:
    language: str
    code: str
    not_run: str | None = None


def blocks(text):
    return [
        Block("sh", given) if given else Block(language, code, reason or None)
        for given, reason, language, code in _BLOCK.findall(text)
    ]


def command_lines(code):
    """Without comments, and with continued lines joined."""
    lines = (re.sub(r"(^|\s)#.*", "", line).strip() for line in code.replace("\\\n", " ").splitlines())
    return [line for line in lines if line]


class Reader(contextlib.ExitStack):
    """Keeps what lasts from one block to the next: shell variables, background jobs and Python's names.

    It works in the current folder and changes `os.environ`. A plain `ramandb` line runs in this process, for speed.
    """

    def __init__(self, tools):
        super().__init__()
        self._jobs, self._names = [], {"__name__": "__main__"}
        self._ports = {port: str(free_port()) for port in PORTS}
        self.callback(self._close_databases)
        self._variables = tools / "variables"
        for name, command in {"python": "", "ramandb": "-m ramandb"}.items():
            (tools / name).write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {command} "$@"\n')
            (tools / name).chmod(0o755)
        os.environ["PATH"] = f"{tools}{os.pathsep}{os.environ['PATH']}"
        os.environ.update(RAMANDB_PORT=self._ports["50051"], BROWSER="true", no_proxy="*")

    def run(self, text):
        for block in blocks(text):
            code = re.sub(rf"\b({'|'.join(PORTS)})\b", lambda found: self._ports[found[0]], block.code)
            if block.language == "python" and not block.not_run:
                print(code)
                exec(compile(code, "<example>", "exec"), self._names)
            elif block.language == "sh" and not block.not_run:
                for line in command_lines(code):
                    print("$", line)
                    assert self._run_line(line) == 0, f"this example failed: {line}"

    def _close_databases(self):
        for value in self._names.values():
            if isinstance(value, ramandb.Database):
                value.close()

    def _run_line(self, line):
        if _ENDLESS.match(line):
            job = self._start(line.removesuffix("&"))
            if not line.endswith("&"):
                return _stop(job)
            self._jobs.append(job)
            return 0
        if re.fullmatch(r"kill( %\d)+; wait", line):
            return sum(abs(_stop(self._jobs[int(number) - 1])) for number in re.findall(r"\d", line))
        if line.startswith("ramandb ") and not re.search(r"[$|<>;&*`~]", line):
            try:
                main(shlex.split(line)[1:])
            except SystemExit as exit_:
                return exit_.code or 0
            return 0
        script = f"set -ae -o pipefail\n{line}\nenv -0 > {shlex.quote(str(self._variables))}"
        if not (code := subprocess.run(["bash", "-c", script]).returncode):
            os.environ.update(pair.split("=", 1) for pair in self._variables.read_text().split("\0") if pair)
        return code

    def _start(self, line):
        """A command that runs until it is stopped has started once it has printed a line."""
        job = self.enter_context(subprocess.Popen(["bash", "-c", f"exec {line}"], stdout=subprocess.PIPE, text=True))
        self.callback(_stop, job)
        assert job.stdout.readline(), f"this example did not start: {line}"
        threading.Thread(target=job.stdout.read, daemon=True).start()
        return job


def _stop(job):
    job.terminate()
    try:
        return job.wait(30)
    finally:
        job.kill()
