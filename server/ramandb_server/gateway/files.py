"""Read a file that came as a request's body, and make requests of it. Nothing is written to disk."""

import contextlib
import hashlib
import io
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ramandb_proto.convert import split_stack, to_message
from ramandb_proto.protocol import Method
from ramandb_proto.v1 import spectrum_pb2
from ramandb_server.gateway.http import JsonReplies, check_request_size, error_fields
from ramandb_server.gateway.messages import file_field
from ramandb_spectra.analysis.assembly import one_stack, parse_shape
from ramandb_spectra.core import Error, Interrupt, InvalidInput, LimitExceeded, Spectrum, Stack
from ramandb_spectra.core.limits import MAX_NAME
from ramandb_spectra.formats import archives, pack, reading
from ramandb_spectra.formats.blocks import Block, spectra_of
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.inputs import file_key

MAX_FILE_BYTES = 256 * 2**20  # a 200 × 200 map of 1,600 points, as 32-bit floats
MAX_SPECTRA = 50_000  # in one file; a few minutes of identifying
MAX_HELD_BYTES = 2**30  # of a file's spectra in memory; that same map, with its axes, as doubles
SPECTRUM_BYTES = 2**10  # what a spectrum costs beside its arrays
POINT_BYTES = 16  # its x and y
NAMELESS = "upload"  # the label of a file that comes without its name
PARAMETERS = {
    "filename": "The file's name. It is the label, and names the spectra that the file does not name.",
    "laser_nm": "The laser's wavelength in nm, in place of what the file says.",
    "unit": "The axis's unit: cm-1, nm or pixel.",
    "x_column": "The column that holds the axis, by heading or by number from 1.",
    "y_column": "The column that holds the intensities; all takes every column.",
    "technique": "raman or infrared, in place of what the file says.",
    "encoding": "That of a text file, such as cp1252, in place of the one that is detected.",
    "instrument": "The instrument that measured the spectra.",
    "name": "The name of every spectrum in the file.",
    "shape": "ROWSxCOLUMNS, if the call takes a map and the file has no coordinates.",
    "part": "Which map, from 1, if the call takes a map and the file holds several.",
}
_REMEDY = "use the `ramandb` command line for it"


@dataclass
class Upload:
    """A file's spectra, each with the label that the command line gives it, and the errors of a zip's members."""

    labels: list[str] = field(default_factory=list)
    spectra: list[Spectrum] = field(default_factory=list)
    errors: list[tuple[str, Error]] = field(default_factory=list)
    size: int = 0


def reading_options(given: Mapping[str, str]) -> tuple[Options, dict[str, str]]:
    """From the PARAMETERS: how to read the file, and the changes to each spectrum's fields."""
    laser: Any = given.get("laser_nm")
    words: dict[str, Any] = {key: given.get(key) for key in ("unit", "x_column", "y_column", "technique", "encoding")}
    options = Options(as_number(laser) or laser, **words)
    return options, {key: given[key] for key in ("name", "instrument") if given.get(key)}


def as_number(value: Any) -> float | None:
    try:
        return float(value) if abs(float(value)) < 1e300 else None
    except (TypeError, ValueError):
        return None


def check_file_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise LimitExceeded(f"{name}: the file is past the web port's limit of {MAX_FILE_BYTES >> 20} MiB; {_REMEDY}")


def read_upload(data: bytes, name: str, options: Options, changes: Mapping[str, str], interrupt: Interrupt) -> Upload:
    upload = Upload()
    for label, blocks in _blocks_by_file(data, name, options, lambda: upload.size):
        interrupt()
        if isinstance(blocks, Error):
            upload.errors.append((label, blocks))
            continue
        count = sum(len(block) if isinstance(block, Stack) else 1 for block in blocks)
        upload.size += count * SPECTRUM_BYTES + POINT_BYTES * sum(map(_points_in, blocks))
        if len(upload.spectra) + count > MAX_SPECTRA or upload.size > MAX_HELD_BYTES:
            limit = f"{MAX_SPECTRA:,} spectra and {MAX_HELD_BYTES >> 20:,} MiB in memory"
            raise LimitExceeded(f"{name}: the file is past the web port's limit of {limit}; {_REMEDY}")
        upload.labels += [f"{label}#{at + 1}" for at in range(count)] if count > 1 else [label]
        upload.spectra += [each.replace(**changes) if changes else each for each in spectra_of(blocks)]
    return upload


def _read_map(data: bytes, name: str, options: Options, changes: Mapping[str, str], given: Mapping[str, str]) -> Stack:
    """The file's one map or series, or the one with this number."""
    found, size = [], 0
    for label, blocks in _blocks_by_file(data, name, options, lambda: size):  # noqa: B023 (it is meant to see the growth)
        if isinstance(blocks, Error):
            raise blocks
        found.append((label, blocks))
        size += POINT_BYTES * sum(map(_points_in, blocks))
    stack = one_stack(found, name, _part(given), shape=parse_shape(given.get("shape")))
    return stack.replace(**changes, **({"names": None} if "name" in changes else {}))


