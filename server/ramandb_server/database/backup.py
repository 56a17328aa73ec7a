"""Make a database, or a backup, from another log's events. Each is checked against the chain on its way in."""

import contextlib
import json
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ramandb_proto.values.library import Status
from ramandb_proto.values.operations import Copy
from ramandb_server.database.engine import Engine
from ramandb_server.database.folder import LOCK_NAME, Folder, has_keys, refuse_network, refuse_to_replace
from ramandb_server.database.replay import status_of
from ramandb_server.log.copying import fill, rewrite
from ramandb_server.log.events import now
from ramandb_server.log.store import FILE_NAME, EventLog
from ramandb_server.log.tables import FORMAT
from ramandb_server.projections import high_water_mark
from ramandb_server.projections.checkpoint import FOLDER_NAME
from ramandb_spectra.core.errors import Conflict, Error, InvalidInput, NotFound, StorageError
from ramandb_spectra.core.files import move, replacing, scratch_folder

MANIFEST = "backup.json"


def build(values: Iterable[bytes], into: Path, amend: Callable[[Engine], None] = lambda _: None) -> Status:
    """A database of these events, with its projections, after `amend`. After a failure there is no database there."""
    refuse_network(into)
    with _staging(into) as staged:
        try:
            _fill(staged, values)
            with contextlib.closing(Engine(staged)) as engine:
                amend(engine)
                status = status_of(engine.library, engine.writer.state)
        except (Error, OSError):
            raise
        except Exception as error:
            raise StorageError(
                f"the events do not make a library ({error!r}); `ramandb verify` on their source names the bad one"
            ) from error
        _publish(staged, into)
        with contextlib.suppress(OSError):  # they can be rebuilt
            (into / FOLDER_NAME).mkdir(0o770, exist_ok=True)
            for made in (staged / FOLDER_NAME).iterdir():
                made.replace(into / FOLDER_NAME / made.name)
            (staged / high_water_mark.FILE_NAME).replace(into / high_water_mark.FILE_NAME)
    return status


def back_up(values: Iterable[bytes], into: Path) -> Copy:
    """A backup is a log, and a note of where that ends."""
    with _staging(into) as staged:
        refuse_to_replace(into / MANIFEST, lambda file: has_keys(file, {"format", "position", "hash", "time"}, set()))
        position, last_hash = _fill(staged, values)
        manifest = {"format": FORMAT, "position": position, "hash": last_hash.hex(), "time": now()}
        with replacing(into / MANIFEST) as file:
            file.write(json.dumps(manifest, indent=2).encode() + b"\n")
        _publish(staged, into)
    (into / LOCK_NAME).unlink(missing_ok=True)
    return Copy(str(into), position, last_hash.hex())


def read_backup(folder: Path) -> Iterator[bytes]:
    """The stored values of a backup, which may be on a read-only disk."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        end, last_hash = int(manifest["position"]), bytes.fromhex(manifest["hash"])
    except (FileNotFoundError, NotADirectoryError):
        raise NotFound(
            f"{folder} is not a backup, since it has no {MANIFEST}; give a folder that `ramandb backup` made, "
            "or copy a database with `ramandb replay --into`"
        ) from None
    except (ValueError, LookupError, TypeError) as error:
        raise StorageError(f"{folder / MANIFEST} is damaged; use another backup") from error
    with contextlib.closing(EventLog(folder, read_only=True)) as log:
        if log.position < end or log.hash_at(end) != last_hash:
            raise StorageError(f"{folder} lacks the event {end} that its {MANIFEST} names; use another backup")
        yield from log.values(end)


@contextlib.contextmanager
def _staging(into: Path) -> Iterator[Path]:
    """Hold `into`, and give a scratch folder inside it. Whatever else it holds is left alone."""

    def refuse_if_taken() -> None:
        if (into / FILE_NAME).exists():
            raise Conflict(f"{into} already holds a database or a backup, and none is ever replaced; name a new folder")

    refuse_if_taken()
    new = not into.exists()
    try:
        with contextlib.closing(Folder(into)) as folder:
            refuse_if_taken()
            folder.close_to_others()
            with scratch_folder(into) as staged:
                yield staged
    except BaseException:
        if new and into.is_dir() and {file.name for file in into.iterdir()} <= {LOCK_NAME, MANIFEST}:
            shutil.rmtree(into, ignore_errors=True)
        raise


def _publish(staged: Path, into: Path) -> None:
    high_water_mark.forget_reached(into)  # of a log that was deleted to make way for this one
    move(staged / FILE_NAME, into / FILE_NAME)


def _fill(folder: Path, values: Iterable[bytes]) -> tuple[int, bytes]:
    with contextlib.closing(EventLog(folder)) as log:
        fill(log, values).require_none()
        if not log.position:
            raise InvalidInput("there are no events to copy; check the source")
        if log.residue:  # something was erased at the source while it was being copied
            rewrite(log)
        return log.position, log.last_hash
