"""What recent scans left unexplained, from which contaminants are learnt and provisional substances split."""

from collections.abc import Mapping
from typing import Any

from ramandb_server.log.bodies import ScanObserved
from ramandb_server.log.events import StoredEvent
from ramandb_server.projections.columns import Projection

FOREIGN_KEPT = 64  # scans; a contaminant that does not recur within so many is not worth a reference
JOINED_KEPT = 12  # scans for each provisional reference; enough to show two groups
LIKELY = 0.5  # unexplained bands count as foreign only if a candidate has at least this probability


def foreign_bands_of(body: Mapping[str, Any]) -> list[float]:
    """If the body is that of a scan of what is probably a known substance, its unexplained bands."""
    if not (found := body.get("identification")):
        return []
    likely = any((hit.get("probability") or 0) >= LIKELY for hit in found.get("candidates", ()))
    return found["unexplained_bands"] if likely and not found["components"] else []


class RecentResiduals(Projection):
    """`foreign` has the position and the foreign bands of the last scans that had any. Only the writer reads it.

    `joined` has, by reference id, the positions of the last scans that matched a provisional reference. Its lists are
    replaced, never edited, so any thread may read them.
    """

    def __init__(self) -> None:
        self.foreign: list[tuple[int, list[float]]] = []
        self.joined: dict[int, list[int]] = {}

    def apply(self, event: StoredEvent) -> None:
        scan = event.body_as(ScanObserved)
        if bands := foreign_bands_of(scan):
            self.foreign = [*self.foreign[1 - FOREIGN_KEPT :], (event.position, bands)]
        if (id_ := scan["reference_id"]) and not scan["reference"] and scan["identification"]["hits"][0]["provisional"]:
            self.joined[id_] = [*self.joined.get(id_, [])[1 - JOINED_KEPT :], event.position]
