"""Pack an event that has a spectrum into a smaller record, from which exactly the same bytes come back.

The axis is cut out, to be stored once under its digest. Whole counts are delta coded, and the rest is deflated.
docs/reference/storage.md gives the layout, which is part of the format.
"""

import hashlib
import re
import struct
import zlib
from collections.abc import Callable
from typing import NamedTuple

import msgpack
import numpy as np

from ramandb_server.log.bodies import StoredArray, StoredSpectrum
from ramandb_server.log.events import HASH_BYTES

DIGEST_BYTES = 16
NO_AXIS = bytes(DIGEST_BYTES)
DEFLATE_BELOW = 4_096  # bytes; a longer rest is mostly a reference's row, which packs badly and would slow a replay
_HEADER = struct.Struct(f"<BBI{HASH_BYTES}s{HASH_BYTES}s{DIGEST_BYTES}sIII")
_PLAIN, _DEFLATED = 1, 2  # a record's first byte; that of an unpacked event, a msgpack map, is 0x80 or more
_COUNT_TYPES = {1: ("<u2", "<u2"), 2: ("<f4", "<i4"), 3: ("<f8", "<i4")}  # as in the event, and as coded; 0 is uncoded
_BIAS = 128  # added to each difference, so that a small one of either sign fits the lowest byte
_WINDOW_BITS, _MEMORY_LEVEL = -13, 5  # raw deflate, with tables small enough to set up quickly
# The msgpack before an array's bytes, which no text can imitate. The group is their length.
_ARRAY_START = re.compile(rb"\xa1[xy]\x82\xa5dtype\xa3...\xa4data(\xc4.|\xc5..|\xc6....)\Z", re.DOTALL)
_EMPTY = msgpack.packb(b"")
# What most scans' events have in common. Never change it: stored records refer to it.
_DICTIONARY = b"".join(
    msgpack.packb(word)
    for word in """
    seal rejected unknown ambiguous fraction type scan_observed version time actor body spectrum x dtype <f4 <f8 data y
    dtype <u2 data name unit cm-1 laser_nm instrument metadata calibration code span identification verdict matched
    reason hits name score reference_id substance_id provisional probability lead compared low high quality
    signal_to_noise saturated spikes problem agreeing_bands unexplained_bands components library_position calibration
    candidates group reference reference_id name shift warnings key receipt hash
    """.split()  # noqa: SIM905
)


class RecordHeader(NamedTuple):
    """`x_at` and `y_at` are where the axis and the intensities go back into the rest."""

    form: int
    coding: int
    size: int
    hash: bytes
    previous: bytes
    axis: bytes
    x_at: int
    y_at: int
    y_size: int


def header_of(stored: bytes) -> RecordHeader | None:
    """None for an event that is not packed."""
    if len(stored) < _HEADER.size or stored[0] not in (_PLAIN, _DEFLATED):
        return None
    return RecordHeader(*_HEADER.unpack_from(stored))


def axis_digest(axis: bytes) -> bytes:
    return hashlib.sha256(axis).digest()[:DIGEST_BYTES]


def pack_record(value: bytes, previous: bytes, spectrum: StoredSpectrum, keep_axis: Callable[[bytes], bytes]) -> bytes:
    """`keep_axis` stores an axis and gives its digest."""
    rest, axis, x_at, y_at, coding, y = value[:-HASH_BYTES], NO_AXIS, 0, 0, 0, b""
    if "y" in spectrum:
        x, y = spectrum["x"]["data"], spectrum["y"]["data"]
        x_at, whole = _find(x, rest, 0), memoryview(rest)
        y_at = _find(y, rest, x_at + len(x)) - len(x)
        rest = b"".join((whole[:x_at], whole[x_at + len(x) : y_at + len(x)], whole[y_at + len(x) + len(y) :]))
        axis, (coding, y) = keep_axis(x), _code_counts(spectrum["y"])
    form = _DEFLATED if len(rest) < DEFLATE_BELOW or not y else _PLAIN
    if form == _DEFLATED:
        packer = zlib.compressobj(wbits=_WINDOW_BITS, memLevel=_MEMORY_LEVEL, zdict=_DICTIONARY)
        rest = packer.compress(rest) + packer.flush()
    size = _HEADER.size + len(y) + len(rest)
    return b"".join(
        (_HEADER.pack(form, coding, size, value[-HASH_BYTES:], previous, axis, x_at, y_at, len(y)), y, rest)
    )


