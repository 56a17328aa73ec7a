"""What a handler knows about the call that it serves, and the roles and limits that calls are held to."""

import contextlib
import enum
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ramandb_index.kernel import compile_seconds
from ramandb_proto.protocol import PAST_DEADLINE
from ramandb_spectra.core import Cancelled, DeadlineExceeded, Interrupt, InvalidInput, LimitExceeded, Unavailable

F = TypeVar("F", bound=Callable[..., Any])
POLL_SECONDS = 0.2  # how soon a waiting handler notices that its call has ended
UNREAD_SECONDS = 30.0  # how long a heavy job may keep its slot while its client reads nothing
DEFAULT_PAGE, MAX_PAGE = 100, 200  # items; a page of the largest ones still fits a client's default message size


def working_clock() -> float:
    """Seconds on a clock that stands still while kernels compile."""
    return time.monotonic() - compile_seconds()


class Role(enum.StrEnum):
    """Each role may do all that those before it may."""

    READER = "reader"
    INSTRUMENT = "instrument"
    CURATOR = "curator"
    ADMIN = "admin"

    def covers(self, other: "Role") -> bool:
        roles = list(Role)
        return roles.index(self) >= roles.index(other)


class Slots:
    """A limit on concurrent calls of one kind. Entering takes a slot, or raises if there is none."""

    def __init__(self, limit: int, busy: str) -> None:
        self.taken, self._limit, self._busy = 0, limit, busy
        self._freed = threading.Condition()

    def __enter__(self) -> None:
        with self._freed:
            if self.taken >= self._limit:
                raise LimitExceeded(
                    f"{self._limit} {self._busy}, which is the server's limit; try again when one has ended",
                    retryable=True,
                )
            self.taken += 1

    def __exit__(self, *failure: object) -> None:
        with self._freed:
            self.taken -= 1
            self._freed.notify()

    @contextlib.contextmanager
    def awaited(self, interrupt: Interrupt) -> Iterator[None]:
        """Take a slot once there is one."""
        with contextlib.ExitStack() as held:
            with self._freed:
                while not self._freed.wait_for(lambda: self.taken < self._limit, POLL_SECONDS):
                    interrupt()
                held.enter_context(self)
            yield


@dataclass
class Call:
    """`deadline` is on the clock of `time.monotonic`. The service sets `stopping`, `heavy_jobs` and `heavy`.

    `still_admitted` raises once the caller's token has been revoked.
    """

    actor: str
    role: Role = Role.ADMIN
    deadline: float | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    stopping: threading.Event = field(default_factory=threading.Event)
    still_admitted: Callable[[], object] = lambda: None
    heavy_jobs: Slots = field(default_factory=lambda: Slots(1, "heavy job is running"))
    heavy: bool = False
    _compiled_before: float = field(default_factory=compile_seconds, init=False, repr=False)

    def check(self) -> None:
        """Raise if nobody waits for the result any more. Long work calls this often."""
        if self.deadline is not None and time.monotonic() > self.deadline + compile_seconds() - self._compiled_before:
            raise DeadlineExceeded(PAST_DEADLINE, option="timeout")
        if self.cancelled.is_set():
            raise Cancelled("the call was cancelled")
        self.still_admitted()

    def check_running(self) -> None:
        """As `check`, and raise too if the server is stopping. For calls that would otherwise never end."""
        self.check()
        if self.stopping.is_set():
            raise Unavailable("the server is stopping; connect again and resend what was not answered")

    def check_stalled(self, seconds: float) -> None:
        """Raise if a stream whose client has read nothing for so long must end: it is revoked, or is a heavy job."""
        self.still_admitted()
        if self.heavy and seconds > UNREAD_SECONDS:
            raise Cancelled(f"no reply was read for {UNREAD_SECONDS:g} s; call again, and keep reading")


def rpc(role: Role, *, heavy: bool | Callable[[Any], bool] = False) -> Callable[[F], F]:
    """Mark a handler with the lowest role that may call it, and whether it (or a given request) is a heavy job."""

    def mark(handler: F) -> F:
        vars(handler).update(role=role, is_heavy=heavy if callable(heavy) else lambda _: heavy)
        return handler

    return mark


def page_size(limit: int, start: int = 0) -> int:
    if limit < 0 or start < 0:
        raise InvalidInput("a page's start and limit cannot be negative; use 0 for the defaults")
    if limit > MAX_PAGE:
        raise LimitExceeded(f"a page holds at most {MAX_PAGE} items; ask for fewer, and then for the next page")
    return limit or DEFAULT_PAGE
