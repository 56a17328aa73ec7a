"""Make a database, or a backup, from another log's events. Each is checked against the chain on its way in."""

import contextlib
import json
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ramandb_proto.values.library import Status
from ramandb_proto.values.operations import Copy
from ramandb_server.database.engine import Engine
from ramandb_server.database.folder import Folder, has_keys, refuse_network, refuse_to_replace
from ramandb_server.log.copying import append_all, rewrite
from ramandb_server.log.events import now
from ramandb_server.log.store import EventLog
from ramandb_server.log.tables import FORMAT
from ramandb_spectra.core import Conflict, Error, InvalidInput, NotFound, StorageError, files
from ramandb_spectra.core.files import BACKUP_NAME, HIGH_WATER_NAME, LOCK_NAME, LOG_NAME, PROJECTIONS_NAME


def build(values: Iterable[bytes], into: Path, amend: Callable[[Engine], None] = lambda _: None) -> Status:
    """A database of these events, with its projections, after `amend`. After a failure there is no database there."""
    refuse_network(into)
    with _staging(into) as (staged, publish):
        try:
            _fill(staged, values)
            with contextlib.closing(Engine(staged)) as engine:
                amend(engine)
                status = engine.status()
        except (Error, OSError):
            raise
        except Exception as error:
            raise StorageError(
                f"the events do not make a library ({error!r}); `ramandb verify` on their source names the bad one"
            ) from error
        publish()
        with contextlib.suppress(OSError):  # they can be rebuilt
            (into / PROJECTIONS_NAME).mkdir(0o770, exist_ok=True)
            for made in (staged / PROJECTIONS_NAME).iterdir():
                made.replace(into / PROJECTIONS_NAME / made.name)
            (staged / HIGH_WATER_NAME).replace(into / HIGH_WATER_NAME)
    return status


def back_up(values: Iterable[bytes], into: Path) -> Copy:
    """A backup is a log, and a note of where that ends."""
    with _staging(into) as (staged, publish):
        refuse_to_replace(into / BACKUP_NAME, lambda file: has_keys(file, {"format", "position", "hash", "time"}))
        position, last_hash = _fill(staged, values)
        manifest = {"format": FORMAT, "position": position, "hash": last_hash.hex(), "time": now()}
        with files.replacing(into / BACKUP_NAME) as file:
            file.write(json.dumps(manifest, indent=2).encode() + b"\n")
        publish()
    (into / LOCK_NAME).unlink(missing_ok=True)
    return Copy(str(into), position, last_hash.hex())


def read_backup(folder: Path) -> Iterator[bytes]:
    """The stored values of a backup, which may be on a read-only disk."""
    try:
        manifest = json.loads((folder / BACKUP_NAME).read_bytes())
        end, last_hash = int(manifest["position"]), bytes.fromhex(manifest["hash"])
    except (FileNotFoundError, NotADirectoryError):
        raise NotFound(
            f"{folder} is not a backup, since it has no {BACKUP_NAME}; give a folder that `ramandb backup` made, "
            "or copy a database with `ramandb replay --into`"
        ) from None
    except (ValueError, LookupError, TypeError) as error:
        raise StorageError(f"{folder / BACKUP_NAME} is damaged; use another backup") from error
    with contextlib.closing(EventLog(folder, read_only=True)) as log:
        if log.position < end or log.hash_at(end) != last_hash:
            raise StorageError(f"{folder} lacks the event {end} that its {BACKUP_NAME} names; use another backup")
        yield from log.values(end)


@contextlib.contextmanager
def _staging(into: Path) -> Iterator[tuple[Path, Callable[[], None]]]:
    """Hold `into`, and give a scratch folder inside it, with a function that moves the log made there into place."""

    def publish() -> None:
        folder.forget_log()  # one that was deleted to make way for this one
        files.move(staged / LOG_NAME, into / LOG_NAME)

    def refuse_if_taken() -> None:
        if (into / LOG_NAME).exists():
            raise Conflict(f"{into} already holds a database or a backup, and none is ever replaced; name a new folder")

    refuse_if_taken()
    new = not into.exists()
    try:
        with contextlib.closing(Folder(into)) as folder:
            refuse_if_taken()
            folder.close_to_others()
            with files.scratch_folder(into) as staged:
                yield staged, publish
    except BaseException:
        if new and into.is_dir() and {file.name for file in into.iterdir()} <= {LOCK_NAME, BACKUP_NAME}:
            shutil.rmtree(into, ignore_errors=True)
        raise


def _fill(folder: Path, values: Iterable[bytes]) -> tuple[int, bytes]:
    with contextlib.closing(EventLog(folder)) as log:
        append_all(log, values).require_none()
        if not log.position:
            raise InvalidInput("there are no events to copy; check the source")
        if log.residue:  # something was erased at the source while it was being copied
            rewrite(log)
        return log.position, log.last_hash
