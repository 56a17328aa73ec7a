"""Every feature through every interface, beside a peer in the same run: python -m benchmarks.features [WORD...]

It prints the table of docs/methods/speed.md, or the rows whose titles have one of the words. The library is the
measured minerals, and the scans are other specimens. A peer is the least that a script would do in NumPy, SciPy or
SQLite: it gives no verdict, error or reason. A time is the least of three runs. The command's includes its start, and
that over HTTP includes making and parsing JSON.
"""

import contextlib
import functools
import http.client
import itertools
import json
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from google.protobuf import json_format
from scipy import optimize, signal
from scipy.cluster.hierarchy import linkage

import ramandb
from benchmarks.libraries import grow, measured
from ramandb import processing
from ramandb.transports.transport import Replies
from ramandb_proto.protocol import MAX_MESSAGE_BYTES
from tests.measured import load
from tests.serving import free_port, server_process

AXIS, RUNS = np.arange(200, 1400, 1.2), 3
# Messages to an HTTP request.
HTTP_BATCHES = {
    "IdentifyMany": 50,
    "Stream": 50,
    "Add": 50,
    "IdentifyStack": 1,
    "StreamBlocks": 2,
}
_takes = itertools.count(1)


class OverHttp:
    """A transport, so that the SDK's calls go as JSON."""

    remote, reconnects, clock = True, False, staticmethod(time.monotonic)

    def __init__(self, port):
        self._port, self.close = port, lambda: None

    def unary(self, method, request, timeout):
        return next(self.stream(method, request, timeout).messages)

    def stream(self, method, request, timeout):
        if not method.request_stream:
            return Replies(self._post(method, json_format.MessageToDict(request)), lambda: None)
        messages = map(json_format.MessageToDict, request)
        bodies = iter(lambda: list(itertools.islice(messages, HTTP_BATCHES.get(method.name))), [])
        return Replies((reply for body in bodies for reply in self._post(method, body)), lambda: None)

    def _post(self, method, body):
        if len(text := json.dumps(body)) > MAX_MESSAGE_BYTES:
            raise ramandb.LimitExceeded("too large for one request")
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self._port)) as connection:
            connection.request("POST", f"/v1/{method.name}", text)
            parsed = json.load(reply := connection.getresponse())
        assert reply.status == 200, parsed
        return (
            json_format.ParseDict(each, method.response()) for each in (parsed if method.response_stream else [parsed])
        )


