"""The logged settings. The log holds only what was changed; the rest are the release's defaults."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

from ramandb_index.comparison import METRICS
from ramandb_server.projections.limits import LIMIT_NAMES
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.matching.verdict import Thresholds

Changes = Mapping[str, float | str | None]
PROFILES = "profiles"
CHOICES = {"retention": ("spectra", "codes"), "judge": (PROFILES, *METRICS), "tokens": ("required", "optional")}
_THRESHOLDS = tuple(field.name for field in dataclasses.fields(Thresholds))


@dataclass(frozen=True)
class SettingsProjection:
    thresholds: Thresholds
    retention: str = "spectra"
    drift_tolerance: float = 2.0  # cm⁻¹; a typical wavenumber accuracy for a bench instrument
    judge: str = PROFILES  # or the distance by which codes alone decide
    code_distance: float | None = None  # the greatest that is then a match; no one value suits all recipes and data
    tokens: str = "optional"  # the first token makes it "required"

    def __post_init__(self) -> None:
        if self.code_distance is not None and not 0 <= self.code_distance <= 1:
            raise InvalidInput(f"code_distance is {self.code_distance:g}; give a share of the bits, from 0 to 1")
        if self.judge != PROFILES and self.code_distance is None:
            raise InvalidInput(
                f"judging by {self.judge} needs the greatest distance that is a match; set code_distance with it"
            )


def settings_of(chosen: Changes) -> SettingsProjection:
    """The defaults with these values in their place; None leaves the default."""
    values = {name: value for name, value in chosen.items() if value is not None}
    thresholds = Thresholds(**{name: float(values.pop(name)) for name in _THRESHOLDS if name in values})
    return SettingsProjection(thresholds, **values)  # type: ignore[arg-type]


def parse_changes(changes: Mapping[str, str]) -> dict[str, float | str | None]:
    """Typed values for changes given as text."""
    return {name: _value(name, text.strip()) for name, text in sorted(changes.items())}


def _value(name: str, text: str) -> float | str | None:
    known = (*_THRESHOLDS, *CHOICES, "drift_tolerance", "code_distance")
    if name not in known:
        raise InvalidInput(f"there is no setting {name!r}; the settings are {', '.join(known + LIMIT_NAMES)}")
    if text == "default":
        return None
    if name in CHOICES:
        if text not in CHOICES[name]:
            raise InvalidInput(f"{name} cannot be {text!r}; use {' or '.join(CHOICES[name])}")
        return text
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (name == "drift_tolerance" and number <= 0):
        raise InvalidInput(f"{name} cannot be {text!r}; give a positive number, or 'default'")
    return number
