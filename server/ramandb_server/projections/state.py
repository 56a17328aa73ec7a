"""All the projections together, at one position in the log. The small ones are defined here."""

from collections.abc import Mapping
from typing import Any

import xxhash

from ramandb_proto.values.library import Recipe
from ramandb_server.log.bodies import Kind, ScanObserved, StoredRow
from ramandb_server.log.events import NO_HASH, StoredEvent
from ramandb_server.log.packing import pack_recipe, unpack_recipe
from ramandb_server.log.store import EventLog
from ramandb_server.projections.catalogue import Catalogue
from ramandb_server.projections.columns import Column, Projection
from ramandb_server.projections.index import Indexes
from ramandb_server.projections.instruments import Instruments
from ramandb_server.projections.recipe import DEFAULT_RECIPE, row_widths
from ramandb_server.projections.settings import ALL_SUBSTANCES, ChosenLimits, settings_of, with_changes
from ramandb_spectra.core import NotFound, Progress, name_key, silent
from ramandb_spectra.matching.families import TrainedFamilies

PROGRESS_EVENTS = 4_000  # between reports of progress; about a tenth of a second
FOREIGN_KEPT = 64  # scans; a contaminant that does not recur within so many is not worth a reference
JOINED_KEPT = 12  # scans for each provisional reference; enough to show two groups
LIKELY = 0.5  # unexplained bands count as foreign only if a candidate has at least this probability


class MissingHistory(LookupError):
    """An event builds on ones that the checkpoint left out."""


def changes_library(event: StoredEvent) -> bool:
    """Whether any later answer could depend on the event."""
    if event.type == Kind.SCAN_AMENDED:
        return "substance" in event.body
    return event.type not in (Kind.SCAN_OBSERVED, Kind.SCAN_REIDENTIFIED, Kind.MAP_ANALYSED) or bool(event.reference)


class CodedReferences:
    """The index of every reference as one recipe codes it. `positions` has the event that holds each row."""

    def __init__(self, recipe: Recipe, indexes: Indexes, saved: Mapping[str, Any] | None = None) -> None:
        self.recipe, self.positions, self.digest = recipe, Column("<i8"), b""
        self.families = TrainedFamilies()  # they go with the index, so an erasure takes them too
        if saved:
            self.positions.load(saved["positions"])
            self.digest = saved["digest"]
            self.index = indexes.load(row_widths(recipe), self.positions, saved["index"])
        else:
            self.index = indexes.create(row_widths(recipe), self.positions)

    def append(self, position: int, row: StoredRow) -> None:
        self.positions.append(position)
        self.digest = xxhash.xxh3_128_digest(self.digest + row["code"] + row["span"] + row["profile"])
        self.index.append(row)


