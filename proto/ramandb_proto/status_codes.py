"""Errors as gRPC status codes, by the codes' names so that gRPC need not be loaded."""

from ramandb_spectra.core import errors

RETRYABLE_TRAILER = "ramandb-retryable"  # with a failure, says that the same call may succeed later
OPTION_TRAILER = "ramandb-option"  # with a failure, the option that would mend the call
_ERRORS: dict[str, type[errors.Error]] = {
    "INVALID_ARGUMENT": errors.InvalidInput,
    "RESOURCE_EXHAUSTED": errors.LimitExceeded,
    "NOT_FOUND": errors.NotFound,
    "FAILED_PRECONDITION": errors.Conflict,
    "DATA_LOSS": errors.StorageError,
    "UNAVAILABLE": errors.Unavailable,
    "DEADLINE_EXCEEDED": errors.DeadlineExceeded,
    "CANCELLED": errors.Cancelled,
    "UNAUTHENTICATED": errors.Unauthenticated,
    "PERMISSION_DENIED": errors.PermissionDenied,
}


def code_of(error: BaseException) -> str:
    return next((code for code, kind in _ERRORS.items() if isinstance(error, kind)), "INTERNAL")


def error_of(code: str, message: str, *, retryable: bool = False, option: str | None = None) -> errors.Error:
    return _ERRORS.get(code, errors.Error)(message, retryable=retryable, option=option)
