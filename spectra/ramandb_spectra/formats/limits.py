"""How large a file may be, and the errors that every reader shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ramandb_spectra.core import FormatError, LimitExceeded
from ramandb_spectra.core.limits import MAX_FILE_BYTES, MAX_POINTS, MAX_SPECTRA, MAX_VALUES

MAX_UNPACKED_BYTES = 16 * 2**30  # of one zip; members are unpacked one at a time
MAX_MEMBERS = 200_000  # of one zip
MAX_PACKING_RATIO = 200  # measured spectra pack 2 to 20 times; a file of one repeated line, 1,000 times
FREELY_PACKED_BYTES = 32 * 2**20  # below this, unpacking is quick at any ratio
BYTES_PER_POINT = 16  # turns a limit on points into one on unpacked bytes: a position and an intensity, as doubles

# The limit of the file that is being read, and how many points its finished spectra have.
_points: ContextVar[tuple[int, int]] = ContextVar("points", default=(MAX_VALUES, 0))


class PeakList(FormatError):
    """A table lists band positions, where a spectrum is wanted."""


@contextmanager
def points_limited_to(limit: int) -> Iterator[None]:
    """Limit the total number of points that the readers inside the block may return."""
    token = _points.set((min(limit, MAX_VALUES), 0))
    try:
        yield
    finally:
        _points.reset(token)


def check_total(points: int) -> None:
    """Raise if a file with at least this many points in all is past its limit."""
    if points > (limit := _points.get()[0]):
        raise LimitExceeded(f"the file has {points:,} values or more and the limit is {limit:,}; export it in parts")


def check_values(values: int) -> None:
    """Raise if this many numbers are past the file's limit, even if every intensity comes with its own position."""
    check_total(values // 2)


def count_points(points: int) -> None:
    """Add a spectrum's points to the file's, and raise if they are then past its limit."""
    limit, counted = _points.get()
    check_total(counted + points)
    _points.set((limit, counted + points))


def check_bytes(size: int) -> None:
    """Raise if a file is past the stated size."""
    if size > MAX_FILE_BYTES:
        raise LimitExceeded(f"the file has {size:,} bytes and the limit is {MAX_FILE_BYTES:,}; export it in parts")


def is_overpacked(size: int, packed: int) -> bool:
    """Whether the compression ratio is too high for measured data."""
    return size > max(FREELY_PACKED_BYTES, MAX_PACKING_RATIO * packed)


def check_unpacked(size: int, packed: int) -> None:
    """Raise if packed data unpack to more than the stated limits."""
    room = min(MAX_PACKING_RATIO * packed, BYTES_PER_POINT * _points.get()[0])
    if size > (limit := min(max(FREELY_PACKED_BYTES, room), MAX_FILE_BYTES)):
        raise LimitExceeded(
            f"it unpacks to more than {limit:,} bytes, which is the limit for {packed:,} packed ones; "
            "if it holds real spectra, unpack it or save it without compression"
        )


def check_counts(spectra: int, points: int) -> None:
    """Raise if that many spectra of that many points are past a stated limit."""
    for count, limit, what, remedy in (
        (points, MAX_POINTS, "points in a spectrum", "bin or crop it"),
        (spectra, MAX_SPECTRA, "spectra", "export it in parts"),
    ):
        if count > limit:
            raise LimitExceeded(f"the file has {count:,} {what} and the limit is {limit:,}; {remedy}")
    check_total(spectra * points)


def damaged(evidence: str) -> FormatError:
    """The error for a file that contradicts itself."""
    return FormatError(f"the file is truncated or damaged ({evidence}); copy or export it again")


def unread(what: str, remedy: str) -> FormatError:
    """The error for a file that may well be whole, but is of a kind that is not read."""
    return FormatError(f"this is {what}, which is not read; {remedy}")


def inaccessible(error: OSError) -> FormatError:
    """The error for a file or folder that cannot be opened."""
    return FormatError(f"{error.strerror or error}; check the path and its permissions")


def peak_list(rows: int) -> PeakList:
    return PeakList(
        f"{rows} points are a list of peaks or a truncated scan, not a spectrum; "
        "search by band positions with `ramandb bands`"
    )
