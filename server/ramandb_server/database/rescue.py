"""Copy every sound event of a damaged log, each at its position and with its hash.

A lost event becomes a gap. Later events rely on the ids that it gave out, so where they show that it added a reference
or a substance, the gap has a placeholder for that. A sound event that cannot be applied without a lost one becomes a
gap too. If a correction was lost, the checkpoint may show it, and the reference that it concerned is then retired.
"""

import bisect
import contextlib
import dataclasses
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ramandb_proto.values.library import Recipe
from ramandb_server.database.engine import Engine
from ramandb_server.database.folder import needs_tokens
from ramandb_server.database.replay import rebuild, recode
from ramandb_server.database.writer import Transaction
from ramandb_server.log.bodies import EventLost, Kind, RecipeChanged, ReferencesRecoded, RetirementChanged
from ramandb_server.log.events import FIELDS, NO_HASH, StoredEvent, chained_hash, decode_event, encode_gap, now
from ramandb_server.log.packing import pack_recipe, unpack_recipe
from ramandb_server.log.store import EventLog
from ramandb_server.projections import checkpoint
from ramandb_server.projections.catalogue import Catalogue
from ramandb_server.projections.columns import id_of, row_of
from ramandb_server.projections.index import LocalIndexes
from ramandb_server.projections.recipe import DEFAULT_RECIPE, empty_row, row_widths
from ramandb_server.projections.rows import close_rows
from ramandb_server.projections.state import State
from ramandb_spectra.core import StorageError, name_key, silent
from ramandb_spectra.core.files import PROJECTIONS_NAME

ACTOR = "ramandb"
_NO_SPECTRUM: dict[str, Any] = {"name": None, "unit": "cm-1", "laser_nm": None, "instrument": None, "metadata": {}}
_MAY_START_SUBSTANCES = Kind.OBSERVATION_LABELLED, Kind.REFERENCE_MOVED, Kind.SCAN_AMENDED


