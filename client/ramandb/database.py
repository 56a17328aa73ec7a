"""`Database`, which has the same methods embedded and remote."""

from typing import Self

from ramandb.calls.amounts import AmountCalls
from ramandb.calls.codes import CodeCalls
from ramandb.calls.curation import CurationCalls
from ramandb.calls.evaluation import EvaluationCalls
from ramandb.calls.identifier import IdentifierCalls
from ramandb.calls.identity import IdentityCalls
from ramandb.calls.instruments import InstrumentCalls
from ramandb.calls.library import LibraryCalls
from ramandb.calls.log import LogCalls
from ramandb.calls.maps import MapCalls
from ramandb.calls.mixtures import MixtureCalls
from ramandb.calls.operations import OperationCalls
from ramandb.calls.peaks import PeakCalls
from ramandb.calls.scans import ScanCalls
from ramandb.transports.transport import Transport


class Database(
    IdentifierCalls,
    LibraryCalls,
    CurationCalls,
    ScanCalls,
    LogCalls,
    EvaluationCalls,
    CodeCalls,
    MixtureCalls,
    IdentityCalls,
    AmountCalls,
    MapCalls,
    InstrumentCalls,
    PeakCalls,
    OperationCalls,
):
    """A database, in this process or on a server. Get one from `ramandb.open` or `ramandb.connect`.

    Threads may share it. Beside the errors that each method lists, any call can raise `Unavailable` (the database is
    closed, or its server cannot be reached), `DeadlineExceeded`, `Unauthenticated`, `PermissionDenied` (the token's
    role is too low), `LimitExceeded` (the request is too large, or the server too busy) and `StorageError`. A
    substance, reference, instrument, calibration, model or log position that does not exist raises `NotFound`. A
    replica refuses every change with `Conflict`. An error's `retryable` says whether the same call may succeed later. A
    method that returns an iterator may raise only as you iterate. Unless it says otherwise, one that makes or changes a
    substance, a reference, a calibration, a model or a token returns it in its new state. A calibration's `id` is its
    position in the log.

    These arguments mean the same wherever a method does not describe them itself:

    - `reason`: Why the change is made. It is written to the log.
    - `dry_run`: Whether only to report what would happen, and change nothing.
    - `progress`: Called now and then with the number of references or events that are done, and their total.
    - `substance`: A substance's name or alias. Case and spacing are ignored.
    - `reference_id`: A reference's id, as hits and `references` give it.
    - `instrument`: An instrument's name, which its scans carry as `Spectrum.instrument`.
    - `calibration_id`: A calibration's id, as `calibrations` gives it.
    - `model`: A name, for the active model of amounts of that name, or any model's id.
    - `position`: An event's position in the log. A streamed scan's is in its `Observation`.
    - `k`, `metric`, `region`, `exclude`, `where`, `as_of`, `band`: How to search, as for `identify`.

    Attributes:
        timeout: The seconds that a call, or one scan of a stream, may wait for its reply. None is for ever.
    """

    def __init__(self, transport: Transport, place: str, timeout: float | None) -> None:
        self._transport, self._place, self.timeout = transport, place, timeout

    @property
    def remote(self) -> bool:
        """Whether a server answers the calls, as it does after `connect`, or `open` on a folder that one holds."""
        return self._transport.remote

    def close(self) -> None:
        """Release the folder or the connection. Everything that was answered is on disk already."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<ramandb.Database at {self._place}>"
