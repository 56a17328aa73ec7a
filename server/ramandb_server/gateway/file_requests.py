"""The requests that a file stands for."""

import contextlib
import hashlib
import io
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ramandb_proto.convert import split_stack, to_message
from ramandb_proto.v1.spectrum_pb2 import Stack
from ramandb_server.gateway import files
from ramandb_server.gateway.http import JsonReplies, check_request_size, error_fields
from ramandb_server.gateway.targets import Target
from ramandb_spectra.core.errors import Error, InvalidInput
from ramandb_spectra.core.limits import MAX_NAME
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.formats import pack
from ramandb_spectra.formats.inputs import file_key


class FileRequests:
    """Reads the file. Iterating then gives the requests, each with the fields of `shared`.

    `reading` has the `files.PARAMETERS`. `size` is what the spectra take in memory.
    """

    def __init__(
        self, target: Target, shared: Any, data: bytes, reading: Mapping[str, str], interrupt: Interrupt
    ) -> None:
        self._shared, self.size = shared, 0
        self._labels: Iterable[str] | None = None
        self._unread: list[tuple[str, Error]] = []
        name, field = reading.get("filename") or files.NAMELESS, target.file_field
        options, changes = files.reading_options(reading)
        self._fields: Iterable[dict[str, Any]]
        if target.method.name == "Add" and name.lower().endswith(pack.SUFFIX):
            self._fields = map(vars, pack.unpack(io.BytesIO(data), name))
            self._labels = (f"{name}#{number}" for number in itertools.count(1))
        elif field.message_type is Stack.DESCRIPTOR:
            stack = files.read_map(data, name, options, changes, _part(reading))
            parts = split_stack(stack) if target.takes_many else [stack]
            self._fields = ({field.name: [part] if field.is_repeated else part} for part in parts)
            self.size = stack.Y.nbytes
            if hasattr(shared, "file_sha256"):
                shared.file, shared.file_sha256 = name[-MAX_NAME:], hashlib.sha256(data).hexdigest()
        else:
            upload = files.read_upload(data, name, options, changes, interrupt)
            self.size = upload.size
            if name == files.NAMELESS:  # or references of all sorts would become one substance of that name
                upload.spectra = [each.replace(name=None) if each.name == name else each for each in upload.spectra]
            if target.takes_many and not field.is_repeated:
                self._fields = ({field.name: spectrum} for spectrum in upload.spectra)
                self._labels, self._unread = upload.labels, upload.errors
                if name != files.NAMELESS and getattr(shared, "key", None) == "":
                    keyed = zip(self._fields, upload.labels, strict=True)
                    self._fields = (fields | {"key": file_key(label)} for fields, label in keyed)
            elif upload.errors:
                raise upload.errors[0][1]
            elif field.is_repeated or len(upload.spectra) == 1:
                self._fields = [{field.name: upload.spectra if field.is_repeated else upload.spectra[0]}]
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
        """Where each spectrum has a reply, that says which it is. What could not be read comes last."""
        with contextlib.closing(replies):
            if self._labels is None:
                yield from replies
            else:
                yield from ({"source": label, **reply} for reply, label in zip(replies, self._labels, strict=False))
        yield from ({"source": label, "error": error_fields(error)} for label, error in self._unread)


def _part(reading: Mapping[str, str]) -> int | None:
    try:
        return int(reading["part"]) if "part" in reading else None
    except ValueError:
        raise InvalidInput(f"part is {reading['part']!r:.60}; give a number from 1") from None