class Rescue:
    """The constructor reads the log. `lost` are the damaged events, and `dropped` the sound ones that needed them.

    `retired` has the ids of the references that `finish` retires, with their names in the checkpoint.
    """

    def __init__(self, log: EventLog) -> None:
        self.lost, self.dropped, self.end = set[int](), set[int](), 0
        self.retired: dict[int, str] = {}
        self._log = log
        self._hashes: dict[int, bytes] = {}  # of lost events, from the record of the next one
        self._references: list[tuple[int, int]] = []  # the position and id of each that a sound event adds
        self._last_reference = 0  # the highest id that is mentioned
        self._mentions: dict[int, tuple[int, str, bool]] = {}  # each substance's first: position, name, provisional
        self._starts: dict[int, int] = {}  # the first event that would start each substance
        self._recipe: Recipe | None = None  # the last, if rows of different recipes may have got mixed
        self._gaps: dict[int, StoredEvent] = {}  # what replaces each event that is lost, dropped or altered
        self._checkpoint_at, self._checkpoint = 0, Catalogue()
        with contextlib.suppress(*checkpoint.UNUSABLE):
            saved = checkpoint.saved_state(log.path.with_name(PROJECTIONS_NAME))
            self._checkpoint.load(saved["catalogue"])
            self._checkpoint_at = saved["position"]
        self._survey()
        while self.lost and (misfit := self._try_replay()):
            self.dropped.add(misfit)

    def values(self) -> Iterator[bytes]:
        """The log up to its last sound event."""
        previous = NO_HASH
        for position in range(1, self.end + 1):
            if event := self._gaps.get(position):
                known = self._hashes.get(position) if position in self.lost else self._log.hash_at(position)
                stored = {key: getattr(event, key) for key in FIELDS}
                stored["hash"] = known or chained_hash(previous, position, b"")
                value = encode_gap(previous, position, stored)
            else:
                value = self._log.checked_value(position)[0]
            previous = value[-len(NO_HASH) :]
            yield value

    def finish(self, engine: Engine) -> None:
        """Make the database of the copied events safe to answer from."""

        def retire(txn: Transaction) -> None:
            for id_, name in self.retired.items():
                if txn.library.active[row := row_of(id_)]:
                    of, why = int(txn.library.substance[row]), f"a lost event changed this reference of {name}"
                    body = RetirementChanged(reference_id=id_, substance=of, name=txn.library.name(row), reason=why)
                    txn.record(Kind.REFERENCE_RETIRED, ACTOR, body)

        engine.change(retire)
        if needs_tokens(self._log):
            engine.require_tokens()
        # A lost change of recipe leaves rows that cannot be compared, and nothing tells that one was lost.
        if self._gaps and self._recipe:
            recode(engine, self._recipe, ACTOR, silent)
            rebuild(engine, silent)

    def _survey(self) -> None:
        """Find the lost events, and note the ids that the sound ones use."""
        last = NO_HASH
        for position in range(1, self._log.position + 1):
            try:
                value, previous = self._log.checked_value(position)
            except StorageError:
                self.lost.add(position)
                continue
            if position - 1 in self.lost or (previous != last and position > 1):
                self.lost.add(position - 1)
                self._hashes[position - 1] = previous
            self._note(event := decode_event(position, value))
            last, self.end = event.hash, position
        if 1 in self.lost:
            self._recipe = self._recipe or DEFAULT_RECIPE

    def _note(self, event: StoredEvent) -> None:
        body, reference = event.body, event.reference
        if "recipe" in body and event.position > 1:
            self._recipe = unpack_recipe(body["recipe"])
        if reference:
            self._references.append((event.position, reference["id"]))
        if reference or ("name" in body and event.type in _MAY_START_SUBSTANCES):
            self._starts.setdefault((reference or body)["substance"], event.position)
        hits = body["identification"]["hits"] if "identification" in body else []
        mentioning: list[Mapping[str, Any]] = [*hits, reference or body]
        for named in mentioning:
            self._last_reference = max(self._last_reference, named.get("reference_id") or 0)
            if substance := named.get("substance_id") or named.get("substance"):
                self._mentions.setdefault(substance, (event.position, named["name"], named.get("provisional", False)))
        if recoded := event.body_if(ReferencesRecoded):
            self._last_reference = max(self._last_reference, recoded["first"] + len(recoded["rows"]) - 1)

    def _try_replay(self) -> int | None:
        """Work out the gaps, by applying the events. Gives the first that does not fit, if there is one."""
        self._gaps, time = {}, now()
        with tempfile.TemporaryDirectory(prefix="ramandb-") as scratch, contextlib.ExitStack() as mapped:
            mapped.callback(close_rows, Path(scratch))
            state = State(LocalIndexes(Path(scratch)))
            for position in range(1, self.end + 1):
                if position in self.lost or position in self.dropped:
                    kind, body = self._placeholder(position, state)
                    event = self._gaps[position] = StoredEvent(position, kind.value, 1, time, ACTOR, body)
                    state.apply(event)
                else:
                    time = (event := self._log.event(position)).time
                    if (refitted := _with_fitting_row(event, state)) is not event:
                        self._gaps[position] = refitted
                    if not _applied(refitted, state):
                        return position
                if position == min(self._checkpoint_at, self.end):
                    self.retired = _differing(state.catalogue, self._checkpoint)
        return None

    def _placeholder(self, position: int, state: State) -> tuple[Kind, Mapping[str, Any]]:
        if position == 1:
            return Kind.RECIPE_CHANGED, RecipeChanged(recipe=pack_recipe(DEFAULT_RECIPE), reason="the first was lost")
        next_id, substance = id_of(len(state.coded.positions)), len(state.catalogue.names)
        _, name, provisional = self._mentions.get(substance, (0, "", False))
        if not name or name_key(name) in state.catalogue.by_name:
            name = f"lost-{position}"
        start = self._starts.get(substance, self.end + 1)
        needed = any(id_ >= substance and first < start for id_, (first, _, _) in self._mentions.items())
        started = EventLost(substance=substance, name=name) if needed else EventLost()
        later = self._references[bisect.bisect(self._references, (position,)) :]
        surviving = (id_ for added_at, id_ in later if added_at not in self.lost and added_at not in self.dropped)
        if next_id >= next(surviving, self._last_reference + 1):  # no id is missing, so this event added no reference
            return Kind.EVENT_LOST, started
        reference = {"id": next_id, "substance": 0, "name": "", **started, "provisional": provisional}
        reference |= {"fingerprint": bytes(16), "row": empty_row(state.coded.recipe)}
        return Kind.EVENT_LOST, {"spectrum": _NO_SPECTRUM, "reference": reference}


def _differing(rescued: Catalogue, right: Catalogue) -> dict[int, str]:
    """The references in use that should be retired or have another name, with their right names."""
    differing = {}
    for row in range(min(len(rescued.position), len(right.position))):
        name = right.names[right.substance[row]]
        if rescued.active[row] and (not right.active[row] or name != rescued.names[rescued.substance[row]]):
            differing[id_of(row)] = name
    return differing


def _with_fitting_row(event: StoredEvent, state: State) -> StoredEvent:
    """A reference that was coded by a recipe which is lost keeps its spectrum, and is coded again at the end."""
    recipe, reference = state.coded.recipe, event.reference
    if not reference or list(map(len, reference["row"].values())) == list(row_widths(recipe).values()):  # type: ignore[arg-type]
        return event
    return dataclasses.replace(event, body={**event.body, "reference": {**reference, "row": empty_row(recipe)}})


def _applied(event: StoredEvent, state: State) -> bool:
    """Apply the event, unless it does not fit the state."""
    count, recoded = len(state.coded.positions), len(state.recoded.positions) if state.recoded else -1
    if (added := event.reference) and (added["substance"] > len(state.catalogue.names) or added["id"] != id_of(count)):
        return False
    if event.type == Kind.REFERENCES_RECODED and event.body["first"] != id_of(recoded):
        return False
    if event.type == Kind.RECIPE_CHANGED and event.position > 1 and recoded != count:
        return False
    with contextlib.suppress(LookupError, ValueError):
        state.apply(event)
        return True
    return False
