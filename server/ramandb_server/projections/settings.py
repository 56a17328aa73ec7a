"""The logged settings, and the limits of checks. The log holds only changes; the rest are the release's defaults."""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ramandb_index.comparison import METRICS
from ramandb_server.log.bodies import LimitValue
from ramandb_server.projections.catalogue import Catalogue
from ramandb_spectra.analysis.check.result import NARROWEST, Limits
from ramandb_spectra.core import InvalidInput, LimitExceeded, name_key
from ramandb_spectra.matching.verdict import Thresholds

SettingValues = Mapping[str, float | str | None]
ChosenLimits = Mapping[int, Mapping[str, LimitValue]]  # by substance id, and then by name; it is replaced, never edited
ALL_SUBSTANCES = 0  # in place of a substance id, for a limit that is set for all
MAX_CONTAINER = 8  # substances
PROFILES = "profiles"
CHOICES = {"retention": ("spectra", "codes"), "judge": (PROFILES, *METRICS), "tokens": ("required", "optional")}
_THRESHOLDS = tuple(field.name for field in dataclasses.fields(Thresholds))
# Outside these ranges, a check would pass much that it should not, or nothing at all.
_RANGES = {"check_tolerance": (0.2, 5.0), "check_sensitivity": (0.001, 0.7), "check_shift": (0.0, 20.0)}
LIMIT_NAMES = (*_RANGES, "check_container", "check_region")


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


def settings_of(chosen: SettingValues) -> SettingsProjection:
    """The defaults with these values in their place; None leaves the default."""
    values = {name: value for name, value in chosen.items() if value is not None}
    thresholds = Thresholds(**{name: float(values.pop(name)) for name in _THRESHOLDS if name in values})
    return SettingsProjection(thresholds, **values)  # type: ignore[arg-type]


def parse_setting(name: str, text: str) -> float | str | None:
    """The value of a setting that is given as text. None stands for its default."""
    known = (*_THRESHOLDS, *CHOICES, "drift_tolerance", "code_distance")
    if name not in known:
        raise InvalidInput(f"there is no setting {name!r}; the settings are {', '.join(known + LIMIT_NAMES)}")
    if text == "default":
        return None
    if name in CHOICES:
        if text not in CHOICES[name]:
            raise InvalidInput(f"{name} cannot be {text!r}; use {' or '.join(CHOICES[name])}")
        return text
    if not math.isfinite(number := _number(text)) or (name == "drift_tolerance" and number <= 0):
        raise InvalidInput(f"{name} cannot be {text!r}; give a positive number, or 'default'")
    return number


def with_changes(chosen: ChosenLimits, substance: int, changes: Mapping[str, LimitValue | None]) -> ChosenLimits:
    values = {name: value for name, value in {**chosen.get(substance, {}), **changes}.items() if value is not None}
    return {**chosen, substance: values}


def limits_of(chosen: ChosenLimits, catalogue: Catalogue, substance: int = ALL_SUBSTANCES) -> Limits:
    """A substance's own limits, else those of one that was merged into it, else those for all, else the defaults."""
    merged = np.flatnonzero(catalogue.merged_into.live() == substance).tolist() if substance and chosen else []
    values: dict[str, Any] = {}
    for each in (ALL_SUBSTANCES, *merged, substance):
        values |= {name.removeprefix("check_"): value for name, value in chosen.get(each, {}).items()}
    ids = (catalogue.merged_into[id_] or id_ for id_ in values.pop("container", ()) if id_ < len(catalogue.names))
    names = dict.fromkeys(catalogue.names[id_] for id_ in ids if name_key(catalogue.names[id_]) in catalogue.by_name)
    return Limits(container=tuple(names), region=tuple(values.pop("region", ())), **values)


def parse_limit(name: str, text: str, find: Callable[[str], int]) -> LimitValue | None:
    """The value of one of `LIMIT_NAMES` that is given as text. `find` gives a substance's id."""
    if text == "default":
        return None
    if name == "check_container":
        if len(names := [each for each in text.split(";") if each.strip()]) > MAX_CONTAINER:
            raise LimitExceeded(f"a container may be of at most {MAX_CONTAINER} substances; name fewer")
        return [find(each.strip()) for each in names]
    if name == "check_region":
        ends = re.fullmatch(r"(\d{1,5}(?:\.\d*)?)\s*[-:,;]\s*(\d{1,5}(?:\.\d*)?)", text)
        if text and not (ends and float(ends[1]) + NARROWEST <= float(ends[2])):
            raise InvalidInput(f"{name} cannot be {text[:40]!r}; give LOW:HIGH, {NARROWEST:g} cm-1 apart or more")
        return [float(ends[1]), float(ends[2])] if ends else []
    low, high = _RANGES[name]
    number = _number(text[:-1]) / 100 if name == "check_sensitivity" and text.endswith("%") else _number(text)
    if not low <= number <= high:
        raise InvalidInput(f"{name} cannot be {text[:40]!r}; give a number from {low:g} to {high:g}, or 'default'")
    return number


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
