"""All the projections together, at one position in the log."""

from collections.abc import Mapping
from typing import Any

import xxhash

from ramandb_proto.values.library import Recipe
from ramandb_server.log.bodies import (
    Kind,
    LimitsChanged,
    RecipeChanged,
    RecodingStarted,
    ReferencesRecoded,
    SettingsChanged,
    StoredRow,
)
from ramandb_server.log.events import NO_HASH, StoredEvent
from ramandb_server.log.packing import pack_recipe, unpack_recipe
from ramandb_server.projections.amount_models import AmountModels
from ramandb_server.projections.catalogue import Catalogue
from ramandb_server.projections.columns import Column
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
    """Every reference as one recipe codes it. `positions` has the event that holds each row."""

    def __init__(self, recipe: Recipe, indexes: Indexes, saved: Mapping[str, Any] | None = None) -> None:
        self.recipe = recipe
        widths = row_widths(recipe)
        self.positions = positions = Column("<i8", saved["positions"] if saved else b"")
        self.index = indexes.load(widths, positions, saved["index"]) if saved else indexes.create(widths, positions)
        self.digest: bytes = saved["digest"] if saved else b""

    def append(self, position: int, row: StoredRow) -> None:
        self.positions.append(position)
        self.digest = xxhash.xxh3_128_digest(self.digest + row["code"] + row["span"] + row["profile"])
        self.index.append(row)

    def save(self) -> dict[str, Any]:
        return {"index": self.index.save(), "positions": self.positions.live().tobytes(), "digest": self.digest}


class State:
    """Applies decisions and never makes them, so the same events give the same state anywhere.

    `revision` is the position of the last event that changed the library.
    """

    def __init__(self, indexes: Indexes, saved: Mapping[str, Any] | None = None) -> None:
        self.indexes = indexes
        saved = saved or {}
        self.position: int = saved.get("position", 0)
        self.hash: bytes = saved.get("hash", NO_HASH)
        self.revision: int = saved.get("revision", 0)
        self.observations: int = saved.get("observations", 0)
        self.chosen: dict[str, float | str | None] = saved.get("chosen", {})
        self.settings = settings_of(self.chosen)
        self.limits: ChosenLimits = dict(saved.get("limits", ()))
        self.models = AmountModels.from_saved(saved.get("models", ()))
        self.catalogue = Catalogue(saved.get("catalogue"))
        self.instruments = Instruments(saved.get("instruments"))
        self.sightings = RecentResiduals(saved.get("sightings"))
        self.coded = CodedReferences(
            unpack_recipe(saved["recipe"]) if saved else default_recipe(), indexes, saved.get("coded")
        )
        self.recoded: CodedReferences | None = None  # the next recipe's rows, while they are being made; never saved

    def save(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("position", "hash", "revision", "observations", "chosen")},
            **{name: getattr(self, name).save() for name in ("catalogue", "instruments", "sightings", "coded")},
            "limits": list(self.limits.items()),
            "models": self.models.save(),
            "recipe": pack_recipe(self.coded.recipe),
        }

    def apply(self, event: StoredEvent) -> None:
        if reference := event.reference:
            self.coded.append(event.position, reference["row"])
        self.catalogue.apply(event)
        match event.type:
            case Kind.SCAN_OBSERVED:
                self.observations += 1
                self.sightings.apply(event)
                self.instruments.apply(event)
            case Kind.INSTRUMENT_CALIBRATED | Kind.CALIBRATION_REVOKED:
                self.instruments.apply(event)
            case Kind.SETTINGS_CHANGED | Kind.ACCESS_CHANGED:
                self.chosen = self.chosen | event.body_as(SettingsChanged)["changes"]
                self.settings = settings_of(self.chosen)
            case Kind.LIMITS_CHANGED:
                changed = event.body_as(LimitsChanged)
                self.limits = with_changes(self.limits, changed.get("substance", ALL_SUBSTANCES), changed["changes"])
            case Kind.AMOUNTS_CALIBRATED | Kind.MODEL_REVOKED | Kind.MODEL_RESTORED:
                self.models = self.models.after(event)
            case Kind.RECODING_STARTED:
                self.recoded = CodedReferences(unpack_recipe(event.body_as(RecodingStarted)["recipe"]), self.indexes)
            case Kind.REFERENCES_RECODED:
                recoded = self._recoding()
                for row in event.body_as(ReferencesRecoded)["rows"]:
                    recoded.append(event.position, row)
            case Kind.RECIPE_CHANGED:
                recipe = unpack_recipe(event.body_as(RecipeChanged)["recipe"])
                self.coded = CodedReferences(recipe, self.indexes) if event.position == 1 else self._recoding()
                self.recoded = None
        if changes_library(event):
            self.revision = event.position
        self.position, self.hash = event.position, event.hash

    def _recoding(self) -> CodedReferences:
        if self.recoded is None:
            raise MissingHistory("the checkpoint was taken while references were being coded again")
        return self.recoded
