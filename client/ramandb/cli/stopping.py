"""The signals that ask a command to stop."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

# Windows sends this one for Ctrl-Break, and its service wrappers send it as others send SIGTERM.
BREAK = [signal.SIGBREAK] if hasattr(signal, "SIGBREAK") else []
STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, *BREAK
POLL_SECONDS = 0.1  # on Windows only Ctrl-C cuts a sleep short, so a command that waits takes short ones


@contextlib.contextmanager
def handling(numbers: Iterable[int], handler: Callable[..., Any] = signal.default_int_handler) -> Iterator[None]:
    """Inside the block, these signals call the handler. By default they do as Ctrl-C does."""
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                restore.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextlib.contextmanager
def until_stopped() -> Iterator[None]:
    """Ctrl-C, Ctrl-Break or a service manager's SIGTERM ends the block without an error."""
    with contextlib.suppress(KeyboardInterrupt), handling(STOP_SIGNALS):
        yield
