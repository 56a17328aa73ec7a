"""The four answers, and the settings that separate them."""

from dataclasses import dataclass, fields
from enum import StrEnum
from numbers import Real

from ramandb_spectra.errors import InvalidInput


class Verdict(StrEnum):
    """How far the first hit can be trusted."""

    MATCHED = "matched"
    AMBIGUOUS = "ambiguous"
    UNKNOWN = "unknown"
    REJECTED = "rejected"


@dataclass(frozen=True)
class Thresholds:
    """Where one verdict ends and the next begins."""

    match: float = 0.7
    unknown: float = 0.6
    lead: float = 0.05

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, Real) or not 0 <= float(value) <= 1:
                raise InvalidInput(f"the threshold {field.name} is {value!r}; give a number from 0 to 1")
