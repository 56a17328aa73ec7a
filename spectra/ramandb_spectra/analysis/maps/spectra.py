"""A map's spectra as they arrive: gathered into one array, on their instrument's calibrated axis."""

import contextlib
import hashlib
from dataclasses import replace

import numpy as np

from ramandb_spectra.analysis.maps.neighbours import subsample
from ramandb_spectra.analysis.maps.places import Places, places_of
from ramandb_spectra.analysis.maps.result import check_map_size
from ramandb_spectra.core import Floats, Grid, Interval, InvalidInput, Singles, Spectrum, Stack
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.standardization.pipeline import Pipeline
from ramandb_spectra.standardization.scans import native_points, native_unit

BRIGHTEST = 1e4  # the intensities are scaled to about this, so that their squares and sums fit single precision
MAX_EXPONENT = 40  # of 2; a scaled intensity past it is damage, and counts as missing


class MapSpectra:
    """Takes the parts of a map in order. `rows` times `scale` are the intensities; the analysis changes them.

    The points are in the order of their rising `shifts`. `native` are the same points on the instrument's own axis.
    `digest` is the SHA-256 of the axis and, if it is `hashed`, of the intensities as they came.
    """

    def __init__(self, first: Stack, count: int, pipeline: Pipeline | None, grid: Grid, *, hashed: bool) -> None:
        """`count` is 0 if the number of spectra is not known. `pipeline` is the instrument's calibration, if any."""
        check_map_size(count, len(first.x), whole=bool(count))
        self._announced = count
        self.first = first[:0].replace(Y=np.empty((0, len(first.x))))
        about = first.name, first.unit, first.laser_nm, first.instrument, first.metadata
        probe = Spectrum(first.x, np.arange(len(first.x)), *about)
        prepare(pipeline.apply(probe) if pipeline else probe, grid)  # raises for an axis that cannot be searched on
        if pipeline:
            pipeline = pipeline.adapt_to(probe := pipeline.name_laser(probe))
        native, order = native_points(probe)[0], np.unique(first.x, return_index=True)[1]
        shifts = pipeline.shift.shifts(native) if pipeline and pipeline.shift else native
        rising = slice(None, None, 1 if shifts[-1] > shifts[0] else -1)
        self.native, self.shifts, self._order = native[rising], shifts[rising], order[rising]
        self.pipeline, self._unit = pipeline, native_unit(probe)
        self.rows: Singles = np.empty((count, len(order)), np.float32)
        self.received, self.scale = 0, 0.0
        self._hashed, self.digest = hashed, hashlib.sha256(first.x.astype("<f8").tobytes())
        self._places: list[Floats] = []  # of each part: its positions, and last its times

    def take(self, part: Stack) -> None:
        if not np.array_equal(part.x, self.first.x) or part.axes != self.first.axes:
            raise InvalidInput("a part of the map has another axis or other coordinates than the first; send one map")
        rows = slice(self.received, self.received + len(part))
        if not self._announced:
            check_map_size(rows.stop, len(part.x), whole=False)
            self.rows.resize((rows.stop, self.rows.shape[1]), refcheck=False)
        if rows.stop > len(self.rows):
            raise InvalidInput(f"the map has more than the {len(self.rows):,} spectra announced; give their number")
        with np.errstate(all="ignore"):
            if not self.scale and (top := float(np.abs(part.Y).max(initial=0, where=np.isfinite(part.Y)))):
                self.scale = 2.0 ** np.ceil(np.log2(top / BRIGHTEST))  # a power of two changes no digit
            in_order = np.array_equal(self._order, np.arange(len(part.x)))
            self.rows[rows] = (part.Y if in_order else part.Y[:, self._order]) / part.Y.dtype.type(self.scale or 1)
            if not np.abs(self.rows[rows]).max(initial=0) < 2.0**MAX_EXPONENT:
                self.rows[rows][~(np.abs(self.rows[rows]) < 2.0**MAX_EXPONENT)] = np.nan
            if self._hashed:
                self.digest.update(np.ascontiguousarray(part.Y, "<f4").data)
        times = part.columns.get("time", np.empty(0, object))
        times = times if times.dtype != object else np.full(len(part), np.nan)
        self._places.append(np.column_stack([times] if part.positions is None else [part.positions, times]))
        self.received = rows.stop

    def places(self, step: float | None) -> Places:
        """Where the spectra lie, once all have come."""
        if self.received < len(self.rows):
            raise InvalidInput(f"only {self.received:,} of the map's {len(self.rows):,} spectra came; send them all")
        check_map_size(*self.rows.shape)
        places = np.concatenate(self._places)
        changes = {"positions": places[:, :-1] if self.first.axes else None, "columns": {"time": places[:, -1]}}
        located = self.first.replace(x=[0], Y=self.rows[:, :1], axes=self.first.axes, names=None, **changes)
        return places_of(located, step)

    def crop(self, region: Interval | None, grid: Grid) -> None:
        """Keep the region's points past the laser line and the filter's edge, less any blank of the calibration."""
        rows = self.rows
        mean = rows[subsample(len(rows), max(16, 2**22 // rows.shape[1]))].mean(axis=0, dtype=float)
        low, high = region or (-np.inf, np.inf)
        with contextlib.suppress(InvalidInput):  # the sampled spectra are all empty
            first, end = prepare(Spectrum(self.shifts, mean), grid).span
            low, high = max(low, grid.axis[first]), min(high, grid.axis[end - 1])
        if self.pipeline and (blank := self.pipeline.blank):
            order = np.argsort(self.native)
            x, y = self.native[order], mean[order] * self.scale
            rows -= ((y - blank.apply(x, y))[order] / self.scale).astype(np.float32)
        used = slice(int(self.shifts.searchsorted(low)), int(self.shifts.searchsorted(high, "right")))
        check_map_size(len(rows), len(self.shifts[used]))
        self.native, self.shifts, self.rows = self.native[used], self.shifts[used], rows[:, used]

    def spectrum(self, y: np.ndarray) -> Spectrum:
        """A spectrum made of the map's, calibrated. It names no instrument, so that it is never corrected twice."""
        made = Spectrum(self.native, y, unit=self._unit, laser_nm=self.first.laser_nm)
        try:
            return replace(self.pipeline, blank=None).apply(made) if self.pipeline else made.replace(x=self.shifts)
        except InvalidInput:  # it is constant, and will be rejected as that
            return made.replace(x=self.shifts, unit="cm-1")
