"""The event types and their bodies. These keys are the format on disk: docs/reference/storage.md describes them.

A new key is `NotRequired`, since earlier events lack it. Any other change to a body needs an upcast in `events.py`.
"""

from enum import StrEnum
from typing import NotRequired, TypedDict


class StoredArray(TypedDict):
    dtype: str
    data: bytes


class StoredSpectrum(TypedDict):
    """`x` and `y` are absent where retention, pruning or an erasure dropped them."""

    x: NotRequired[StoredArray]
    y: NotRequired[StoredArray]
    name: str | None
    unit: str
    laser_nm: float | None
    instrument: str | None
    metadata: dict[str, str]


class StoredRecipe(TypedDict):
    coder: str
    coder_step: float
    grid_start: float
    grid_step: float
    grid_points: int
    method: int
    coded: NotRequired[str]  # left out for the contour, as it was before there was a choice


class StoredRow(TypedDict):
    """All that the index holds of a reference."""

    code: bytes
    span: bytes
    profile: bytes
    signal: bytes


class StoredReference(TypedDict):
    """Makes the event's spectrum the next reference. A `substance` id that is new starts a substance of that `name`."""

    id: int
    substance: int
    name: str
    provisional: bool
    fingerprint: bytes
    row: StoredRow


class StoredHit(TypedDict):
    name: str
    score: float
    reference_id: int
    substance_id: int
    provisional: bool
    probability: NotRequired[float | None]


class StoredRegion(TypedDict):
    low: float
    high: float


class StoredQuality(TypedDict):
    signal_to_noise: float
    saturated: float
    spikes: int
    problem: str


class StoredComponent(TypedDict):
    name: str
    fraction: float


class StoredIdentification(TypedDict):
    verdict: str
    reason: str
    hits: list[StoredHit]
    lead: float
    compared: StoredRegion | None
    quality: StoredQuality | None
    agreeing_bands: list[float]
    unexplained_bands: list[float]
    components: list[StoredComponent]
    library_position: int
    calibration: int | None
    candidates: NotRequired[list[StoredHit]]
    group: NotRequired[str | None]


class StoredLimits(TypedDict):
    tolerance: float
    sensitivity: float
    shift: float
    container: list[str]
    region: list[float]


class StoredCheck(TypedDict):
    """`asked` is the name that came with the scan, and `expected` that of its substance."""

    outcome: str
    reason: str
    asked: str
    expected: str
    limits: StoredLimits | None
    found: list[StoredComponent]
    container: list[StoredComponent]
    deviation: float | None
    detectable: float | None
    compared: list[float]
    reference_ids: list[int]
    warnings: list[str]
    library_position: int
    version: str


class StoredAmount(TypedDict):
    value: float
    error: float
    unit: str
    detected: bool
    in_range: bool


class StoredAmounts(TypedDict):
    model: str
    model_id: int | None
    amounts: dict[str, StoredAmount]
    outside: bool
    reason: str
    distance: float | None
    warnings: list[str]


class StoredBandResidual(TypedDict):
    expected: float
    measured: float
    residual: float
    line_nm: NotRequired[float | None]
    width: NotRequired[float | None]


class StoredReport(TypedDict):
    """How a calibration's fit went. Only a shift calibration has all the keys."""

    summary: str
    method: NotRequired[str]
    correlation_before: NotRequired[float | None]
    correlation_after: NotRequired[float | None]
    passed: NotRequired[bool | None]
    bands: NotRequired[list[StoredBandResidual]]
    laser_nm: NotRequired[float | None]
    resolution: NotRequired[float]
    warnings: NotRequired[list[str]]


class Change(TypedDict, total=False):
    """Events of one actor with one `command` are undone together. `undoes` is the position that this one reverses."""

    command: str
    undoes: int


class RecipeChanged(TypedDict):
    recipe: StoredRecipe
    reason: str


class RecodingStarted(TypedDict):
    recipe: StoredRecipe


class ReferencesRecoded(TypedDict):
    first: int  # a reference id
    rows: list[StoredRow]


class SettingsChanged(Change):
    changes: dict[str, float | str | None]
    reason: str


class ReferenceAdded(Change):
    spectrum: StoredSpectrum
    calibration: int | None
    reference: StoredReference


class ScanObserved(TypedDict):
    spectrum: StoredSpectrum | None
    calibration: int | None
    code: bytes | None
    span: list[int] | None
    identification: StoredIdentification
    reference: StoredReference | None
    reference_id: int | None
    name: str | None
    shift: float | None
    warnings: list[str]
    key: str
    receipt: bytes | None
    fingerprint: NotRequired[bytes]  # by which an erasure finds its copies once its points are gone
    check: NotRequired[StoredCheck]
    amounts: NotRequired[StoredAmounts]


