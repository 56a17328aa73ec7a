"""How large a file may be, and the errors that every reader shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ramandb_spectra.core import FormatError, LimitExceeded
from ramandb_spectra.core.limits import MAX_FILE_BYTES, MAX_POINTS, MAX_SPECTRA, MAX_VALUES

MAX_UNPACKED_BYTES = 16 * 2**30  # of one zip; members are unpacked one at a time
MAX_MEMBERS = 200_000  # of one zip
MAX_VARIABLES = MAX_MEMBERS  # arrays and groups in one HDF5 or MATLAB file
MAX_DEPTH = 32  # of groups, structs, cells or branches within each other; measured files reach 8
MAX_PACKING_RATIO = 200  # measured spectra pack 2 to 20 times; a file of one repeated line, 1,000 times
FREELY_PACKED_BYTES = 32 * 2**20  # below this, unpacking is quick at any ratio
BYTES_PER_POINT = 16  # turns a limit on points into one on unpacked bytes: a position and an intensity, as doubles

# The limit on the points of the file that is being read, and how many spectra and points it has given so far.
_max_points: ContextVar[int] = ContextVar("max_points", default=MAX_VALUES)
_counted: ContextVar[tuple[int, int]] = ContextVar("counted")


class PeakList(FormatError):
    """A table lists band positions, where a spectrum is wanted."""


@contextmanager
def points_limited_to(limit: int) -> Iterator[None]:
    """Limit the total number of points that the readers inside the block may return."""
    limit_token = _max_points.set(min(limit, MAX_VALUES))
    count_token = _counted.set((0, 0))
    try:
        yield
    finally:
        _max_points.reset(limit_token)
        _counted.reset(count_token)


def check_total(points: int) -> None:
    """Raise if a file with at least this many points in all is past its limit."""
    if points > (limit := _max_points.get()):
        raise _too_many(points, "values or more", limit)


def check_values(values: int) -> None:
    """Raise if this many numbers are past the file's limit, even if every intensity comes with its own position."""
    check_total(values // 2)


def check_bytes(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise _too_many(size, "bytes", MAX_FILE_BYTES)


def is_overpacked(size: int, packed: int) -> bool:
    """Whether the compression ratio is too high for measured data."""
    return size > max(FREELY_PACKED_BYTES, MAX_PACKING_RATIO * packed)


def check_unpacked(size: int, packed: int) -> None:
    room = min(MAX_PACKING_RATIO * packed, BYTES_PER_POINT * _max_points.get())
    if size > (limit := min(max(FREELY_PACKED_BYTES, room), MAX_FILE_BYTES)):
        raise LimitExceeded(
            f"it unpacks to more than {limit:,} bytes, which is the limit for {packed:,} packed ones; "
            "if it holds real spectra, unpack it or save it without compression"
        )


def check_counts(spectra: int, points: int) -> None:
    """Raise if that many spectra of that many points are past a stated limit."""
    if points > MAX_POINTS:
        raise _too_many(points, "points in a spectrum", MAX_POINTS, "bin or crop it")
    if spectra > MAX_SPECTRA:
        raise _too_many(spectra, "spectra", MAX_SPECTRA)
    check_total(spectra * points)


def count_spectra(spectra: int, points: int) -> None:
    """Add that many spectra of that many points to the file's, and raise if they are then past a limit."""
    earlier_spectra, earlier_points = _counted.get()
    _counted.set((earlier_spectra + spectra, earlier_points + spectra * points))
    check_counts(spectra, points)
    check_counts(earlier_spectra + spectra, 1)
    check_total(earlier_points + spectra * points)


def _too_many(count: int, what: str, limit: int, remedy: str = "export it in parts") -> LimitExceeded:
    return LimitExceeded(f"the file has {count:,} {what} and the limit is {limit:,}; {remedy}")


def damaged(evidence: str) -> FormatError:
    """The error for a file that contradicts itself."""
    return FormatError(f"the file is truncated or damaged ({evidence}); copy or export it again")


def unread(what: str, remedy: str) -> FormatError:
    """The error for a file that may well be whole, but is of a kind that is not read."""
    return FormatError(f"this is {what}, which is not read; {remedy}")


def unclear(option: str, candidates: str, by: str) -> FormatError:
    """The error for several columns or arrays that could be what `x_column` or `y_column` chooses."""
    what = "the axis" if option == "x_column" else "the intensities"
    return FormatError(f"it is unclear which of {candidates} holds {what}; set `{option}` to its {by}", option=option)


def inaccessible(error: OSError) -> FormatError:
    return FormatError(f"{error.strerror or error}; check the path and its permissions")


def peak_list(rows: int) -> PeakList:
    return PeakList(
        f"{rows} points are a list of peaks or a truncated scan, not a spectrum; "
        "search by band positions with `ramandb bands`"
    )
