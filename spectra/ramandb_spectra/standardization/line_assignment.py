"""Say which of a lamp's lines each peak is, and how much likelier that is than chance or than another pairing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core.spectrum import Floats, Interval
from ramandb_spectra.signal.lamp_lines import LINES
from ramandb_spectra.standardization.dispersion import (
    GRATING_BENDS,
    RESIDUAL_BENDS,
    Dispersion,
    DispersionPrior,
    fit_dispersion,
)
from ramandb_spectra.standardization.emission_lines import FWHM_SIGMAS, EmissionLines
from ramandb_spectra.standardization.line_guesses import PREFERENCE, STRAY, TOLERANCE, guess_wavelengths

Indices = NDArray[np.intp]

MIN_LINES = 5  # two more than a parabola passes through by chance
OUTLIER_SIGMAS = 3.0  # a peak further than this from the curve through the others is not that line
SURE = 0.9  # probability from which a peak is taken for a line
BLEND_ERROR = 0.5  # of the spread of lines that merge into one peak; their strengths are only roughly known
CLAIM_ERRORS = (0.002, 0.01)  # shares by which a calibrated axis may be off: in wavelength (25 cm⁻¹), and in slope
MAX_ROUNDS = 40  # of dropping and adding lines


@dataclass(frozen=True, eq=False)
class Assignment:
    """The `peaks` that are lines, and their `wavelengths` in nm in air; a blend has its centroid.

    `errors` are in nm too. `evidence` is the log of the odds against peaks that have nothing to do with the lamp.
    """

    lamp: str
    peaks: Indices
    wavelengths: Floats
    errors: Floats
    blended: NDArray[np.bool_]
    dispersion: Dispersion
    evidence: float


@dataclass(frozen=True, eq=False)
class _Table:
    """A lamp's lines as one resolution shows them. `spreads` are those of the lines within each blend, in nm."""

    wavelengths: Floats
    strengths: Floats
    spreads: Floats


def assign_lines(
    lines: EmissionLines, lamp: str, within: Interval, claim: tuple[float, float] | None
) -> list[Assignment]:
    """The pairings that first guesses lead to, for `lines` along an axis from −1 to 1.

    All lie `within` that range of nm. `claim` is the middle and half the span, in nm, that the axis says it has.
    """
    table = np.array(sorted((nm, strength) for strength, listed in LINES[lamp].items() for nm in listed)).T
    claimed = None if claim is None else claim[0] + claim[1] * lines.positions
    width = float(np.median(lines.widths))
    guesses = guess_wavelengths(lines.positions, lines.heights, width, (table[0], table[1]), within, claimed)
    found = []
    for guess in guesses:
        slope, middle = np.polyfit(lines.positions, guess, 2)[1:]
        bends = GRATING_BENDS + (RESIDUAL_BENDS if claim else ())
        prior = DispersionPrior((middle, slope), ((within[1] - within[0]) / 2, 2 * abs(slope)), bends)
        if claim and (np.abs(np.divide((middle, slope), claim) - 1) < 3 * np.array(CLAIM_ERRORS)).all():
            prior = DispersionPrior(claim, (claim[0] * CLAIM_ERRORS[0], claim[1] * CLAIM_ERRORS[1]), bends)
        near = (table[0] > 0.9 * guess.min()) & (table[0] < 1.1 * guess.max())
        found.append(_follow(guess, lines, lamp, _blend(table[0, near], table[1, near], width * abs(slope)), prior))
    return [assignment for assignment in found if assignment]


def _blend(wavelengths: Floats, strengths: Floats, width: float) -> _Table:
    """Each line climbs to the top of the peak that it lies under; those that reach one top are a blend."""
    tops, sigma = wavelengths, 1.15 * width / FWHM_SIGMAS  # a centroid feels more of the flanks than a top does
    for _ in range(12):
        pull = strengths * np.exp(-0.5 * ((tops[:, None] - wavelengths) / sigma) ** 2)
        tops = pull @ wavelengths / pull.sum(axis=1)
    tops = tops[np.diff(tops, prepend=0) > width / 2]
    apart = tops[:, None] - wavelengths
    pull = strengths * np.exp(-0.5 * (apart / (1.3 * sigma)) ** 2)
    return _Table(tops, pull.sum(axis=1), np.sqrt((pull * apart**2).sum(axis=1) / pull.sum(axis=1)))