class ObservationLabelled(TypedDict):
    """`reference` is None, and there is no spectrum, if the scan was a reference already."""

    observation: int
    confirmed: bool
    substance: int
    name: str
    reference_id: int
    reference: StoredReference | None
    spectrum: NotRequired[StoredSpectrum]
    calibration: NotRequired[int | None]
    reason: str


class SubstanceRenamed(Change):
    substance: int
    name: str
    was: str
    reason: str
    provisional: NotRequired[bool]


class AliasChanged(Change):
    substance: int
    name: str
    alias: str
    reason: str


class SubstancesMerged(Change):
    substance: int
    into: int
    was: str
    name: str
    reason: str


class SubstancesParted(Change):
    """`substance` comes back out of `out_of`, with these references and aliases, and those once merged into it."""

    substance: int
    out_of: int
    name: str
    was: str
    reference_ids: list[int]
    aliases: list[str]
    family: list[int]
    reason: str


class SubstanceGrouped(Change):
    substance: int
    name: str
    group: str | None
    was: str | None
    reason: str


class SubstanceDropped(Change):
    """Frees the name of a substance that has no reference in use. Restoring one takes the name again."""

    substance: int
    name: str
    reason: str


class RetirementChanged(Change):
    reference_id: int
    substance: int
    name: str
    reason: str
    fingerprint: NotRequired[bytes]  # of a restored reference, whose data may have been added again since


class ReferenceMoved(Change):
    """A `substance` id that is new starts a substance of that `name`."""

    reference_id: int
    substance: int
    name: str
    was: str
    reason: str


class MetadataChanged(Change):
    """`description` is the reference's spectrum, without points, as it is from now on; `was` is the old metadata."""

    reference_id: int
    substance: int
    name: str
    description: StoredSpectrum
    was: dict[str, str]
    reason: str


class InstrumentCalibrated(TypedDict):
    """The keys of `step` depend on `step_kind`; `ramandb_spectra.standardization.pipeline` lists them."""

    instrument: str
    step_kind: str
    step: dict[str, object]
    report: StoredReport
    scans: list[StoredSpectrum]
    references: list[StoredSpectrum]
    origins: NotRequired[list[int | None]]  # for each of those, its position if it came from the library
    reason: str


class CalibrationRevoked(Change):
    instrument: str
    revoked: int
    reason: str


LimitValue = float | list[int] | list[float]  # a container is substance ids, and a region its two ends


class LimitsChanged(Change):
    """Without a `substance` and its `name`, the limits are for all. None, in `changes` or `was`, is not set."""

    substance: NotRequired[int]
    name: NotRequired[str]
    changes: dict[str, LimitValue | None]
    was: dict[str, LimitValue | None]
    reason: str


class StoredStandard(TypedDict):
    """The spectrum has no `x`: that is the one at the place `axis` among the event's `axes`."""

    spectrum: StoredSpectrum
    axis: int
    calibration: int | None
    group: str | None


class StoredAnalyte(TypedDict):
    name: str
    unit: str
    low: float
    high: float
    error: float
    explained: float
    detection_limit: float
    method: str
    factors: int
    known: StoredArray
    predicted: StoredArray


class StoredTerm(TypedDict):
    filter: str
    scale: str
    vector: StoredArray


class StoredCurve(TypedDict):
    intercept: float
    terms: list[StoredTerm]
    floor: float
    growth: float


class StoredLikeness(TypedDict):
    filter: str
    scale: str
    mean: StoredArray
    components: StoredArray
    sizes: list[float]
    scatter: StoredArray
    limits: list[float]


class StoredModel(TypedDict):
    """All that a prediction needs, with a curve for each analyte. `RegressionModel` gives its use."""

    axis: StoredArray
    steady: StoredArray
    curves: list[StoredCurve]
    likenesses: list[StoredLikeness]


class AmountsCalibrated(Change):
    name: str
    analytes: list[StoredAnalyte]
    samples: int
    warnings: list[str]
    fitted: StoredModel
    axes: list[StoredArray]
    standards: list[StoredStandard]
    reason: str


class ModelRevoked(Change):
    """Also of a restoring. `model` is the position of the event that made it."""

    name: str
    model: int
    reason: str


class StoredMapOptions(TypedDict):
    components: int | str | None
    region: list[float] | None
    where: dict[str, str]
    step: float | None
    substrate: bool
    min_pixels: int
    size_classes: list[float]


class StoredParticleCount(TypedDict):
    name: str | None
    verdict: str
    group: str | None
    count: int
    size: float
    by_size: list[int]


