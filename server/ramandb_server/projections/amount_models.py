"""Which models of amounts there are. The fitted numbers stay in the log, and are read when first needed."""

from ramandb_server.log.bodies import AmountsCalibrated, Kind, ModelRevoked
from ramandb_server.log.events import StoredEvent
from ramandb_server.projections.columns import Projection
from ramandb_spectra.core.errors import NotFound
from ramandb_spectra.core.names import name_key


class AmountModels(Projection):
    """By id, which is the position of its event: each model's name, and whether it is revoked. It never changes."""

    def __init__(self, held: dict[int, tuple[str, bool]]) -> None:
        self.held = held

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
