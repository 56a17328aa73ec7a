"""All the projections together, at one position in the log."""

from collections.abc import Mapping
from typing import Any

import xxhash

from ramandb_proto.values.library import Recipe
from ramandb_server.log.bodies import Kind, StoredRow
from ramandb_server.log.events import NO_HASH, StoredEvent
from ramandb_server.log.packing import pack_recipe, unpack_recipe
from ramandb_server.projections.amount_models import AmountModels
from ramandb_server.projections.catalogue import Catalogue
from ramandb_server.projections.columns import Column, Projection
from ramandb_server.projections.index import Indexes
from ramandb_server.projections.instruments import Instruments
from ramandb_server.projections.recent_residuals import RecentResiduals
from ramandb_server.projections.recipe import default_recipe, row_widths
from ramandb_server.projections.settings import ALL_SUBSTANCES, ChosenLimits, settings_of, with_changes


class MissingHistory(LookupError):
    """An event builds on ones that the checkpoint left out."""


def changes_library(event: StoredEvent) -> bool:
    """Whether any later answer could depend on the event."""
    return event.type not in (Kind.SCAN_OBSERVED, Kind.MAP_ANALYSED) or event.reference is not None


class CodedReferences:
    """The index of every reference as one recipe codes it. `positions` has the event that holds each row."""

    def __init__(self, recipe: Recipe, indexes: Indexes, saved: Mapping[str, Any] | None = None) -> None:
        self.recipe, self.positions, self.digest = recipe, Column("<i8"), b""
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
        recipe = unpack_recipe(saved["recipe"]) if saved else default_recipe()
        self.coded = CodedReferences(recipe, indexes, saved and saved["coded"])
        self.recoded: CodedReferences | None = None  # the next recipe's rows, while they are being made

    def save(self, *, with_index: bool = True) -> dict[str, Any]:
        """To save the index is to write its rows to the disk."""
        index = self.coded.index.save() if with_index else None
        coded = {"index": index, "positions": self.coded.positions.save(), "digest": self.coded.digest}
        return super().save() | {"recipe": pack_recipe(self.coded.recipe), "coded": coded}

    @property
    def sightings(self) -> RecentResiduals:
        return self.recent_residuals

    def apply(self, event: StoredEvent) -> None:
        if reference := event.reference:
            self.coded.append(event.position, reference["row"])
        self.catalogue.apply(event)
        body = event.body
        match event.type:
            case Kind.SCAN_OBSERVED:
                self.observations += 1
                self.recent_residuals.apply(event)
                self.instruments.apply(event)
            case Kind.INSTRUMENT_CALIBRATED | Kind.CALIBRATION_REVOKED:
                self.instruments.apply(event)
            case Kind.SETTINGS_CHANGED | Kind.ACCESS_CHANGED:
                self.catalogue.before[event.position] = self.chosen
                self.chosen = self.chosen | body["changes"]
                self.settings = settings_of(self.chosen)
            case Kind.LIMITS_CHANGED:
                self.limits = with_changes(self.limits, body.get("substance", ALL_SUBSTANCES), body["changes"])
            case Kind.AMOUNTS_CALIBRATED | Kind.MODEL_REVOKED | Kind.MODEL_RESTORED:
                self.models = self.models.after(event)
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