class MapAnalysed(TypedDict):
    """`file` and its hash are as the caller gave them, or empty. A component that was not matched has an empty name."""

    file: str
    file_sha256: str
    data_sha256: str
    spectra: int
    instrument: str | None
    calibration: int | None
    library_position: int
    options: StoredMapOptions
    unit: str
    dimensions: int
    particles: list[StoredParticleCount]
    components: list[StoredComponent]


class StoredGap(TypedDict):
    """`items` are the places of the rows or spectra that went, in an event that holds several.

    `parts` names what else went of a calibration or a model: its "text" and its "curve".
    """

    position: int
    seal: bytes
    items: list[int]
    parts: NotRequired[list[str]]


class Erasure(TypedDict):
    gaps: list[StoredGap]
    reference_ids: list[int]
    reason: str


class EventLost(TypedDict, total=False):
    """Stands in for a damaged event. It brings the erased reference, or else the substance, that later events need."""

    spectrum: StoredSpectrum
    reference: StoredReference
    substance: int
    name: str


class Kind(StrEnum):
    RECIPE_CHANGED = "recipe_changed"
    RECODING_STARTED = "recoding_started"
    REFERENCES_RECODED = "references_recoded"
    SETTINGS_CHANGED = "settings_changed"
    ACCESS_CHANGED = "access_changed"
    REFERENCE_ADDED = "reference_added"
    SCAN_OBSERVED = "scan_observed"
    OBSERVATION_LABELLED = "observation_labelled"
    SUBSTANCE_RENAMED = "substance_renamed"
    ALIAS_ADDED = "alias_added"
    ALIAS_REMOVED = "alias_removed"
    SUBSTANCES_MERGED = "substances_merged"
    SUBSTANCES_PARTED = "substances_parted"
    SUBSTANCE_GROUPED = "substance_grouped"
    SUBSTANCE_DROPPED = "substance_dropped"
    REFERENCE_MOVED = "reference_moved"
    METADATA_CHANGED = "metadata_changed"
    REFERENCE_RETIRED = "reference_retired"
    REFERENCE_RESTORED = "reference_restored"
    INSTRUMENT_CALIBRATED = "instrument_calibrated"
    CALIBRATION_REVOKED = "calibration_revoked"
    LIMITS_CHANGED = "limits_changed"
    AMOUNTS_CALIBRATED = "amounts_calibrated"
    MODEL_REVOKED = "model_revoked"
    MODEL_RESTORED = "model_restored"
    MAP_ANALYSED = "map_analysed"
    DATA_ERASED = "data_erased"
    SCANS_PRUNED = "scans_pruned"
    GAPS_ACCEPTED = "gaps_accepted"
    EVENT_LOST = "event_lost"


BODY_TYPES: dict[str, type] = {
    Kind.RECIPE_CHANGED: RecipeChanged,
    Kind.RECODING_STARTED: RecodingStarted,
    Kind.REFERENCES_RECODED: ReferencesRecoded,
    Kind.SETTINGS_CHANGED: SettingsChanged,
    Kind.ACCESS_CHANGED: SettingsChanged,
    Kind.REFERENCE_ADDED: ReferenceAdded,
    Kind.SCAN_OBSERVED: ScanObserved,
    Kind.OBSERVATION_LABELLED: ObservationLabelled,
    Kind.SUBSTANCE_RENAMED: SubstanceRenamed,
    Kind.ALIAS_ADDED: AliasChanged,
    Kind.ALIAS_REMOVED: AliasChanged,
    Kind.SUBSTANCES_MERGED: SubstancesMerged,
    Kind.SUBSTANCES_PARTED: SubstancesParted,
    Kind.SUBSTANCE_GROUPED: SubstanceGrouped,
    Kind.SUBSTANCE_DROPPED: SubstanceDropped,
    Kind.REFERENCE_MOVED: ReferenceMoved,
    Kind.METADATA_CHANGED: MetadataChanged,
    Kind.REFERENCE_RETIRED: RetirementChanged,
    Kind.REFERENCE_RESTORED: RetirementChanged,
    Kind.INSTRUMENT_CALIBRATED: InstrumentCalibrated,
    Kind.CALIBRATION_REVOKED: CalibrationRevoked,
    Kind.LIMITS_CHANGED: LimitsChanged,
    Kind.AMOUNTS_CALIBRATED: AmountsCalibrated,
    Kind.MODEL_REVOKED: ModelRevoked,
    Kind.MODEL_RESTORED: ModelRevoked,
    Kind.MAP_ANALYSED: MapAnalysed,
    Kind.DATA_ERASED: Erasure,
    Kind.SCANS_PRUNED: Erasure,
    Kind.GAPS_ACCEPTED: Erasure,
    Kind.EVENT_LOST: EventLost,
}
