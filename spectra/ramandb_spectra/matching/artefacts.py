"""Scans that have bands, and yet are of no substance: lamps, room light, an empty holder. They are not learnt."""

import math

import numpy as np

from ramandb_spectra.core.axis import nm_to_wavenumber
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.matching.bands import NONE
from ramandb_spectra.signal.lamp_lines import strong_lines
from ramandb_spectra.signal.vectors import Records, count_below, fill, numeric

LAMP_LINES = {
    "a neon lamp": strong_lines("neon"),
    "an argon lamp": strong_lines("argon"),
    "a mercury lamp or room light": strong_lines("mercury"),
}
LASERS_NM = (488.0, 514.5, 532.0, 632.8, 638.0, 660.0, 785.0, 830.0)
LASER_ERROR, LINE_TOLERANCE = 30.0, 4.0  # cm⁻¹ that a laser may be off its nominal line, and a band off a lamp's
STRONGEST, LEAST_ON_LINES = 10, 0.75  # bands looked at, and the share of them that must lie on lines
MOST_CHANCE = 2e-5  # of so many lying there by accident; some hundreds of lamps, lasers and errors are tried
LAST_BAND = 3150.0  # cm⁻¹; whatever has an O–H or N–H stretch has a band below this too
NO_LOW_BAND = len(LAMP_LINES) + 1  # artefacts are numbered from 1, the lamps first
ARTEFACT_TEXT = (
    "",
    *(f"the scan's bands are the lines of {lamp}; switch that off, or shield the sample" for lamp in LAMP_LINES),
    f"the scan has no band below {LAST_BAND:.0f} cm-1, as with stray light or water alone; check the sample",
)
_ERROR_STEP = LINE_TOLERANCE / 2
_ERRORS = int(2 * LASER_ERROR / _ERROR_STEP) + 1
_LASERS = nm_to_wavenumber(np.array(LASERS_NM))
_LINES = np.concatenate([np.sort(nm_to_wavenumber(np.array(nm))) for nm in LAMP_LINES.values()])  # lamp after lamp
_FIRST_LINES = np.cumsum([0, *map(len, LAMP_LINES.values())])


@numeric
def find_artefact(bands: Records) -> int:
    """Why a scan with these bands is of no substance, as a place in `ARTEFACT_TEXT`; 0 if it may well be of one."""
    positions, count, lowest = np.empty(len(bands)), 0, np.inf
    while count < len(bands) and bands[count].role != NONE:
        positions[count], lowest, count = bands[count].position, min(lowest, bands[count].position), count + 1
    for lamp in range(len(_FIRST_LINES) - 1 if count >= 3 else 0):
        if _are_lines(positions[: min(count, STRONGEST)], _LINES[_FIRST_LINES[lamp] : _FIRST_LINES[lamp + 1]].copy()):
            return lamp + 1
    return NO_LOW_BAND if count and lowest > LAST_BAND else 0


@numeric
def _are_lines(positions: Floats, lines: Floats) -> bool:
    """Try each laser with each error, and judge the trial that puts most bands on lines."""
    on_lines, hits, best_light = np.empty(_ERRORS, np.int64), 0, 0.0
    for laser in _LASERS:
        fill(on_lines, 0)
        for position in positions:
            light, marked = laser - LASER_ERROR - position, 0
            for line in range(count_below(lines, light - LINE_TOLERANCE), len(lines)):
                first = max(math.floor((lines[line] - LINE_TOLERANCE - light) / _ERROR_STEP) + 1, marked)
                if first >= _ERRORS:
                    break
                marked = min(math.floor((lines[line] + LINE_TOLERANCE - light) / _ERROR_STEP) + 1, _ERRORS)
                for error in range(first, marked):
                    on_lines[error] += 1
        for error in range(_ERRORS):
            if on_lines[error] > hits:
                hits, best_light = on_lines[error], laser - LASER_ERROR + error * _ERROR_STEP
    if hits < LEAST_ON_LINES * len(positions):
        return False
    low, high, chance = np.inf, -np.inf, 1.0
    for position in positions:
        low, high = min(low, best_light - position - LINE_TOLERANCE), max(high, best_light - position + LINE_TOLERANCE)
    covered = min((count_below(lines, high) - count_below(lines, low)) * 2 * LINE_TOLERANCE / (high - low), 1)
    for hit in range(hits):
        chance *= covered * (len(positions) - hit) / (hit + 1)
    return chance <= MOST_CHANCE
