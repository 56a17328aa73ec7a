"""Check the hash chain, and the projections against a replay. Nothing is changed or repaired."""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

import msgpack
import numpy as np
import xxhash

from ramandb_proto.values.library import Recipe
from ramandb_proto.values.operations import Verification
from ramandb_server.database.engine import Engine
from ramandb_server.database.folder import HighWaterMark, read_only_log
from ramandb_server.database.writer import Isolation, Transaction
from ramandb_server.log.events import NO_HASH, StoredEvent, UnlistedGaps, damaged
from ramandb_server.log.packing import unpack_recipe
from ramandb_server.log.store import EventLog
from ramandb_server.projections import checkpoint
from ramandb_server.projections.columns import Column
from ramandb_server.projections.index import Indexes, LocalIndexes, ReferenceIndex
from ramandb_server.projections.library import Library
from ramandb_server.projections.recipe import row_widths
from ramandb_server.projections.state import PROGRESS_EVENTS, CodedReferences, State
from ramandb_spectra.core import Conflict, InvalidInput, Progress, StorageError, silent
from ramandb_spectra.core.files import PROJECTIONS_NAME

BATCH_ROWS = 2_048  # about 9 MB of rows at the default grid
_REBUILD = "`ramandb replay` rebuilds it from the log"


class _Claim(NamedTuple):
    """What a projection says that the state is at a position, as a checksum for each part of it."""

    source: str
    position: int
    hash: bytes
    sums: dict[str, bytes]


class _RowSums:
    """Serves as both `Indexes` and an index, and keeps only checksums, so that the replay stores no rows."""

    def __init__(self, widths: Mapping[str, int]) -> None:
        self._sums = {part: xxhash.xxh3_128() for part in widths}

    def create(self, widths: Mapping[str, int], positions: Column) -> "_RowSums":
        return _RowSums(widths)

    def append(self, row: Mapping[str, Any]) -> None:
        for part, checksum in self._sums.items():
            checksum.update(row[part])

    def save(self) -> dict[str, bytes]:
        return {f"{part} rows": checksum.digest() for part, checksum in self._sums.items()}


def verify_live(engine: Engine, anchor: str = "", progress: Progress = silent) -> Verification:
    """Verify up to where the log ends now, while reads and writes go on."""

    def live(txn: Transaction) -> tuple[Library, _Claim]:
        return txn.library, _claim("the live state", engine.writer.state.save(with_index=False))

    erased_at, residue = engine.log.erased_at, engine.log.residue
    claims, problems = _checkpoint_claims(engine.projections)
    library, claim = engine.writer.submit(live, Isolation.ALONE).result()
    claim.sums.update(_sums_of(library.index, library.recipe, library.count))
    claims.append(claim)
    if residue or engine.log.erased_at != erased_at:  # the projections are from before an erasure
        claims, problems = [], []
    return _verify(engine.log, claim.position, claims, anchor, problems, progress)


def verify_folder(folder: Path, anchor: str = "", progress: Progress = silent) -> Verification:
    """Verify a folder that nothing holds. It need not be sound enough to open."""
    with contextlib.ExitStack() as opened:
        try:
            log = opened.enter_context(read_only_log(folder))
        except StorageError as error:
            return Verification(False, 0, "", "", None, (str(error),))
        claims, problems = ([], []) if log.residue else _checkpoint_claims(folder / PROJECTIONS_NAME)
        if log.structural_fault:
            remedy = "restore a backup, or copy its sound events with `ramandb replay --rescue --into NEW_FOLDER`"
            problems.insert(0, f"the structure of {log.path} is damaged ({log.structural_fault}); {remedy}")
        if mark := HighWaterMark.of(folder):
            claims.append(_Claim("the note of the log's end", mark.position, mark.hash, {}))
        return _verify(log, log.position, claims, anchor, problems, progress)