def _find(part: bytes, whole: bytes, start: int) -> int:
    """As `whole.index(part, start)`, but without its slow preprocessing of a long part."""
    at = whole.index(part[:16], start)
    return at if whole.startswith(part, at) else whole.index(part, at)


def unpack_record(
    head: RecordHeader, record: bytes, axis_of: Callable[[bytes], bytes], *, points: bool = True
) -> bytes:
    """Raises ValueError if the record is too damaged to read. Lesser damage shows when the hash is checked.

    Without `points`, the spectrum's two arrays may be left empty, which is quicker.
    """
    stored = memoryview(record)[_HEADER.size :]
    y: bytes | memoryview = stored[: head.y_size]
    rest: bytes | memoryview = stored[head.y_size :]
    try:
        if head.form == _DEFLATED:
            rest = zlib.decompressobj(_WINDOW_BITS, _DICTIONARY).decompress(rest)
        if not points and (bare := _without_points(head, bytes(rest))):
            return bare
        if head.coding:
            y = _decode_counts(head.coding, y)
    except (zlib.error, KeyError) as error:
        raise ValueError(error) from error
    x = b"" if head.axis == NO_AXIS else axis_of(head.axis)
    return b"".join((rest[: head.x_at], x, rest[head.x_at : head.y_at], y, rest[head.y_at :], head.hash))


def _without_points(head: RecordHeader, rest: bytes) -> bytes | None:
    """None if an array was cut out at a chance match elsewhere in the event, as a very short one can be."""
    x, y = (_ARRAY_START.search(rest, max(at - 32, 0), at) for at in (head.x_at, head.y_at))
    if not (x and y and head.x_at < head.y_at):
        return None
    return b"".join((rest[: x.start(1)], _EMPTY, rest[head.x_at : y.start(1)], _EMPTY, rest[head.y_at :], head.hash))


def _code_counts(array: StoredArray) -> tuple[int, bytes]:
    """Delta code whole counts, with wrap-around, and deflate each byte plane. Other values stay as they are."""
    data = array["data"]
    coding = next((number for number, (held, _) in _COUNT_TYPES.items() if held == array["dtype"]), 0)
    if not coding or not data:
        return 0, data
    held, coded = _COUNT_TYPES[coding]
    values = np.frombuffer(data, held)
    if not float(values[len(values) // 2]).is_integer():  # a quick test on one value
        return 0, data
    with np.errstate(invalid="ignore"):
        counts = values.astype(coded)
    if counts.astype(held).tobytes() != data:
        return 0, data
    steps = counts + _BIAS
    steps[1:] -= counts[:-1]
    packer = zlib.compressobj(wbits=_WINDOW_BITS, memLevel=_MEMORY_LEVEL, strategy=zlib.Z_RLE)
    planes = steps.view(np.uint8).reshape(len(steps), -1).T
    packed = b"".join(packer.compress(plane.tobytes()) + packer.flush(zlib.Z_BLOCK) for plane in planes)
    packed += packer.flush()
    return (coding, packed) if len(packed) < len(data) else (0, data)


def _decode_counts(coding: int, packed: bytes | memoryview) -> bytes:
    held, coded = _COUNT_TYPES[coding]
    planes = np.frombuffer(zlib.decompress(packed, _WINDOW_BITS), np.uint8).reshape(np.dtype(coded).itemsize, -1)
    steps = np.frombuffer(planes.tobytes("F"), coded) - _BIAS
    return steps.cumsum(dtype=coded).astype(held, copy=False).tobytes()
