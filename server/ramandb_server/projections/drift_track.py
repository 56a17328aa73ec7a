"""One instrument's scans, and the shift of its confident matches over time."""

import statistics
from dataclasses import dataclass, field
from typing import Any, NamedTuple

RECENT = 15  # matches; their median ignores the odd specimen whose bands really do lie elsewhere
MIN_MATCHES = 3  # fewer cannot outvote one such specimen
MAX_RUNS = 200  # enough for a plot


class DriftRun(NamedTuple):
    """Successive matches under one shift calibration. The time and position are those of the last."""

    time: str
    position: int
    shift: float
    matches: int
    calibration: int | None

    def join(self, later: "DriftRun") -> "DriftRun":
        matches = self.matches + later.matches
        return later._replace(
            shift=(self.shift * self.matches + later.shift * later.matches) / matches, matches=matches
        )


@dataclass
class Track:
    """Only the writer changes it. Any thread may read `recent`, which is replaced whole, and copy `runs`."""

    name: str
    scans: int = 0
    last_seen: str | None = None
    recent: tuple[float, ...] = ()
    runs: list[DriftRun] = field(default_factory=list)
    run_length: int = 1

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> "Track":
        track = cls(**saved)
        track.recent, track.runs = tuple(track.recent), [DriftRun(*run) for run in track.runs]
        return track

    def save(self) -> dict[str, Any]:
        return vars(self) | {"recent": list(self.recent), "runs": [list(run) for run in self.runs]}

    def add(self, match: DriftRun) -> None:
        """Take in one match. When the history is full, neighbouring runs are joined, so it always reaches back."""
        self.recent = (*self.recent[1 - RECENT :], match.shift)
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
        """The median of the recent shifts, and whether it is surely past the tolerance."""
        if not (recent := self.recent):
            return None, False
        median = statistics.median(recent)
        return median, len(recent) >= MIN_MATCHES and abs(median) > tolerance

    def _extend(self, runs: list[DriftRun], run: DriftRun) -> None:
        if runs and runs[-1].calibration == run.calibration and runs[-1].matches + run.matches <= self.run_length:
            runs[-1] = runs[-1].join(run)
        else:
            runs.append(run)
