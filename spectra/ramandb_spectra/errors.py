"""Every error that ramandb raises, the same embedded and remote."""


class Error(Exception):
    """The root of all ramandb errors. The message names the cause and the remedy."""


class InvalidInput(Error, ValueError):
    """A spectrum or an argument cannot be used as given."""


class FormatError(InvalidInput):
    """A file cannot be read as spectra."""


class LimitExceeded(Error):
    """The input is past a stated size, or the server has no room for another call of this kind."""


class NotFound(Error, LookupError):
    """No substance, reference, event or calibration goes by that name or number."""


class Conflict(Error):
    """The request is well formed, but the state of the database forbids it."""


class StorageError(Error):
    """The database folder cannot be read or written: it is full, damaged or of a newer format."""


class Unavailable(Error):
    """The server, or a part of it, cannot be reached. The call may succeed later."""


class DeadlineExceeded(Error):
    """The call ran past its deadline."""


class Cancelled(Error):
    """The caller gave the call up."""


class Unauthenticated(Error):
    """The server wants a valid token."""


class PermissionDenied(Error):
    """The token's role does not allow the call."""
