"""The logged settings. The log holds only what was changed; the rest are the release's defaults."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

from ramandb_server.projections.limits import LIMIT_NAMES
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.matching.verdict import Thresholds

Changes = Mapping[str, float | str | None]
RETENTIONS = ("spectra", "codes")
_THRESHOLDS = tuple(field.name for field in dataclasses.fields(Thresholds))


@dataclass(frozen=True)
class Settings:
    thresholds: Thresholds
    retention: str = "spectra"
    drift_tolerance: float = 2.0  # cm⁻¹; a typical wavenumber accuracy for a bench instrument


def settings_of(chosen: Changes) -> Settings:
    """The defaults with these values in their place; None leaves the default."""
    values = {name: value for name, value in chosen.items() if value is not None}
    thresholds = Thresholds(**{name: float(values.pop(name)) for name in _THRESHOLDS if name in values})
    return Settings(thresholds, **values)  # type: ignore[arg-type]


def parse_changes(changes: Mapping[str, str]) -> dict[str, float | str | None]:
    """Typed values for changes given as text."""
    return {name: _value(name, text.strip()) for name, text in sorted(changes.items())}


def _value(name: str, text: str) -> float | str | None:
    known = (*_THRESHOLDS, "retention", "drift_tolerance")
    if name not in known:
        raise InvalidInput(f"there is no setting {name!r}; the settings are {', '.join(known + LIMIT_NAMES)}")
    if text == "default":
        return None
    if name == "retention":
        if text not in RETENTIONS:
            raise InvalidInput(f"retention cannot be {text!r}; use {' or '.join(RETENTIONS)}")
        return text
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (name == "drift_tolerance" and number <= 0):
        raise InvalidInput(f"{name} cannot be {text!r}; give a positive number, or 'default'")
    return number
