"""The server's metrics, and its log lines on standard error. docs/reference/server.md lists both."""

import contextlib
import functools
import json
import logging
import shutil
import time
from collections import deque
from collections.abc import Generator, Iterator
from datetime import UTC, datetime
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily

from ramandb_proto.convert import enum_words
from ramandb_proto.protocol import Method, code_of, methods
from ramandb_proto.v1.identifier_pb2 import Observation, ObservationBlock, ScanBlock, Verdict
from ramandb_server.access.call import Call, Role
from ramandb_server.database.engine import Engine
from ramandb_server.database.replica import Replica
from ramandb_server.service import Service, ServiceLimits, handler_of
from ramandb_spectra.core import Error, printable

BUCKET_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_LEVELS = dict.fromkeys(["INTERNAL", "DATA_LOSS"], logging.ERROR)
_LEVELS |= dict.fromkeys(["PERMISSION_DENIED", "UNAUTHENTICATED", "RESOURCE_EXHAUSTED"], logging.WARNING)
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}

logger = logging.getLogger("ramandb")


class MonitoredService(Service):
    """Counts, times and logs its calls. No label holds a user's text, so the number of series is fixed."""

    def __init__(self, engine: Engine, limits: ServiceLimits, replica: Replica | None = None) -> None:
        super().__init__(engine, limits)
        self._replica = replica
        self.registry = registry = CollectorRegistry()
        ours: dict[str, Any] = {"namespace": "ramandb", "registry": registry}
        self._calls = Counter("calls", "Calls that have ended, by status code.", ["method", "code"], **ours)
        self._scans = Counter("scans", "Streamed scans that were answered, less repeats.", ["verdict"], **ours)
        self._repeats = Counter("repeated_scans", "Scans that came again and got their first answer.", **ours)
        self._refusals = Counter("refused_callers", "Calls refused for want of a valid token.", **ours)
        self._seconds = Histogram(
            "reply_seconds", "From a request to its reply.", ["method"], buckets=BUCKET_SECONDS, **ours
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def unary(self, method: Method, request: Any, call: Call) -> Any:
        with self._counted(method, call), self._seconds.labels(method.name).time():
            return super().unary(method, request, call)

    def stream(self, method: Method, request: Any, call: Call) -> Generator[Any, None, None]:
        arrivals: deque[float] = deque()

        def timed(arrived: Any) -> Any:
            arrivals.extend([time.perf_counter()] * (len(arrived.scans) if isinstance(arrived, ScanBlock) else 1))
            return arrived

        replies = super().stream(method, map(timed, request) if method.request_stream else request, call)
        method = methods()["Stream"] if method.name == "StreamBlocks" else method  # so that one series has all scans
        seconds = self._seconds.labels(method.name) if method.request_stream else self._seconds
        scans = functools.cache(lambda verdict: self._scans.labels(enum_words(Verdict.DESCRIPTOR)[verdict]))
        with self._counted(method, call), contextlib.closing(replies):
            for reply in replies:
                for each in reply.observations if isinstance(reply, ObservationBlock) else [reply]:
                    if arrivals:
                        seconds.observe(time.perf_counter() - arrivals.popleft())
                    if isinstance(each, Observation):
                        (self._repeats if each.repeated else scans(each.identification.verdict)).inc()
                yield reply

    def log_refusal(self, peer: str, error: Error) -> None:
        self._refusals.inc()
        super().log_refusal(peer, error)

    def collect(self) -> Iterator[Metric]:
        """The metrics that are read off the engine at each scrape."""
        log, counts = self.engine.log, self.engine.library.reference_counts
        fault = self.engine.writer.fault
        gauges = [
            ("log_position", "The last event on disk.", log.position),
            ("log_bytes", "The size of the log's file.", log.path.stat().st_size),
            ("disk_free_bytes", "The room left on the log's disk.", shutil.disk_usage(log.path.parent).free),
            ("references", "References in use.", counts.sum()),
            ("substances", "Substances with a reference in use.", (counts > 0).sum()),
            ("stalled", "1 if a logged event could not be applied, so that answers are stale.", bool(fault)),
            ("erasure_pending", "1 while bytes that were erased are still in the folder.", log.residue),
            ("open_streams", "Streams that are open.", self.streams.taken),
            ("heavy_jobs", "Heavy jobs that are running.", self.heavy_jobs.taken),
        ]
        if self._replica:
            gauges += [
                ("replica_connected", "1 while the replica hears from its primary.", self._replica.connected),
                ("replica_lag_events", "How far behind the primary it is, as last heard.", self._replica.lag),
            ]
        for name, meaning, value in gauges:
            yield GaugeMetricFamily(f"ramandb_{name}", meaning, float(value))
        yield SummaryMetricFamily("ramandb_commit_seconds", "Commits, fsync included.", log.commits, log.commit_seconds)
        yield CounterMetricFamily("ramandb_failed_commits", "Commits that the disk refused.", log.failed_commits)

    @contextlib.contextmanager
    def _counted(self, method: Method, call: Call) -> Iterator[None]:
        started, code, detail = time.perf_counter(), "CANCELLED", {}
        try:
            yield
            code = "OK"
        except Exception as error:
            code, detail = code_of(error), {"error": str(error)}
            raise
        finally:
            self._calls.labels(method.name, code).inc()
            routine = code == "OK" and handler_of(method).role == Role.READER
            seconds = round(time.perf_counter() - started, 4)
            fields = {"method": method.name, "code": code, "actor": call.actor, "seconds": seconds, **detail}
            logger.log(logging.DEBUG if routine else _LEVELS.get(code, logging.INFO), "call", extra=fields)


class _LineFormatter(logging.Formatter):
    """A record and its `extra` fields on one line, whatever text they hold: as a JSON object, or for people."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        head = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
        fields = {key: item for key, item in vars(record).items() if key not in _STANDARD_FIELDS and item is not None}
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps(head | fields, default=str)
        pairs = (f"{name}={json.dumps(value, default=str, ensure_ascii=False)}" for name, value in fields.items())
        return printable(" ".join([*head.values(), *pairs]))


@contextlib.contextmanager
def logging_to_stderr(level: str, *, as_json: bool) -> Iterator[None]:
    """`level` is for ramandb's own records. Other libraries' warnings take the same form."""
    handler, root = logging.StreamHandler(), logging.getLogger()
    handler.setFormatter(_LineFormatter(as_json))
    root.addHandler(handler)
    logger.setLevel(level.upper())
    logging.captureWarnings(True)
    try:
        yield
    finally:
        logging.captureWarnings(False)
        logger.setLevel(logging.NOTSET)
        root.removeHandler(handler)
