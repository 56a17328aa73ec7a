"""The event types and their bodies. These keys are the format on disk: docs/reference/storage.md describes them.

A new key is `NotRequired`, since earlier events lack it. Any other change to a body needs an upcast in `events.py`.
`packing.pack` fills a `Stored` type from the attributes of a value, in the order of the keys here.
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
    """`asked` is the name that came with the scan, and `expected` that of its substance.

    Neither this nor `StoredAmounts` may hold a curve, bands or metadata, because an erasure leaves both as they are.
    """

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
    """The quality of a calibration's fit. Only a shift calibration has all the keys."""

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


class ExplainedChange(Change):
    reason: str


class RecodingStarted(TypedDict):
    recipe: StoredRecipe


class RecipeChanged(RecodingStarted):
    reason: str


class ReferencesRecoded(TypedDict):
    first: int  # a reference id
    rows: list[StoredRow]


class SettingsChanged(ExplainedChange):
    changes: dict[str, float | str | None]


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
    fingerprint: NotRequired[bytes]  # lets an erasure find copies of the scan after its points were pruned
    check: NotRequired[StoredCheck]
    amounts: NotRequired[StoredAmounts]


class SubstanceChange(ExplainedChange):
    """A correction to a substance, or to one of its references. `was`, where a subtype has it, is the old value."""

    substance: int
    name: str


class ObservationLabelled(SubstanceChange):
    """`reference` is None, and there is no spectrum, if the scan was a reference already."""

    observation: int
    confirmed: bool
    reference_id: int
    reference: StoredReference | None
    spectrum: NotRequired[StoredSpectrum]
    calibration: NotRequired[int | None]


class ScanAmended(Change):
    """A note on the scan at a position. A metadata value of None removes its key; `dated` is its time, if that changes.

    With a `substance` and its `name`, it is the label of a scan that has no points to keep.
    """

    scan: int
    note: str
    metadata: dict[str, str | None]
    dated: str | None
    void: bool
    receipt: NotRequired[bytes]
    substance: NotRequired[int]
    name: NotRequired[str]


class ScanReidentified(TypedDict):
    """The answer has no bands, because an erasure leaves it as it is."""

    scan: int
    identification: StoredIdentification


class ChangeReversed(ExplainedChange):
    """Undoes a note, a label or such a reversal, where no other event is needed for that."""


class SubstanceRenamed(SubstanceChange):
    was: str
    provisional: NotRequired[bool]


class AliasChanged(SubstanceChange):
    alias: str


class SubstancesMerged(SubstanceChange):
    into: int
    was: str


class SubstancesParted(SubstanceChange):
    """Undoes a merge into `out_of`. `family` are the substances that had been merged into `substance` before."""

    out_of: int
    was: str
    reference_ids: list[int]
    aliases: list[str]
    family: list[int]


class SubstanceGrouped(SubstanceChange):
    group: str | None
    was: str | None


class SubstanceDropped(SubstanceChange):
    """Frees the name of a substance that has no reference in use. Restoring one takes the name again."""


class RetirementChanged(SubstanceChange):
    reference_id: int
    fingerprint: NotRequired[bytes]  # of a restored reference, whose data may have been added again since
    example: NotRequired[int]  # a labelled scan that is retired so still teaches; 2 if it is fouled, and else 1


class ReferenceMoved(SubstanceChange):
    """A `substance` id that is new starts a substance of that `name`."""

    reference_id: int
    was: str


class MetadataChanged(SubstanceChange):
    """`description` is the reference's spectrum, without points, as it is from now on; `was` is the old metadata."""

    reference_id: int
    description: StoredSpectrum
    was: dict[str, str]


class InstrumentCalibrated(TypedDict):
    """The keys of `step` depend on `step_kind`; `ramandb_spectra.standardization.pipeline` lists them."""

    instrument: str
    step_kind: str
    step: dict[str, object]
    report: StoredReport
    scans: list[StoredSpectrum]
    references: list[StoredSpectrum]
    origins: NotRequired[list[int | None]]  # for each reference, its position if it came from the library
    reason: str


class CalibrationRevoked(ExplainedChange):
    instrument: str
    revoked: int


