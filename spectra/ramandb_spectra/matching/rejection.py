"""Find the scans that are rejected: those without bands, and those whose bands are a lamp's or stray light."""

import math

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids, Singles
from ramandb_spectra.core.axis import nm_to_wavenumber
from ramandb_spectra.matching.bands import NONE
from ramandb_spectra.matching.profile import find_noise_length, middle_band, middle_noise
from ramandb_spectra.matching.scans import Problem
from ramandb_spectra.signal.lamp_lines import strong_lines
from ramandb_spectra.signal.vectors import Record, Records, count_below, extremes, fill, numeric

MIN_SIGNIFICANCE = 4.5  # σ of band-passed noise; the highest ripple of a dark frame is about 3
SURE_SIGNIFICANCE = 40.0  # σ; a smoothed dark frame, or the fringes on a strong fluorescence, can reach 30
MIN_SKEW = 0.9  # bands point up, and give 1 to 8; noise and fringes go both ways, and stay under 0.7
MIN_HEIGHT = 0.003  # of the scan's range; the baseline of smooth fluorescence can be wrong by this much
END, MIN_END_HEIGHT = 120.0, 0.03  # cm⁻¹, and the same near the ends, where a baseline cannot bend
LIT = 3.0  # σ; a point above this is part of a band
SPIKE_POINTS, SPIKE_WIDTH = 4.5, 14.0  # samples and cm⁻¹; if nothing is wider at its foot, all could be ragged spikes
MAX_SATURATED = 0.5  # of the points

LAMP_LINES = {
    "a neon lamp": strong_lines("neon"),
    "an argon lamp": strong_lines("argon"),
    "a mercury lamp or room light": strong_lines("mercury"),
}
LASERS_NM = (488.0, 514.5, 532.0, 632.8, 638.0, 660.0, 785.0, 830.0)
LASER_ERROR, LINE_TOLERANCE = 30.0, 4.0  # cm⁻¹ that a laser may be off its nominal line, and a band off a lamp's
STRONGEST, LEAST_ON_LINES = 10, 0.75  # bands looked at, and the share of them that must lie on lines
MOST_CHANCE = 2e-5  # that so many lie there by chance; small, as hundreds of lamps, lasers and errors are tried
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
def assess(flat: Singles, noise: Singles, step: float, scan: Record) -> None:
    """Fill in `noise_length`, `signal_to_noise`, `problem` and `faint` for a flattened scan whose range was 1."""
    band, end = middle_band(flat, step), max(1, round(END / step))
    scan.noise_length = find_noise_length(band, noise, scan.pitch, step)
    top, significance, skew, longest = _band_statistics(band, flat, noise, middle_noise(scan.noise_length, step))
    inner = extremes(band[end:-end])[1] if len(band) > 2 * end else np.float32(0)
    if scan.saturated > MAX_SATURATED:
        scan.problem = Problem.SATURATED
    elif inner < MIN_HEIGHT and extremes(band)[1] < MIN_END_HEIGHT:
        scan.problem = Problem.SMOOTH
    elif significance < MIN_SIGNIFICANCE:
        scan.problem = Problem.DARK
    scan.signal_to_noise = max(flat[top] / noise[top], 0.0)
    ripples = significance < SURE_SIGNIFICANCE and skew < MIN_SKEW
    widest = (longest - 2) * step - scan.pitch  # resampling has widened it
    spike = scan.signal_to_noise > 3 * LIT and widest < min(SPIKE_POINTS * scan.pitch, SPIKE_WIDTH)
    scan.faint = ripples or spike


@numeric
def _band_statistics(band: Singles, flat: Singles, noise: Singles, passed: float) -> tuple[int, float, float, int]:
    """The band-passed scan in σ: where it is highest, how high, and its skew. Then the longest run of lit points."""
    sigmas, squares, cubes, top, unlit, longest = np.empty(len(band)), 0.0, 0.0, 0, 0, 0
    for i in range(len(band)):
        sigmas[i] = band[i] / (noise[i] * passed)
        squares += sigmas[i] * sigmas[i]
        cubes += sigmas[i] * sigmas[i] * sigmas[i]
    highest = extremes(sigmas)[1]
    while top < len(band) - 1 and sigmas[top] != highest:
        top += 1
    for i in range(len(band)):
        if flat[i] <= LIT * noise[i]:
            longest, unlit = max(longest, i - unlit), i
    return top, highest, cubes * len(band) ** 0.5 / (squares**1.5 + 1e-30), max(longest, len(band) - unlit)


@numeric
def find_artefacts(bands: Records, wanted: Flags) -> Ids:
    """For each wanted scan the artefact that its bands are, as a place in `ARTEFACT_TEXT`; 0 for a substance's."""
    artefacts = np.zeros(len(bands), np.int64)
    for scan in range(len(bands)):
        artefacts[scan] = _artefact_of(bands[scan]) if wanted[scan] else 0
    return artefacts


@numeric
def _artefact_of(bands: Records) -> int:
    positions, count, lowest = np.empty(len(bands)), 0, np.inf
    while count < len(bands) and bands[count].role != NONE:
        positions[count], lowest, count = bands[count].position, min(lowest, bands[count].position), count + 1
    for lamp in range(len(_FIRST_LINES) - 1 if count >= 3 else 0):
        if _are_lines(positions[: min(count, STRONGEST)], _LINES[_FIRST_LINES[lamp] : _FIRST_LINES[lamp + 1]].copy()):
            return lamp + 1
    return NO_LOW_BAND if count and lowest > LAST_BAND else 0


@numeric
def _are_lines(positions: Floats, lines: Floats) -> bool:
    """Find the laser and laser error that put most bands on the lines, and test whether that could be chance."""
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
