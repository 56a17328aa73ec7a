"""TODO"""

from dataclasses import dataclass
from enum import StrEnum

from ramandb_spectra.core.display import Shown


class Fault(StrEnum):
    MISLABELLED = "mislabelled"
    SYNONYM = "synonym"
    POOR = "poor"


@dataclass(frozen=True)
class Finding(Shown):
    """Something to look at in the substance `name`: in one reference, or in all if `reference_id` is None.

    `other` is the substance that it fits. `remedy` has the words, after `ramandb`, of the command that mends it.
    """

    fault: Fault
    name: str
    reference_id: int | None
    other: str | None
    reason: str
    remedy: tuple[str, ...]
