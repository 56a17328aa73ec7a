"""Which models of amounts there are. What was fitted stays in the log, and is read when it is first wanted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ramandb_server.log.bodies import AmountsCalibrated, Kind, ModelRevoked
from ramandb_server.log.events import StoredEvent
from ramandb_spectra.core.errors import NotFound
from ramandb_spectra.core.names import name_key


@dataclass(frozen=True)
class AmountModels:
    """By id, which is the position of its event: each model's name, and whether it is revoked. It never changes."""

    held: Mapping[int, tuple[str, bool]] = field(default_factory=dict)

    @staticmethod
    def from_saved(saved: Iterable[tuple[int, str, bool]]) -> "AmountModels":
        return AmountModels({id_: (name, revoked) for id_, name, revoked in saved})

    def save(self) -> list[tuple[int, str, bool]]:
        return [(id_, *held) for id_, held in self.held.items()]

    def after(self, event: StoredEvent) -> "AmountModels":
        if calibrated := event.body_if(AmountsCalibrated):
            return AmountModels({**self.held, event.position: (calibrated["name"], False)})
        id_ = event.body_as(ModelRevoked)["model"]
        return AmountModels({**self.held, id_: (self.held[id_][0], event.type == Kind.MODEL_REVOKED)})

    def active(self, name: str) -> int | None:
        """The newest model of a name that is not revoked."""
        key = name_key(name)
        return max((id_ for id_, (of, gone) in self.held.items() if not gone and name_key(of) == key), default=None)

    def state(self, id_: int) -> str:
        name, revoked = self.held[id_]
        return "revoked" if revoked else "active" if self.active(name) == id_ else "superseded"

    def find(self, model: str) -> int:
        """The active model of this name, or any with this id."""
        model = model.strip()[:201]
        if id_ := (int(model) if model.isdecimal() and int(model) in self.held else self.active(model)):
            return id_
        if any(name_key(name) == name_key(model) for name, _ in self.held.values()):
            raise NotFound(f"the model {model!r} is revoked; calibrate it again, or undo the revocation")
        raise NotFound(f"there is no model {model!r}; `ramandb amounts list` lists them")
