"""The answers for a block of scans, field by field. The matcher gives them so, and a stack's answers travel so.

Objects are made only where somebody reads them. identifier.proto defines the fields.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ramandb_proto.values.identifier import BlendPart, Hit, Identification, Region
from ramandb_spectra.matching.verdict import Quality, Verdict

T = TypeVar("T")


@dataclass(frozen=True)
class HitColumns:
    counts: Sequence[int]
    name: Sequence[str]
    score: Sequence[float]
    reference_id: Sequence[int]
    substance_id: Sequence[int]
    provisional: Sequence[bool]
    probability: Sequence[float]


@dataclass(frozen=True)
class QualityColumns:
    signal_to_noise: Sequence[float]
    saturated: Sequence[float]
    spikes: Sequence[int]
    problem: Sequence[str]


@dataclass(frozen=True)
class BandColumns:
    counts: Sequence[int]
    position: Sequence[float]


@dataclass(frozen=True)
class BlendColumns:
    counts: Sequence[int]
    name: Sequence[str]
    fraction: Sequence[float]


@dataclass(frozen=True)
class AnswerColumns:
    verdict: Sequence[Verdict]
    reason: Sequence[str]
    hits: HitColumns
    lead: Sequence[float]
    compared_low: Sequence[float]
    compared_high: Sequence[float]
    quality: QualityColumns
    agreeing_bands: BandColumns
    unexplained_bands: BandColumns
    components: BlendColumns
    library_position: int
    calibration: Sequence[int]
    candidates: HitColumns
    group: Sequence[str]


def identifications_of(columns: AnswerColumns) -> list[Identification]:
    regions = _assemble(Region, low=columns.compared_low, high=columns.compared_high)
    qualities = _assemble(Quality, **vars(columns.quality))
    return _assemble(
        Identification,
        verdict=columns.verdict,
        reason=columns.reason,
        hits=lists_of(Hit, columns.hits),
        lead=columns.lead,
        compared=[None if math.isnan(region.low) else region for region in regions],
        quality=[None if math.isnan(quality.signal_to_noise) else quality for quality in qualities],
        agreeing_bands=_share_out(columns.agreeing_bands.position, columns.agreeing_bands.counts),
        unexplained_bands=_share_out(columns.unexplained_bands.position, columns.unexplained_bands.counts),
        components=lists_of(BlendPart, columns.components),
        library_position=itertools.repeat(columns.library_position),
        calibration=[position or None for position in columns.calibration],
        candidates=lists_of(Hit, columns.candidates),
        group=[group or None for group in columns.group],
    )


def lists_of(kind: type[T], columns: HitColumns | BlendColumns) -> list[tuple[T, ...]]:
    """Each scan's hits, or the parts of its blend."""
    fields = {name: column for name, column in vars(columns).items() if name != "counts"}
    if len(chances := fields.get("probability", ())) and math.isnan(chances[0]):  # codes alone judged the block
        fields["probability"] = [None] * len(chances)
    return _share_out(_assemble(kind, **fields), columns.counts)


def _share_out(values: Iterable[T], counts: Sequence[int]) -> list[tuple[T, ...]]:
    flat = tuple(values)
    return [flat[start:end] for start, end in itertools.pairwise(itertools.accumulate(counts, initial=0))]


def _assemble(kind: type[T], **columns: Any) -> list[T]:
    """Frozen dataclasses from all of their fields, without a step of the interpreter for each."""
    values = list(map(object.__new__, itertools.repeat(kind, len(next(iter(columns.values()))))))
    for name, column in columns.items():
        deque(map(object.__setattr__, values, itertools.repeat(name), column), maxlen=0)
    return values
