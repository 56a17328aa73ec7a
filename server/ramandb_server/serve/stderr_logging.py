"""The server's diagnostic lines on standard error. The event log is another thing: see `ramandb_server.log`."""

import contextlib
import json
import logging
from collections.abc import Iterator
from datetime import UTC, datetime

from ramandb_spectra.core.names import printable

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class LineFormatter(logging.Formatter):
    """A record and its `extra` fields on one line, whatever text they hold: as a JSON object, or for people."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        head = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
        fields = {name: value for name, value in vars(record).items() if name not in _STANDARD and value is not None}
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps(head | fields, default=str)
        pairs = (f"{name}={json.dumps(value, default=str, ensure_ascii=False)}" for name, value in fields.items())
        return printable(" ".join([*head.values(), *pairs]))


@contextlib.contextmanager
def logging_to_stderr(level: str, *, as_json: bool) -> Iterator[None]:
    """`level` is for ramandb's own records. Other libraries' warnings take the same form."""
    handler, root, ours = logging.StreamHandler(), logging.getLogger(), logging.getLogger("ramandb")
    handler.setFormatter(LineFormatter(as_json))
    root.addHandler(handler)
    ours.setLevel(level.upper())
    logging.captureWarnings(True)
    try:
        yield
    finally:
        logging.captureWarnings(False)
        ours.setLevel(logging.NOTSET)
        root.removeHandler(handler)
