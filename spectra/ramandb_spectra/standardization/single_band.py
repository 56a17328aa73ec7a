"""Standards with one strong band, silicon and calcite. They fix an offset, and nothing of the axis's shape."""

import numpy as np

from ramandb_spectra.standardization.alignment import Pairs
from ramandb_spectra.standardization.assignment import LEAST_ERROR, WIDTH_ERROR, peaks_by_prominence
from ramandb_spectra.standardization.native import Points
from ramandb_spectra.standardization.standards import SINGLE_BANDS

MAX_OFFSET = 40.0  # cm⁻¹; a 785 nm diode that is 2.5 nm off. Sulfur's 473 and quartz's 464 lie further from silicon
WIDEST = 35.0  # cm⁻¹ at 70 % of the height; a crystal's band through the coarsest slit, and less than a glass's hump
NEARBY, MAX_NEARBY = 330.0, 0.3  # cm⁻¹ around the band, and the height of any other there as a share of its own
MAX_ELSEWHERE = 4.0  # the same anywhere else, where room light may outshine a wafer
LOWEST = 250.0  # cm⁻¹; below it are the filter's edge and the fibre's own bands
COMPANION_TOLERANCE = 5.0  # cm⁻¹; dolomite's lattice band is 7 further from its main one than calcite's


def find_single_band(points: Points, standard: str) -> Pairs | None:
    """The standard's band in a scan whose axis is roughly in cm⁻¹, or None if the scan is of something else."""
    listed, *companions = SINGLE_BANDS[standard]
    peaks = peaks_by_prominence(points, "cm-1")
    at, heights = peaks.positions, peaks.heights * (peaks.widths < WIDEST)
    if not (candidates := heights * (np.abs(at - listed) <= MAX_OFFSET)).any():
        return None
    own = candidates.argmax()
    others = (np.arange(len(at)) != own) & (at > LOWEST)
    if (heights > heights[own] * np.where(np.abs(at - at[own]) < NEARBY, MAX_NEARBY, MAX_ELSEWHERE))[others].any():
        return None
    moved = at[own] - listed
    due = [band + moved for band in companions if points[0][0] + WIDEST < band + moved < points[0][-1] - WIDEST]
    if due and np.abs(at - due[0]).min() > COMPANION_TOLERANCE:
        return None
    error = LEAST_ERROR + peaks.widths[own] * (WIDTH_ERROR + 2 * peaks.noise / heights[own])
    return Pairs(at[[own]], np.array([listed]), np.array([error]))
