"""What a fit leaves unexplained: the scan's bands that it lacks, and the warnings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ramandb_spectra.analysis.unmix.result import Unmixing
from ramandb_spectra.core.axis import Grid
from ramandb_spectra.core.spectrum import Flags, Floats
from ramandb_spectra.matching.bands import END, SMOOTHING, SURROUNDINGS, TOLERANCE, find_bands, split_bands
from ramandb_spectra.matching.scans import Prepared
from ramandb_spectra.signal.filters import band_pass

NOTABLE_BAND = 0.04  # of the strongest band, for a warning; vials and impurities leave less
MOST_NAMED = 8  # bands in a warning
HIDDEN_CREST = 2.0  # times the fit's beside it; a lower band of the residual may be a fitted band's misfit
POOR_FIT = 0.8  # explained; a right set of references from another instrument seldom gives less


def with_unexplained_bands(result: Unmixing, scan: Prepared) -> Unmixing:
    """The result with its warnings, and the bands that its fit lacks."""
    axis = scan.grid.axis
    measured, fitted = (
        np.interp(axis, result.x, curve / np.abs(result.measured).max(initial=1e-300), left=0, right=0)
        for curve in (result.measured, result.fit)
    )
    inside = scan.keep & (axis >= result.x[0]) & (axis <= result.x[-1])
    top = float(np.abs(scan.signal[inside]).max(initial=0))
    foreign = split_bands(scan, (fitted * top).astype(np.float32), inside)[1]
    heights = dict(zip(foreign.positions.tolist(), foreign.heights.tolist(), strict=True))
    for position, height in _hidden_bands(measured, fitted, inside, scan.grid).items():
        if all(abs(position - other) > 2 * TOLERANCE for other in heights):
            heights[position] = height
    bands = sorted(heights, key=lambda position: -heights[position])
    warnings = _warnings(result, [position for position in bands if heights[position] >= NOTABLE_BAND][:MOST_NAMED])
    return replace(result, unexplained_bands=tuple(bands), warnings=warnings)


def _hidden_bands(measured: Floats, fitted: Floats, inside: Flags, grid: Grid) -> dict[float, float]:
    """The residual's own bands, with their heights. In the scan they may be only shoulders of fitted ones."""
    if not len(points := np.flatnonzero(minimum_filter1d(inside, 2 * round(END / grid.step) + 1, mode="constant"))):
        return {}
    ours, theirs = (
        band_pass(curve.astype(np.float32), SMOOTHING / grid.step, SURROUNDINGS / grid.step)
        for curve in (measured, fitted)
    )
    left, beside = ours - theirs, maximum_filter1d(theirs, 2 * round(TOLERANCE / grid.step) + 1)
    found = find_bands((measured - fitted).astype(np.float32), (points[0], points[-1] + 1), grid)
    heights = np.minimum(left, ours)[found.points] / max(ours.max(), 1e-12)
    own = np.isin(found.points, points) & (heights >= NOTABLE_BAND) & (left > HIDDEN_CREST * beside)[found.points]
    return dict(zip(found.positions[own].tolist(), heights[own].tolist(), strict=True))


def describe_resemblance(names: Sequence[str]) -> str:
    return f"only resembles {' and '.join(names)}: its bands differ, as a relative's or a solution's do"


def _warnings(result: Unmixing, bands: Sequence[float]) -> tuple[str, ...]:
    remedy, explained = "add its reference, or widen the candidates", result.explained
    where = f"{', '.join(f'{band:.0f}' for band in sorted(bands))} cm-1"
    warnings = []
    if result.resembles:
        warnings.append(f"an unknown component {describe_resemblance(result.resembles)}; {remedy}")
    if not result.components:
        return tuple(warnings) or (f"no reference fits, so the sample is an unlisted substance; {remedy}",)
    if bands and not result.resembles:
        warnings.append(f"an unlisted component may remain, as nothing explains the signal at {where}; {remedy}")
    if explained < POOR_FIT and not result.resembles:
        warnings.append(
            f"only {explained:.0%} of the signal is explained; an unlisted component may remain, "
            "and those listed may be standing in for it"
        )
    return tuple(warnings)