class State(Projection):
    """It applies logged decisions and never makes any, so the same events give the same state anywhere."""

    UNSAVED = "indexes", "settings", "coded", "recoded"

    def __init__(self, indexes: Indexes, saved: Mapping[str, Any] | None = None) -> None:
        self.indexes = indexes
        self.position, self.hash, self.observations = 0, NO_HASH, 0
        self.revision = 0  # the position of the last event that changed the library
        self.chosen: dict[str, float | str | None] = {}  # the settings that were logged
        self.limits: ChosenLimits = {}
        self.catalogue, self.instruments = Catalogue(), Instruments()
        self.models, self.recent_residuals = AmountModels({}), RecentResiduals()
        if saved:
            self.load(saved)
        self.settings = settings_of(self.chosen)
        recipe = unpack_recipe(saved["recipe"]) if saved else DEFAULT_RECIPE
        self.coded = CodedReferences(recipe, indexes, saved and saved["coded"])
        self.recoded: CodedReferences | None = None  # the next recipe's rows, while they are being made

    def save(self, *, with_index: bool = True) -> dict[str, Any]:
        """To save the index is to write its rows to the disk."""
        index = self.coded.index.save() if with_index else None
        coded = {"index": index, "positions": self.coded.positions.save(), "digest": self.coded.digest}
        return super().save() | {"recipe": pack_recipe(self.coded.recipe), "coded": coded}

    def catch_up(self, log: EventLog, progress: Progress = silent) -> "State":
        with log.replaying(self.position, end := log.position) as events:
            for event in events:
                self.apply(event)
                if event.position % PROGRESS_EVENTS == 0:
                    progress("replaying", event.position, end)
        return self

    def apply(self, event: StoredEvent) -> None:
        if reference := event.reference:
            self.coded.append(event.position, reference["row"])
        self.catalogue.apply(event)
        body = event.body
        match event.type:
            case Kind.SCAN_OBSERVED:
                self.observations += 1
                self.recent_residuals.note_scan(event, scan := event.body_as(ScanObserved))
                self.instruments.note_scan(event, scan)
            case Kind.INSTRUMENT_CALIBRATED | Kind.CALIBRATION_REVOKED:
                self.instruments.apply(event)
            case Kind.SETTINGS_CHANGED | Kind.ACCESS_CHANGED:
                self.catalogue.before[event.position] = self.chosen
                self.chosen = self.chosen | body["changes"]
                self.settings = settings_of(self.chosen)
            case Kind.LIMITS_CHANGED:
                self.limits = with_changes(self.limits, body.get("substance", ALL_SUBSTANCES), body["changes"])
            case Kind.AMOUNTS_CALIBRATED:
                self.models = AmountModels(self.models.held | {event.position: (body["name"], False)})
            case Kind.MODEL_REVOKED | Kind.MODEL_RESTORED:
                name, _ = self.models.held[id_ := body["model"]]
                self.models = AmountModels(self.models.held | {id_: (name, event.type == Kind.MODEL_REVOKED)})
            case Kind.RECODING_STARTED:
                self.recoded = CodedReferences(unpack_recipe(body["recipe"]), self.indexes)
            case Kind.REFERENCES_RECODED:
                recoded = self._recoding()
                for row in body["rows"]:
                    recoded.append(event.position, row)
            case Kind.RECIPE_CHANGED:
                recipe = unpack_recipe(body["recipe"])
                self.coded = CodedReferences(recipe, self.indexes) if event.position == 1 else self._recoding()
                self.recoded = None
        if changes_library(event):
            self.revision = event.position
        self.position, self.hash = event.position, event.hash

    def _recoding(self) -> CodedReferences:
        if self.recoded is None:
            raise MissingHistory("the checkpoint was taken while references were being coded again")
        return self.recoded


class RecentResiduals(Projection):
    """What recent scans left unexplained, from which contaminants are learnt and provisional substances split.

    `foreign` has the position and the foreign bands of the last scans that had any. Only the writer reads it.
    `joined` has, by reference id, the positions of the last scans that matched a provisional reference. Its lists are
    replaced, never edited, so any thread may read them.
    """

    def __init__(self) -> None:
        self.foreign: list[tuple[int, list[float]]] = []
        self.joined: dict[int, list[int]] = {}

    def note_scan(self, event: StoredEvent, scan: ScanObserved) -> None:
        if bands := foreign_bands_of(scan):
            self.foreign = [*self.foreign[1 - FOREIGN_KEPT :], (event.position, bands)]
        if (id_ := scan["reference_id"]) and not scan["reference"] and scan["identification"]["hits"][0]["provisional"]:
            self.joined[id_] = [*self.joined.get(id_, [])[1 - JOINED_KEPT :], event.position]


def foreign_bands_of(body: Mapping[str, Any]) -> list[float]:
    """If the body is that of a scan of what is probably a known substance, its unexplained bands."""
    if not (found := body.get("identification")):
        return []
    likely = any((hit.get("probability") or 0) >= LIKELY for hit in found.get("candidates", ()))
    return found["unexplained_bands"] if likely and not found["components"] else []


class AmountModels(Projection):
    """Which models of amounts there are. It never changes. The fitted numbers stay in the log until they are needed."""

    def __init__(self, held: dict[int, tuple[str, bool]]) -> None:
        self.held = held  # by id, which is the position of its event: each model's name, and whether it is revoked

    def active(self, name: str) -> int | None:
        """The newest model of a name that is not revoked."""
        key = name_key(name)
        return max((id_ for id_, (of, gone) in self.held.items() if not gone and name_key(of) == key), default=None)

    def find(self, model: str) -> int:
        """The active model of this name, or any with this id."""
        model = model.strip()[:201]
        if id_ := (int(model) if model.isdecimal() and int(model) in self.held else self.active(model)):
            return id_
        if any(name_key(name) == name_key(model) for name, _ in self.held.values()):
            raise NotFound(f"the model {model!r} is revoked; calibrate it again, or undo the revocation")
        raise NotFound(f"there is no model {model!r}; `ramandb amounts list` lists them")
