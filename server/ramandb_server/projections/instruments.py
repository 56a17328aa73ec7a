"""Each instrument's calibrations, and the drift of its axis: the shift of its confident matches over time."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypedDict

from ramandb_server.log.bodies import CalibrationRevoked, InstrumentCalibrated, ScanObserved
from ramandb_server.log.events import StoredEvent
from ramandb_server.projections.columns import Projection
from ramandb_spectra.core import NotFound, Spectrum, name_key
from ramandb_spectra.standardization.pipeline import KINDS, Pipeline, unpack

RECENT = 15  # matches; their median ignores an outlier, a specimen whose bands really are shifted
MIN_MATCHES = 3  # with fewer, one such outlier would move the median
MAX_RUNS = 200  # enough for a plot


class DriftRun(NamedTuple):
    """Successive matches under one shift calibration. The time and position are those of the last."""

    time: str
    position: int
    shift: float
    matches: int
    calibration: int | None


@dataclass
class DriftHistory:
    """Only the writer changes it. Any thread may read `recent`, which is replaced whole, and copy `runs`."""

    name: str
    scans: int = 0
    last_seen: str | None = None
    recent: list[float] = field(default_factory=list)  # the last shifts, in cm⁻¹
    runs: list[DriftRun] = field(default_factory=list)
    run_length: int = 1

    def __post_init__(self) -> None:
        self.runs = [DriftRun(*run) for run in self.runs]  # a checkpoint has them as lists

    def add(self, match: DriftRun) -> None:
        """Add one match. When the history is full, neighbouring runs are joined, so it still covers all the time."""
        self.recent = [*self.recent[1 - RECENT :], match.shift]
        self._extend(self.runs, match)
        if len(self.runs) > MAX_RUNS:
            self.run_length *= 2
            fewer: list[DriftRun] = []
            for run in self.runs:
                self._extend(fewer, run)
            if len(fewer) > MAX_RUNS * 3 // 4:  # runs of different calibrations cannot be joined
                self.run_length //= 2
                fewer = self.runs[-MAX_RUNS * 3 // 4 :]
            self.runs = fewer

    def drift(self, tolerance: float) -> tuple[float | None, bool]:
        """The median of the recent shifts, and whether enough matches put it past the tolerance."""
        if not (recent := self.recent):
            return None, False
        median = statistics.median(recent)
        return median, len(recent) >= MIN_MATCHES and abs(median) > tolerance

    def _extend(self, runs: list[DriftRun], run: DriftRun) -> None:
        """Append the run, or join it to the last one while that has room."""
        if runs and runs[-1].calibration == run.calibration and runs[-1].matches + run.matches <= self.run_length:
            last, matches = runs[-1], runs[-1].matches + run.matches
            shift = (last.shift * last.matches + run.shift * run.matches) / matches
            runs[-1] = run._replace(shift=shift, matches=matches)
        else:
            runs.append(run)


class CalibrationRecord(TypedDict):
    key: str  # of the instrument's name
    kind: str
    step: dict[str, object]
    revoked: bool


class Instruments(Projection):
    """Only the writer applies events. Any thread may correct a spectrum.

    A combination of calibrations, one of each kind, is known by the position of the event that first put it in force.
    That one number is what a scan records, and its entry in `combinations` never changes.
    """

    UNSAVED = ("_pipelines",)

    def __init__(self) -> None:
        self.calibrations: dict[int, CalibrationRecord] = {}
        self.combinations: dict[int, dict[str, int]] = {}
        self.tracks: dict[str, DriftHistory] = {}  # by the key of the instrument's name
        self._current: dict[str, int | None] = {}
        self._pipelines: dict[int, Pipeline] = {}

    def save(self) -> dict[str, Any]:
        return super().save() | {"tracks": {key: vars(track) for key, track in self.tracks.items()}}

    def load(self, saved: Mapping[str, Any]) -> None:
        super().load(saved)
        self.tracks = {key: DriftHistory(**track) for key, track in saved["tracks"].items()}

    def apply(self, event: StoredEvent) -> None:
        """Take in a calibration or a revocation."""
        if calibrated := event.body_if(InstrumentCalibrated):
            name = calibrated["instrument"]
            self.calibrations[event.position] = CalibrationRecord(
                key=name_key(name), kind=calibrated["step_kind"], step=calibrated["step"], revoked=False
            )
        else:
            revocation = event.body_as(CalibrationRevoked)
            name, id_ = revocation["instrument"], revocation["revoked"]
            self.calibrations[id_] = {**self.calibrations[id_], "revoked": True}
        key, track = name_key(name), self._track(name)
        newest = {c["kind"]: id_ for id_, c in self.calibrations.items() if c["key"] == key and not c["revoked"]}
        ids = {kind: newest[kind] for kind in KINDS if kind in newest}
        if ids.get("shift") != self.in_force(name).get("shift"):
            track.recent = []
        known = next((at for at, combination in self.combinations.items() if combination == ids), None)
        if ids and known is None:
            self.combinations[event.position] = ids
        self._current[key] = (known or event.position) if ids else None

    def current(self, instrument: str | None) -> int | None:
        """The log position of the calibration that applies to what the instrument sends now."""
        return self._current.get(name_key(instrument)) if instrument else None

    def in_force(self, instrument: str | None) -> dict[str, int]:
        """The ids of the instrument's calibrations by kind, in the order that they are applied."""
        return self.combinations.get(self.current(instrument) or 0, {})

    def is_erased(self, calibration: int) -> bool:
        return self.calibrations[calibration]["step"].keys() == {"unit"}

    def pipeline(self, calibration: int | None) -> Pipeline:
        """All the steps of the calibration at that position, revoked or not."""
        if calibration is None:
            return Pipeline()
        if calibration not in self._pipelines:
            ids = self.combinations.get(calibration, {})  # a rescued log may have lost it
            if erased := [id_ for id_ in ids.values() if self.is_erased(id_)]:
                raise NotFound(
                    f"calibration {erased[0]} was erased, so this scan cannot be corrected; measure it again"
                )
            steps: dict[str, Any] = {kind: unpack(kind, self.calibrations[id_]["step"]) for kind, id_ in ids.items()}
            self._pipelines[calibration] = Pipeline(**steps)
        return self._pipelines[calibration]

    def correct(self, spectrum: Spectrum, calibration: int | None) -> Spectrum:
        """The spectrum after the calibration at that position, revoked or not."""
        return spectrum if calibration is None else self.pipeline(calibration).apply(spectrum)

    def correct_as_now(self, spectrum: Spectrum) -> Spectrum:
        """The spectrum after the calibration that its instrument has now, if it has one."""
        return self.correct(spectrum, self.current(spectrum.instrument))

    def warnings(self, instrument: str | None, tolerance: float) -> list[str]:
        """What the instrument's operator should know now."""
        if not instrument or not (track := self.tracks.get(name_key(instrument))):
            return []
        drift, drifted = track.drift(tolerance)
        if drift is None or not drifted:
            return []
        return [
            f"{track.name} reads {abs(drift):.1f} cm-1 {'high' if drift > 0 else 'low'}, past the tolerance of "
            f"{tolerance:g}; scan a standard and run `ramandb calibrate`"
        ]

    def note_scan(self, event: StoredEvent, scan: ScanObserved) -> None:
        name = scan["spectrum"]["instrument"] if scan["spectrum"] else None
        if not name or not name_key(name):
            return
        track = self._track(name)
        track.scans, track.last_seen = track.scans + 1, event.time
        if scan["shift"] is not None:
            track.add(DriftRun(event.time, event.position, scan["shift"], 1, self.in_force(name).get("shift")))

    def _track(self, name: str) -> DriftHistory:
        key = name_key(name)
        return self.tracks.get(key) or self.tracks.setdefault(key, DriftHistory(name))