LimitValue = float | list[int] | list[float]  # a container is substance ids, and a region its two ends


class LimitsChanged(ExplainedChange):
    """Without a `substance` and its `name`, the limits are for all. A limit of None is not set."""

    substance: NotRequired[int]
    name: NotRequired[str]
    changes: dict[str, LimitValue | None]
    was: dict[str, LimitValue | None]


class StoredStandard(TypedDict):
    """The spectrum has no `x`; `axis` is the index of that in the event's `axes`."""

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


class StoredLikeness(TypedDict):  # an `OutlierModel`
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


class AmountsCalibrated(ExplainedChange):
    name: str
    analytes: list[StoredAnalyte]
    samples: int
    warnings: list[str]
    fitted: StoredModel
    axes: list[StoredArray]
    standards: list[StoredStandard]


class ModelRevoked(ExplainedChange):
    """Also the body of `model_restored`. `model` is the position of the event that made the model."""

    name: str
    model: int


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

    receipt: NotRequired[bytes]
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
    """`items` are the indices of the erased rows or spectra, in an event that holds several.

    `parts` names what else was erased of a calibration or a model: its "text" and its "curve".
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
    """Replaces a damaged event. It has a placeholder for the reference or the substance that later events need."""

    spectrum: StoredSpectrum
    reference: StoredReference
    substance: int
    name: str


class Kind(StrEnum):
    """The types of event, each with the type of its body."""

    body_type: type

    RECIPE_CHANGED = "recipe_changed", RecipeChanged
    RECODING_STARTED = "recoding_started", RecodingStarted
    REFERENCES_RECODED = "references_recoded", ReferencesRecoded
    SETTINGS_CHANGED = "settings_changed", SettingsChanged
    ACCESS_CHANGED = "access_changed", SettingsChanged
    REFERENCE_ADDED = "reference_added", ReferenceAdded
    SCAN_OBSERVED = "scan_observed", ScanObserved
    OBSERVATION_LABELLED = "observation_labelled", ObservationLabelled
    SCAN_AMENDED = "scan_amended", ScanAmended
    SCAN_REIDENTIFIED = "scan_reidentified", ScanReidentified
    CHANGE_REVERSED = "change_reversed", ChangeReversed
    SUBSTANCE_RENAMED = "substance_renamed", SubstanceRenamed
    ALIAS_ADDED = "alias_added", AliasChanged
    ALIAS_REMOVED = "alias_removed", AliasChanged
    SUBSTANCES_MERGED = "substances_merged", SubstancesMerged
    SUBSTANCES_PARTED = "substances_parted", SubstancesParted
    SUBSTANCE_GROUPED = "substance_grouped", SubstanceGrouped
    SUBSTANCE_DROPPED = "substance_dropped", SubstanceDropped
    REFERENCE_MOVED = "reference_moved", ReferenceMoved
    METADATA_CHANGED = "metadata_changed", MetadataChanged
    REFERENCE_RETIRED = "reference_retired", RetirementChanged
    REFERENCE_RESTORED = "reference_restored", RetirementChanged
    INSTRUMENT_CALIBRATED = "instrument_calibrated", InstrumentCalibrated
    CALIBRATION_REVOKED = "calibration_revoked", CalibrationRevoked
    LIMITS_CHANGED = "limits_changed", LimitsChanged
    AMOUNTS_CALIBRATED = "amounts_calibrated", AmountsCalibrated
    MODEL_REVOKED = "model_revoked", ModelRevoked
    MODEL_RESTORED = "model_restored", ModelRevoked
    MAP_ANALYSED = "map_analysed", MapAnalysed
    DATA_ERASED = "data_erased", Erasure
    SCANS_PRUNED = "scans_pruned", Erasure
    GAPS_ACCEPTED = "gaps_accepted", Erasure
    EVENT_LOST = "event_lost", EventLost

    def __new__(cls, value: str, body_type: type) -> "Kind":
        kind = str.__new__(cls, value)
        kind._value_, kind.body_type = value, body_type
        return kind


BODY_TYPES = {str(kind): kind.body_type for kind in Kind}
