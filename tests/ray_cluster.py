"""A real Ray cluster that stays on this machine, for tests and benchmarks."""

import contextlib
import functools
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# Ray then takes 127.0.0.1 as its address, in place of the machine's outward one.
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_ENABLED": "0"}
_NAMESPACE = ["unshare", "--net", "--map-root-user", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@functools.cache
def can_isolate():
    try:
        return subprocess.run([*_NAMESPACE, "true"], capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


def run_isolated(*arguments, **options):
    """Run Python with Ray held to loopback, in a network namespace that has nothing else if one can be made."""
    command = [*(_NAMESPACE if can_isolate() else ()), sys.executable, *map(str, arguments)]
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex()}
    return subprocess.run(command, env=os.environ | LOOPBACK_ONLY | token, cwd=Path(__file__).parents[1], **options)


@contextlib.contextmanager
def local_cluster():
    """Start a one-node cluster and give its address. Call it only under `run_isolated`."""
    assert os.environ.items() >= LOOPBACK_ONLY.items(), "start this through run_isolated"
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as scratch:  # Ray keeps its logs open
        # Without this file the head asks cloud metadata addresses where it runs, even with usage statistics off.
        Path(scratch, "ray_bootstrap_config.yaml").write_text("{}")
        flags = [
            "--head",
            "--block",
            "--node-ip-address=127.0.0.1",
            "--disable-usage-stats",
            "--include-dashboard=false",
        ]
        flags += ["--num-cpus=0", f"--port={port}", f"--temp-dir={scratch}", f"--object-store-memory={2**28}"]
        said = Path(scratch, "said")
        with said.open("w") as output:
            head = subprocess.Popen(
                [Path(sys.executable).with_name("ray"), "start", *flags],
                env=os.environ | {"HOME": scratch, "PYTHONUNBUFFERED": "1"},
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            while "Ray runtime started" not in (text := said.read_text()):
                assert head.poll() is None, text
                time.sleep(0.1)
            yield f"127.0.0.1:{port}"
        finally:
            head.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                head.wait(5)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(head.pid, signal.SIGKILL)
            head.wait()
