"""Every error that ramandb raises, the same embedded and remote."""

from typing import Self

from ramandb_spectra.core.names import printable


class Error(Exception):
    """The root of all ramandb errors. Its message names the cause and the remedy.

    `retryable` is true if the same call may succeed later, as when the server is busy or its disk is full.
    `option` is the keyword of the option that would mend the call, such as `laser_nm`, or None. The message names that
    option in backticks, and the command line and the console show their own name for it there.
    """

    retryable = False

    def __init__(self, *message: object, retryable: bool = False, option: str | None = None) -> None:
        super().__init__(*message)
        self.retryable |= retryable
        self.option = option

    def at(self, place: object) -> Self:
        """The same error, with the file or the step that it concerns before its message."""
        return type(self)(printable(f"{place}: {self}"), retryable=self.retryable, option=self.option)


class InvalidInput(Error, ValueError):
    """A spectrum or an argument cannot be used as given. It is also a `ValueError`."""


class FormatError(InvalidInput):
    """A file cannot be read as spectra, or as a saved fit. It is a kind of `InvalidInput`."""


class LimitExceeded(Error):
    """The input is past a stated size, or (if `retryable`) the server has no room for another call of this kind."""


class NotFound(Error, LookupError):
    """No substance, reference, event or calibration goes by that name or number. It is also a `LookupError`."""


class Conflict(Error):
    """The request is well formed, but the state of the database forbids it."""


class StorageError(Error):
    """The database folder cannot be read or written: it is full (then `retryable`), damaged or of a newer format."""


class Unavailable(Error):
    """The server, or a part of it, cannot be reached. The call may succeed later."""

    retryable = True


class DeadlineExceeded(Error):
    """The call ran past its deadline."""

    retryable = True


class Cancelled(Error):
    """The caller cancelled the call."""


class Unauthenticated(Error):
    """The server requires a token, and none was given or it is not valid."""


class PermissionDenied(Error):
    """The token's role does not allow the call."""