def _verify(
    log: EventLog, end: int, claims: list[_Claim], anchor: str, problems: list[str], progress: Progress
) -> Verification:
    """Replay the log up to `end`, and compare each claim with the state at its position."""
    if anchor and not re.fullmatch("[0-9a-fA-F]{64}", anchor):
        raise InvalidInput("an anchor is an event's hash, 64 hex digits; `verify` and `backup` print the last one")
    if log.residue:
        problems.append(
            "an erasure is not finished, so its bytes are still in the folder; wait for it, or open the database again"
        )
    state, unlisted, first_bad = State(cast(Indexes, _RowSums({}))), UnlistedGaps(), None
    unmet_anchor, check_receipts = bytes.fromhex(anchor), not log.structural_fault
    try:
        for event in unlisted.watch(log.events(0, end)):
            try:
                state.apply(event)
            except Exception as error:
                raise damaged(event.position, f"does not fit the events before it ({error!r})") from error
            if event.hash == unmet_anchor:
                unmet_anchor = b""
            if check_receipts and not (check_receipts := _has_receipt(log, event)):
                problems.append(
                    f"the receipt of event {event.position} is lost, so a repeat of that scan would be logged again; "
                    "`ramandb replay --into NEW_FOLDER` makes a sound copy"
                )
            for claim in claims:
                if claim.position == event.position:
                    problems += _differences(claim, state)
            if event.position % PROGRESS_EVENTS == 0:
                progress("verifying", event.position, end)
        if log.erased_at > end:
            raise Conflict("an erasure changed the log while it was being verified; verify again", retryable=True)
        first_bad = min(unlisted, default=None)
        unlisted.require_none()
        if lost := [claim for claim in claims if claim.position > end]:
            raise StorageError(
                f"event {end + 1} is missing: the log ends at {end}, but had reached {lost[-1].position} when "
                f"{lost[-1].source} was written; restore a backup"
            )
        if unmet_anchor:
            problems.append("no event has the anchor's hash, so the log was cut short or rewritten; restore a backup")
    except StorageError as error:
        first_bad = first_bad or state.position + 1
        problems.insert(0, str(error))
    digest = Library(state, log).digest
    return Verification(not problems, state.position, state.hash.hex(), digest, first_bad, tuple(problems))


def _has_receipt(log: EventLog, event: StoredEvent) -> bool:
    try:
        return not event.receipt or (log.position_of(event.receipt) or 0) >= event.position
    except StorageError:
        return False


def _differences(claim: _Claim, state: State) -> list[str]:
    if claim.hash not in (state.hash, NO_HASH):
        fault = f"knew event {claim.position} by another hash, so the log was rewritten or replaced"
        return [f"{claim.source} {fault}; compare it with a backup"]
    right = {**_claim("the log", state.save()).sums, **state.coded.index.save()} if claim.sums else {}
    if wrong := ", ".join(part for part, checksum in claim.sums.items() if checksum != right.get(part)):
        return [f"{claim.source} differs from the log at event {claim.position} in its {wrong}; {_REBUILD}"]
    return []


def _checkpoint_claims(folder: Path) -> tuple[list[_Claim], list[str]]:
    """The checkpoint's claim, and its problems. Having no checkpoint, or another release's, is no fault."""
    try:
        saved = checkpoint.saved_state(folder)
    except (FileNotFoundError, checkpoint.OtherLayout):
        return [], []
    except checkpoint.UNUSABLE as error:
        return [], [f"the checkpoint cannot be used ({error}); {_REBUILD}"]
    claim = _claim("the checkpoint", saved)
    if "folder" in (saved["coded"]["index"] or ()):  # shards keep their row files on their own nodes
        try:
            coded = CodedReferences(unpack_recipe(saved["recipe"]), LocalIndexes(folder), saved["coded"])
            claim.sums.update(_sums_of(coded.index, coded.recipe, len(coded.positions)))
        except (ValueError, OSError) as error:
            return [claim], [f"the checkpoint's rows cannot be used ({error}); {_REBUILD}"]
    return [claim], []


def _claim(source: str, saved: Mapping[str, Any]) -> _Claim:
    parts = {**saved, "coded": {**saved["coded"], "index": None}}
    sums = {name: xxhash.xxh3_128_digest(msgpack.packb(part)) for name, part in parts.items()}
    return _Claim(source, saved["position"], saved["hash"], sums)


def _sums_of(index: ReferenceIndex, recipe: Recipe, count: int) -> dict[str, bytes]:
    widths = row_widths(recipe)
    sums = _RowSums(widths)
    for start in range(0, count, BATCH_ROWS):
        taken = index.take(np.arange(start, min(start + BATCH_ROWS, count)), *widths)
        sums.append({part: rows.tobytes() for part, rows in zip(widths, taken, strict=True)})
    return sums.save()
