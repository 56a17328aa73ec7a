"""Dropped files, read once and held in memory, so that the page can ask about any spectrum in them by number."""

import io
import secrets
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from ramandb_spectra.errors import Error, LimitExceeded, NotFound
from ramandb_spectra.formats import archives, reading
from ramandb_spectra.formats.options import Options
from ramandb_spectra.spectrum import Spectrum

MAX_FILE_BYTES = 256 * 2**20  # a 200 × 200 map of 1,600 points, as 32-bit floats
MAX_SPECTRA = 50_000  # in one file; a few minutes of identifying
MAX_HELD_BYTES = 2**30  # of all files' spectra together; that same map, with its axes, as doubles
SPECTRUM_BYTES = 2**10  # what a spectrum costs beside its arrays
POINT_BYTES = 16  # its x and y
_REMEDY = "use `ramandb identify` or `ramandb add` for it"


class Forgotten(NotFound):
    """The upload made room for later ones. The page sends the file again."""


@dataclass
class Upload:
    """A file's spectra, each with the label that the command line gives it, and the errors of a zip's members."""

    labels: list[str] = field(default_factory=list)
    spectra: list[Spectrum] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    size: int = 0


def check_file_size(name: str, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise LimitExceeded(f"{name}: the file is past the console's limit of {MAX_FILE_BYTES >> 20} MiB; {_REMEDY}")


def read_upload(
    data: bytes, name: str, options: Options, changes: Mapping[str, str], interrupt: Callable[[], None]
) -> Upload:
    """`changes` are to each spectrum's fields. The name is only a label: nothing is written to disk."""
    upload = Upload()

    def within_room() -> Options:
        return replace(options, max_points=(MAX_HELD_BYTES - upload.size) // POINT_BYTES)

    for label, found in _files(data, name, within_room):
        interrupt()
        if isinstance(found, Error):
            upload.errors.append(str(found))
            continue
        upload.size += sum(SPECTRUM_BYTES + each.x.nbytes + each.y.nbytes for each in found)
        if len(upload.spectra) + len(found) > MAX_SPECTRA or upload.size > MAX_HELD_BYTES:
            limit = f"{MAX_SPECTRA:,} spectra and {MAX_HELD_BYTES >> 20:,} MiB in memory"
            raise LimitExceeded(f"{name}: the file is past the console's limit of {limit}; {_REMEDY}")
        upload.labels += [f"{label}#{at + 1}" for at in range(len(found))] if len(found) > 1 else [label]
        upload.spectra += [each.replace(**changes) for each in found] if changes else found
    return upload


def _files(data: bytes, name: str, options: Callable[[], Options]) -> Iterator[tuple[str, list[Spectrum] | Error]]:
    """`options` is asked before each file, whose reading stops once it is past the room that is left."""
    try:
        archive = archives.open_zip(io.BytesIO(data)) if data[:4] in archives.MARKS else None
    except Error as error:
        raise type(error)(f"{name}: {error}") from None
    if archive is None or archives.is_one_file(archive):
        yield name, reading.read_bytes(data, name, options())
        return
    for member in reading.members(archive, name):
        label = f"{name}/{member.filename}"
        try:
            check_file_size(label, member.file_size)
            yield label, reading.read_member(archive, member, name, options())
        except Error as error:
            yield label, error


class Uploads:
    """By keys that cannot be guessed. Those that were used longest ago make room."""

    def __init__(self, room: int = MAX_HELD_BYTES) -> None:
        self._held: OrderedDict[str, Upload] = OrderedDict()
        self._room = room
        self._lock = threading.Lock()

    def keep(self, upload: Upload) -> str:
        key = secrets.token_urlsafe(16)
        with self._lock:
            self._room -= upload.size
            while self._room < 0 and self._held:
                self._room += self._held.popitem(last=False)[1].size
            if upload.spectra:
                self._held[key] = upload
        return key

    def spectrum(self, key: str, index: int) -> Spectrum:
        with self._lock:
            if key not in self._held:
                raise Forgotten("the server no longer holds that file; drop it again")
            self._held.move_to_end(key)
            spectra = self._held[key].spectra
        if not 0 <= index < len(spectra):
            raise NotFound(f"the file has no spectrum {index + 1}; it holds {len(spectra):,}")
        return spectra[index]