def _follow(guess: Floats, lines: EmissionLines, lamp: str, table: _Table, prior: DispersionPrior) -> Assignment | None:
    """Fit the lines that a guess finds; drop the worst outlier or else add what the curve now finds, until settled."""
    t, slope = lines.positions, abs(prior.line[1])
    width = float(np.median(lines.widths)) * slope
    errors = np.hypot(lines.errors[:, None] * slope, BLEND_ERROR * table.spreads)  # (peaks, lines)
    paired = _pair(guess, np.hypot(errors, TOLERANCE * np.ptp(guess)), table, 0.5)
    drops = np.zeros(len(t), int)
    for _ in range(MAX_ROUNDS):
        peaks = np.flatnonzero(paired >= 0)
        if len(peaks) < MIN_LINES:
            return None
        own = paired[peaks]
        curve = fit_dispersion(t[peaks], table.wavelengths[own], errors[peaks, own], width, prior)
        at, unsure = curve.wavelengths(t), np.hypot(curve.errors(t), curve.scatter)
        at[peaks] = table.wavelengths[own] - curve.misses
        unsure[peaks] = np.sqrt(np.maximum(curve.miss_errors**2 - errors[peaks, own] ** 2, 0))
        again = _pair(at, np.hypot(errors, unsure[:, None]), table, SURE)
        if len(doubted := np.flatnonzero(again[peaks] != own)):
            worst = peaks[doubted[np.abs(curve.misses / curve.miss_errors)[doubted].argmax()]]
            paired[worst] = -1
            drops[worst] += 1
        elif (new := (paired < 0) & (again >= 0) & (drops < 2)).any():
            paired[new] = again[new]
        else:
            evidence = curve.evidence + _log_odds_of_choice(lines, peaks, own, table, curve)
            blended = table.spreads[own] > width / 8
            return Assignment(lamp, peaks, table.wavelengths[own], errors[peaks, own], blended, curve, evidence)
    return None


def _pair(at: Floats, errors: Floats, table: _Table, sure: float) -> Indices:
    """For each peak at those wavelengths, the line that it is with probability `sure`, or −1. A line takes one peak."""
    sigmas = (at[:, None] - table.wavelengths) / errors
    shares = _shares(table, at) * np.ptp(at)
    odds = (1 - STRAY) * shares * np.exp(-0.5 * sigmas**2) / (np.sqrt(2 * np.pi) * errors)
    best, rows = odds.argmax(axis=1), np.arange(len(at))
    likely = odds[rows, best] > sure * (odds.sum(axis=1) + STRAY)
    likely &= (np.abs(sigmas[rows, best]) < OUTLIER_SIGMAS) & (odds.argmax(axis=0)[best] == rows)
    return np.where(likely, best, -1)


def _shares(table: _Table, at: Floats) -> Floats:
    """The probability that a peak, in a scan with peaks at these wavelengths, is each line."""
    weights, margin = table.strengths**PREFERENCE, 0.01 * np.ptp(at)
    inside = (table.wavelengths > at.min() - margin) & (table.wavelengths < at.max() + margin)
    return weights / max(weights[inside].sum(), weights.min())


def _log_odds_of_choice(lines: EmissionLines, peaks: Indices, own: Indices, table: _Table, curve: Dispersion) -> float:
    """The evidence besides the curve's: which lines are seen, how many peaks are strays, and the heights."""
    t = lines.positions
    slopes = curve.slopes(t)
    if slopes.min() * slopes.max() <= 0:
        return -np.inf
    chosen = np.log((1 - STRAY) * _shares(table, curve.wavelengths(t))[own] * np.abs(slopes[peaks]) * np.ptp(t)).sum()
    logs = np.log([lines.heights[peaks], table.strengths[own]])
    seen, listed = (row - np.polyval(np.polyfit(t[peaks], row, 1), t[peaks]) for row in logs)  # less the response
    alike = np.clip(seen @ listed / max(np.linalg.norm(seen) * np.linalg.norm(listed), 1e-9), 0, 0.9)
    return float(chosen + (len(t) - len(peaks)) * np.log(STRAY) - (len(peaks) - 4) / 2 * np.log(1 - alike**2))