def _points_in(block: Block) -> int:
    return block.Y.size if isinstance(block, Stack) else len(block.y)


def _blocks_by_file(
    data: bytes, name: str, options: Options, bytes_held: Callable[[], int]
) -> Iterator[tuple[str, list[Block] | Error]]:
    """The file, or each member of a zip. Reading stops when it needs more memory than `bytes_held` leaves."""

    def within_room() -> Options:
        return replace(options, max_points=(MAX_HELD_BYTES - bytes_held()) // POINT_BYTES)

    try:
        archive = archives.open_zip(io.BytesIO(data)) if data[:4] in archives.MARKS else None
    except Error as error:
        raise error.at(name) from None
    if archive is None or archives.is_one_file(archive):
        yield name, reading.blocks_in(data, name, within_room())
        return
    for member in reading.members(archive, name):
        label = f"{name}/{member.filename}"
        try:
            check_file_size(label, member.file_size)
            yield label, reading.blocks_in_member(archive, member, name, within_room())
        except Error as error:
            yield label, error


class FileRequests:
    """Reads the file. Iterating then gives the requests, each with the fields of `shared`.

    `given` has the `PARAMETERS`. `size` is what the spectra take in memory.
    """

    def __init__(
        self, method: Method, shared: Any, data: bytes, given: Mapping[str, str], interrupt: Interrupt
    ) -> None:
        self._shared, self.size = shared, 0
        self._labels: Iterable[str | None] = itertools.repeat(None)
        self._unread: list[tuple[str, Error]] = []
        name, filled = given.get("filename") or NAMELESS, file_field(method)
        options, changes = reading_options(given)
        self._fields: Iterable[dict[str, Any]]
        if method.name == "Add" and name.lower().endswith(pack.SUFFIX):
            self._fields = map(vars, pack.unpack(io.BytesIO(data), name))
            self._labels = (f"{name}#{number}" for number in itertools.count(1))
        elif filled.message_type is spectrum_pb2.Stack.DESCRIPTOR:
            stack = _read_map(data, name, options, changes, given)
            parts = split_stack(stack) if method.request_stream else [stack]
            self._fields = ({filled.name: [part] if filled.is_repeated else part} for part in parts)
            self.size = stack.Y.nbytes
            if hasattr(shared, "file_sha256"):
                shared.file, shared.file_sha256 = name[-MAX_NAME:], hashlib.sha256(data).hexdigest()
        else:
            upload = read_upload(data, name, options, changes, interrupt)
            self.size = upload.size
            if name == NAMELESS:  # or unrelated references would become one substance of that name
                upload.spectra = [each.replace(name=None) if each.name == name else each for each in upload.spectra]
            if method.request_stream and not filled.is_repeated:
                self._fields = ({filled.name: spectrum} for spectrum in upload.spectra)
                self._labels, self._unread = upload.labels, upload.errors
                if name != NAMELESS and getattr(shared, "key", None) == "":
                    keyed = zip(self._fields, upload.labels, strict=True)
                    self._fields = (fields | {"key": file_key(label)} for fields, label in keyed)
            elif upload.errors:
                raise upload.errors[0][1]
            elif filled.is_repeated or len(upload.spectra) == 1:
                self._fields = [{filled.name: upload.spectra if filled.is_repeated else upload.spectra[0]}]
            else:
                raise InvalidInput(
                    f"{name}: the file holds {len(upload.spectra):,} spectra, and this route takes one; "
                    "send one, or use a route that takes many, such as /v1/IdentifyMany/file or /v1/Stream/file"
                )

    def __iter__(self) -> Iterator[Any]:
        for number, fields in enumerate(self._fields, 1):
            request = to_message(fields, type(self._shared))
            request.MergeFrom(self._shared)
            if number > 1 and getattr(self._shared, "key", None):  # or two equal scans of a file would be logged as one
                request.key += f"#{number}"
            check_request_size(request.ByteSize())
            yield request

    def labelled(self, replies: JsonReplies) -> JsonReplies:
        """Add its `source` to each reply that is for one spectrum. The errors of unreadable files come last."""
        with contextlib.closing(replies):
            for reply, label in zip(replies, self._labels, strict=False):
                yield reply if label is None else {"source": label, **reply}
        yield from ({"source": label, "error": error_fields(error)} for label, error in self._unread)


def _part(given: Mapping[str, str]) -> int | None:
    try:
        return int(given["part"]) if given.get("part") else None
    except ValueError:
        raise InvalidInput(f"`part` is {given['part']!r:.60}; give a number from 1", option="part") from None