class Given:
    """Some scans that no database has seen: as spectra, as text files, and on one axis as a stack and its file."""

    def __init__(self, count, scratch):
        self.count, self._take = count, next(_takes)
        self._folder = scratch / f"take-{self._take}"
        self._folder.mkdir()

    @functools.cached_property
    def scans(self):
        return [each.replace(y=each.y + self._take) for each in load("minerals/known")[: self.count]]

    @functools.cached_property
    def files(self):
        (folder := self._folder / "files").mkdir()
        for number, scan in enumerate(self.scans):
            np.savetxt(folder / f"{number}.txt", np.c_[scan.x, scan.y], "%.4f", header="Raman shift (cm-1) Intensity")
        return folder

    @functools.cached_property
    def stack(self):
        return ramandb.Stack(AXIS, np.resize(on_axis(self.scans), (self.count, len(AXIS))))

    @functools.cached_property
    def image(self):
        """Simulated: square particles of measured minerals on an empty filter."""
        places = np.indices([round(self.count**0.5)] * 2).reshape(2, -1).T
        kinds = (
            on_axis(self.scans[:20])[(places // 10).sum(axis=1) % 20] * (abs(places % 10 - 5) < 3).all(axis=1)[:, None]
        )
        return ramandb.Stack(AXIS, np.random.default_rng(0).normal(100 + 1000 * kinds, 5).astype("f4"), places)

    def saved(self, stack):
        ramandb.write(path := self._folder / "stack.nxs", stack)
        return path


def on_axis(spectra):
    return np.array([np.interp(AXIS, each.x, each.y / each.y.max()) for each in spectra], np.float32)


@functools.cache
def references():
    return slopes(on_axis(measured()))


def slopes(rows):
    rows = signal.savgol_filter(rows, 11, 3, deriv=1).astype(np.float32)
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9)


def search(rows):
    return (slopes(rows) @ references().T).argmax(axis=1)


def nnls(scan):
    (row,) = slopes(on_axis([scan]))
    return optimize.nnls(references()[np.argsort(references() @ row)[-100:]].T, row)


def curve_fit(scan):
    """Gaussians at the maxima over a twentieth of the range, in at most 30 steps."""
    tops, found = signal.find_peaks(scan.y, prominence=np.ptp(scan.y) / 20, width=2)
    start = np.c_[scan.x[tops], found["prominences"], found["widths"] * np.ptp(scan.x) / len(scan.x)][:20]

    def misfit(values):
        center, height, width = values[2:].reshape(-1, 3).T[:, :, None]
        return height[:, 0] @ np.exp2(-4 * ((scan.x - center) / width) ** 2) + np.polyval(values[:2], scan.x) - scan.y

    return optimize.least_squares(misfit, [0, scan.y.min(), *start.ravel()], max_nfev=30)


def commit(given):
    search(on_axis(given.scans))
    with contextlib.closing(sqlite3.connect(given.files.parent / "peer.sqlite")) as peer, peer:
        peer.execute("create table if not exists scans (x, y)")
        peer.executemany("insert into scans values (?, ?)", [(s.x.tobytes(), s.y.tobytes()) for s in given.scans])


def align(scan):
    (row,) = slopes(on_axis([scan]))
    return np.interp(AXIS + signal.correlate(row, references()[0]).argmax(), scan.x, scan.y)


def for_each(work):
    return lambda *arguments: [work(*arguments[:-1], scan) for scan in arguments[-1].scans]


class Job(NamedTuple):
    title: str
    counts: tuple[int, ...]
    peer_name: str
    peer: Callable  # of a `Given`, as is `words`
    call: Callable  # of a database and a `Given`
    words: Callable
    served: bool = True


def own_search(_):
    return references() @ references().T


def first_name(given):
    return given.scans[0].name


# fmt: off
JOBS = [
    Job("read text files", (1, 400), "`loadtxt`", lambda g: list(map(np.loadtxt, g.files.iterdir())),
        lambda db, g: ramandb.read(g.files), lambda g: ["process", g.files, "-s", "shift:0"], served=False),
    Job("smooth", (1, 8000), "`savgol_filter`", lambda g: signal.savgol_filter(g.stack.Y, 9, 2),
        lambda db, g: processing.smooth(g.stack, 10), lambda g: ["process", g.saved(g.stack), "-s", "smooth:10"],
        served=False),
    Job("identify", (1, 400), "search", lambda g: search(on_axis(g.scans)),
        lambda db, g: db.identify_many(g.scans) if g.count > 1 else db.identify(g.scans[0]),
        lambda g: ["identify", g.files]),
    Job("identify a stack", (8000,), "search", lambda g: search(g.stack.Y),
        lambda db, g: db.identify_many(g.stack), lambda g: ["identify", g.saved(g.stack)]),
    Job("check", (1, 100), "search", for_each(lambda scan: search(on_axis([scan]))),
        lambda db, g: [db.check(scan, first_name(g)) for scan in g.scans],
        lambda g: ["check", g.files, "--expect", first_name(g)]),
    Job("unmix", (1, 100), "`nnls`", for_each(nnls), for_each(lambda db, scan: db.unmix(scan)),
        lambda g: ["unmix", g.files]),
    Job("amounts", (1, 100), "a product", for_each(lambda scan: slopes(on_axis([scan])) @ references()[0]),
        lambda db, g: [db.amounts(scan, "model") for scan in g.stack],
        lambda g: ["amounts", "predict", "model", g.saved(g.stack)]),
    Job("fit peaks", (1, 10), "`least_squares`", for_each(curve_fit), for_each(lambda db, scan: db.fit_peaks(scan)),
        lambda g: ["peaks", g.files]),
    Job("standardize", (1, 20), "`correlate`", for_each(align),
        lambda db, g: [db.standardize(scan, first_name(g)) for scan in g.scans[:1] * g.count],
        lambda g: ["standardize", *[g.files / "0.txt"] * g.count, "--reference", first_name(g)]),
    Job("map", (400, 40_000), "SVD", lambda g: np.linalg.svd(g.image.Y, False), lambda db, g: db.map(g.image),
        lambda g: ["map", g.saved(g.image)]),
    Job("search by bands", (1,), "search", lambda g: search(on_axis(g.scans)),
        lambda db, g: db.search_bands([464, 206, 128]), lambda g: ["bands", "464", "206", "128"]),
    Job("audit", (2052,), "all pairs", own_search, lambda db, g: db.audit(), lambda g: ["audit"]),
    Job("evaluate", (2052,), "all pairs", own_search, lambda db, g: db.evaluate(), lambda g: ["evaluate"]),
    Job("cluster", (2052,), "`linkage`", lambda g: linkage(1 - own_search(g)[np.triu_indices(g.count, 1)]),
        lambda db, g: db.cluster(), lambda g: ["cluster"]),
    Job("stream", (1, 400), "search, SQLite", commit, lambda db, g: list(db.stream(g.scans, enrol=False)),
        lambda g: ["stream", g.files, "--no-enrol"]),
    Job("find scans like one", (1,), "search", lambda g: search(on_axis(g.scans)),
        lambda db, g: list(db.scans(like=g.scans[0])), lambda g: ["scans", "--like", g.files / "0.txt"]),
    Job("add", (1, 400), "search, SQLite", commit, lambda db, g: db.add(g.scans), lambda g: ["add", g.files]),
]
# fmt: on


def seconds(prepare, count, scratch):
    """`prepare` makes the work to time. The inputs that it reads are made by a first, untimed call on other scans."""
    times, warm = [], Given(count, scratch)
    prepare(warm)()
    for _ in range(RUNS):
        given = Given(count, scratch)
        for name in vars(warm).keys() - vars(given).keys():
            getattr(given, name)
        work, start = prepare(given), time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    for folder in scratch.glob("take-*"):
        shutil.rmtree(folder)
    return min(times)


def shown(seconds, peer=None):
    time = f"{seconds:.1f} s" if seconds >= 1 else f"{seconds * 1e3:.{0 if seconds >= 0.01 else 1}f} ms"
    return time if peer is None else f"{time} ({seconds / peer:,.{0 if seconds >= 10 * peer else 1}f})"


def row(job, count, databases, scratch):
    def command(given):
        words = [sys.executable, "-m", "ramandb", *map(str, job.words(given)), "--db", scratch / "command"]

        def run():
            ran = subprocess.run(words, capture_output=True, text=True)
            assert ran.returncode != 2 and "error:" not in ran.stderr, ran.stderr

        return run

    peer, cells = seconds(lambda given: functools.partial(job.peer, given), count, scratch), []
    for db in databases if job.served else databases[:1]:
        try:
            cells.append(shown(seconds(functools.partial(functools.partial, job.call, db), count, scratch), peer))
        except ramandb.LimitExceeded:
            cells.append("too large")
    cells += [""] * (len(databases) - len(cells)) + [shown(seconds(command, count, scratch))]
    return f"| {job.title} | {count:,} | {job.peer_name}: {shown(peer)} | {' | '.join(cells)} |"


def main(scratch, words):
    grow(scratch / "embedded", len(measured()))
    with ramandb.open(scratch / "embedded") as db:
        pure, known = on_axis(measured()[:200:100]), np.linspace(0, 1, 20)
        blends = np.random.default_rng(0).normal(np.c_[known, 1 - known] @ pure, 0.01)
        db.calibrate_amounts("model", ramandb.Stack(AXIS, blends), {"share": known})
    for name in ("served", "command"):
        shutil.copytree(scratch / "embedded", scratch / name)
    port = free_port()
    with (
        server_process(scratch / "served", "--web-port", port, "--log-level", "warning") as (_, address),
        ramandb.open(scratch / "embedded") as embedded,
        ramandb.connect(address) as remote,
        ramandb.Database(OverHttp(port), "http", None) as web,
    ):
        print("| Job | Spectra | Peer | Embedded | gRPC | HTTP | Command |\n| --- |" + " ---: |" * 6)
        for job in (job for job in JOBS if not words or any(word in job.title for word in words)):
            for count in job.counts:
                print(row(job, count, [embedded, remote, web], scratch), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), sys.argv[1:])
