"""What recent scans showed that the library may yet learn from."""

from collections.abc import Mapping
from typing import Any

from ramandb_server.log.bodies import ScanObserved
from ramandb_server.log.events import StoredEvent

FOREIGN_KEPT = 64  # scans; a coating that is rarer than this among coated samples is not worth a reference
JOINED_KEPT = 12  # scans for each provisional reference; enough to show two groups
LIKELY = 0.5  # the least probability of the substance under foreign bands, for those to be known as foreign


def foreign_bands_of(event: StoredEvent) -> list[float]:
    """The unexplained bands of a scan of what is probably a known substance."""
    if not (scan := event.body_if(ScanObserved)):
        return []
    found = scan["identification"]
    likely = any((hit.get("probability") or 0) >= LIKELY for hit in found.get("candidates", ()))
    return found["unexplained_bands"] if likely and not found["components"] else []


class RecentResiduals:
    """`foreign` has the position and the foreign bands of the last scans that had any, and only the writer reads it.

    `joined` has, by reference id, the positions of the last scans that matched a provisional reference. Its tuples are
    replaced, never edited, so any thread may read them.
    """

    def __init__(self, saved: Mapping[str, Any] | None = None) -> None:
        self.foreign: list[tuple[int, list[float]]] = [(at, bands) for at, bands in saved["foreign"]] if saved else []
        self.joined: dict[int, tuple[int, ...]] = {id_: tuple(at) for id_, at in saved["joined"]} if saved else {}

    def save(self) -> dict[str, Any]:
        return {"foreign": list(self.foreign), "joined": list(self.joined.items())}

    def apply(self, event: StoredEvent) -> None:
        scan = event.body_as(ScanObserved)
        if bands := foreign_bands_of(event):
            self.foreign = [*self.foreign[1 - FOREIGN_KEPT :], (event.position, bands)]
        if (id_ := scan["reference_id"]) and not scan["reference"] and scan["identification"]["hits"][0]["provisional"]:
            self.joined[id_] = (*self.joined.get(id_, ())[1 - JOINED_KEPT :], event.position)
