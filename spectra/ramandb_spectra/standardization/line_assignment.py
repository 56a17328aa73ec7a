"""Say which of a lamp's listed lines each line in its scan is.

First guesses put two strong peaks on two strong lines in every way. Each guess is then refined with a Bayesian
polynomial for wavelength along the detector, which also says how much likelier the pairing is than chance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.core import Flags, Floats, Ids, Interval
from ramandb_spectra.core.axis import nm_to_wavenumber, shift_to_nm
from ramandb_spectra.signal.lamp_lines import LINES
from ramandb_spectra.standardization.emission_lines import FWHM_SIGMAS, EmissionLines
from ramandb_spectra.standardization.results import Mismatch

Trend = tuple[float, float]  # wavelength as a straight line along the axis: its middle and half its span, in nm

# First guesses
LAMPS = ("neon", "argon")
SHIFTS = (-1500.0, 5000.0)  # cm⁻¹ from the laser, between which a detector's lines are looked for
SEED_PEAKS, SEED_LINES = 7, 36  # the strongest of the scan, and of the table within the range
SCORED_PEAKS = 24  # the strongest, on which a guess is scored
BENDS = np.linspace(-0.15, 0.15, 21)  # the term in t² over that in t; the dispersion changes by up to 60 % in all
TOLERANCE = 0.003  # of the distance between the outermost peaks: what half a step of `BENDS` and a cubic term leave
STRAY = 0.15  # share of peaks that are not the lamp's: room light, spikes, another gas
PREFERENCE = 0.4  # a line is as likely to be seen as its strength to this power
LEAST_SPAN = 4.0  # nm between the outermost peaks; a narrower window holds too few lines
BIN, BLURS = 0.02, 0.02 * 1.5 ** np.arange(12)  # nm; the table's lines are drawn on such bins at each such width
GUESSES = 24  # of each kind, that are followed up

# Refining a guess
MIN_LINES = 5  # two more than a parabola passes through by chance
OUTLIER_SIGMAS = 3.0  # a peak further than this from the curve through the others is not that line
SURE = 0.9  # probability from which a peak is taken for a line
BLEND_ERROR = 0.5  # of the spread of lines that merge into one peak; their strengths are only roughly known
CLAIM_ERRORS = (0.002, 0.01)  # shares by which a calibrated axis may be off: in wavelength (25 cm⁻¹), and in slope
MAX_ROUNDS = 40  # of dropping and adding lines

# Standard deviations of the terms in t² to t⁶, as shares of the term in t, where t runs from −1 to 1 along the axis.
# The first two rows follow from the grating equation, for a detector a sixth and a third as long as the focal length.
GRATING_BENDS = ((0.05, 0.003, 2e-4, 3e-5, 1e-5), (0.08, 0.012, 1.5e-3, 4e-4, 1e-4))
# What is left on an axis that its maker has calibrated: next to nothing, a few cm⁻¹, or tens.
RESIDUAL_BENDS = tuple(tuple(size * share for share in (1, 1, 0.5, 0.3, 0.2)) for size in (3e-4, 1.5e-3, 8e-3))
SCATTERS = (0.0, 0.08, 0.25)  # line widths by which single lines may lie off any curve, as on a stitched axis
TERMS = 7

# Choosing among the pairings
MIN_EVIDENCE = 7.0  # log of the odds against chance; scans of other things stay below 0
MIN_LEAD = 7.0  # log of the odds against the best pairing that puts the peaks elsewhere
MIN_EXPLAINED = 0.5  # share of the peaks, weighted by the root of their height, that must be the lamp's


@dataclass(frozen=True, eq=False)
class Dispersion:
    """Wavelength along a detector: a Bayesian polynomial for each row of bends and each scatter, with `weights`.

    `evidence` is the log marginal likelihood of the wavelengths. `misses` are the lines' leave-one-out residuals, and
    `miss_errors` the standard errors of those.
    """

    terms: Floats  # (models, TERMS)
    covariances: Floats  # (models, TERMS, TERMS)
    weights: Floats
    scatter: float  # nm
    evidence: float
    misses: Floats
    miss_errors: Floats

    def wavelengths(self, t: Floats) -> Floats:
        return _powers(t) @ (self.weights @ self.terms)

    def slopes(self, t: Floats) -> Floats:
        return _powers(t)[:, :-1] @ (np.arange(1, TERMS) * (self.weights @ self.terms)[1:])

    def errors(self, t: Floats, anchor: tuple[float, Floats] | None = None) -> Floats:
        """Standard errors of the wavelengths; with an `anchor` (t₀, k), of λ(t) − k·λ(t₀)."""
        powers = _powers(t)
        if anchor:
            powers = powers - anchor[1][:, None] * _powers(np.array([anchor[0]]))
        apart = self.terms - self.weights @ self.terms
        covariance = np.tensordot(self.weights, self.covariances, 1) + apart.T * self.weights @ apart
        return np.sqrt(np.maximum(((powers @ covariance) * powers).sum(axis=1), 0))


def _fit_dispersion(t: Floats, nm: Floats, errors: Floats, width: float, trend: Trend, spreads: Floats) -> Dispersion:
    """The curves through the lines at `t`, whose wavelengths, `errors` and `width` are in nm.

    The prior's mean is the linear `trend`. Each row of `spreads` is one alternative for the σ of all the terms.
    """
    scatters = np.tile(SCATTERS, len(spreads)) * width
    spreads = np.repeat(spreads, len(SCATTERS), axis=0)
    variances = errors**2 + scatters[:, None] ** 2
    # In units of the errors and of the spreads, both the noise and the prior are the identity.
    design = _powers(t) * spreads[:, None] / np.sqrt(variances)[..., None]
    values = (nm - trend[0] - trend[1] * t) / np.sqrt(variances)
    identity = np.broadcast_to(np.eye(TERMS), (len(design), TERMS, TERMS))
    orthogonal, triangle = np.linalg.qr(np.hstack([design, identity]))
    orthogonal, inverse = orthogonal[:, : len(t)], np.linalg.inv(triangle)
    solved = (inverse @ (values[:, None] @ orthogonal).mT)[..., 0]
    left = values - (design @ solved[..., None])[..., 0]
    evidence = -0.5 * ((left**2).sum(axis=1) + (solved**2).sum(axis=1) + np.log(2 * np.pi * variances).sum(axis=1))
    evidence -= np.log(np.abs(np.einsum("mii->mi", triangle))).sum(axis=1)
    weights = np.exp(evidence - evidence.max())
    total, weights = float(evidence.max() + np.log(weights.mean())), weights / weights.sum()
    free = np.maximum(1 - (orthogonal**2).sum(axis=2), 1e-12)  # 1 − leverage
    terms, roots = solved * spreads, inverse * spreads[..., None]
    terms[:, :2] += trend
    misses, miss_errors = weights @ (left * np.sqrt(variances) / free), np.sqrt(weights @ (variances / free))
    return Dispersion(terms, roots @ roots.mT, weights, float(weights @ scatters), total, misses, miss_errors)


def _powers(t: Floats) -> Floats:
    return np.vander(t, TERMS, increasing=True)


@dataclass(frozen=True, eq=False)
class LineAssignment:
    """The `peaks` that are lines, and their `wavelengths` in nm in air; a blend has its centroid.

    `errors` are in nm too. `evidence` is the log of the odds against peaks that have nothing to do with the lamp.
    """

    lamp: str
    peaks: Ids
    wavelengths: Floats
    errors: Floats
    blended: Flags
    dispersion: Dispersion
    evidence: float


class _LineTable(NamedTuple):
    """A lamp's lines in nm. Where a resolution blends them, `spreads` are those of the lines within each blend."""

    wavelengths: Floats
    strengths: Floats
    spreads: Floats


def assign_lines(lines: EmissionLines, lamp: str | None, laser_nm: float, claim: Trend | None) -> LineAssignment:
    """The pairing of peaks and lines with the most evidence. Raises `Mismatch` if it is weak or has a close rival.

    The `lines` lie along an axis from −1 to 1. `claim` is what that axis says of its wavelengths, unless it is pixels.
    """
    wanted, count = lamp or " or ".join(LAMPS), len(lines.positions)
    if count < MIN_LINES:
        raise Mismatch(f"the scan shows {count} sharp line(s), and at least {MIN_LINES} of {wanted} are needed")
    low, high = shift_to_nm(np.minimum(SHIFTS, nm_to_wavenumber(laser_nm) - 3000), laser_nm)
    found = [one for gas in LAMPS for one in _pairings(lines, gas, (low, high), claim)]
    found.sort(key=lambda one: -one.evidence)
    worth = np.sqrt(lines.heights)
    least = MIN_EXPLAINED * worth.sum()
    likely = [one for one in found if one.evidence >= MIN_EVIDENCE and worth[one.peaks].sum() >= least]
    if not likely:
        raise Mismatch(f"the scan's peaks are not surely the lines of {wanted} behind a laser at {laser_nm:g} nm")
    best = next((one for one in likely if one.lamp == lamp), likely[0])
    if lamp not in (None, best.lamp):
        raise Mismatch(f"the scan shows the lines of {best.lamp}, not of {lamp}")
    t = lines.positions[best.peaks]
    reach = lines.widths[best.peaks] * np.abs(best.dispersion.slopes(t))
    for rival in (one for one in found if one.evidence > best.evidence - MIN_LEAD):
        if (np.abs(rival.dispersion.wavelengths(t) - best.wavelengths) > reach).mean() > 1 / 3:
            raise Mismatch(f"the scan's peaks fit the lines of {wanted} in more than one way")
    return best


def _pairings(lines: EmissionLines, lamp: str, within: Interval, claim: Trend | None) -> Iterator[LineAssignment]:
    """What each first guess leads to, with all the lines `within` that range of nm."""
    table = _LineTable(*np.array(sorted((nm, strength, 0) for strength, nms in LINES[lamp].items() for nm in nms)).T)
    width, bends = float(np.median(lines.widths)), GRATING_BENDS + (RESIDUAL_BENDS if claim else ())
    for guess in _guess_wavelengths(lines, table, within, claim):
        slope, middle = np.polyfit(lines.positions, guess, 2)[1:]
        trend, spread = (middle, slope), ((within[1] - within[0]) / 2, 2 * abs(slope))
        if claim and (np.abs(np.divide(trend, claim) - 1) < 3 * np.array(CLAIM_ERRORS)).all():
            trend, spread = claim, (claim[0] * CLAIM_ERRORS[0], claim[1] * CLAIM_ERRORS[1])
        spreads = np.array([(*spread, *np.multiply(row, abs(trend[1]))) for row in bends])
        near = (table.wavelengths > 0.9 * guess.min()) & (table.wavelengths < 1.1 * guess.max())
        blended = _blend(table.wavelengths[near], table.strengths[near], width * abs(slope))
        if assignment := _refine_guess(guess, lines, lamp, blended, trend, spreads):
            yield assignment


def _guess_wavelengths(lines: EmissionLines, table: _LineTable, within: Interval, claim: Trend | None) -> Floats:
    """Rows of wavelengths for the peaks, each row a different pairing with the lamp's lines.

    If the axis has a `claim`, guesses that lie near it get as many rows again.
    """
    t, heights, width = lines.positions, lines.heights, float(np.median(lines.widths))
    scored = np.sort(np.argsort(-heights)[:SCORED_PEAKS])
    kinds = [_through_pairs(t, heights, table, within)]
    if claim is not None:
        claimed = claim[0] + claim[1] * t
        (slope, start), seeds = np.polyfit(t, claimed, 1), np.argsort(-heights)[:SEED_PEAKS]
        offsets = (table.wavelengths[:, None] - claimed[seeds]).ravel()
        moved = np.array([(start + offset, slope, 0) for offset in offsets[np.abs(offsets) < 0.02 * start]])
        kinds.append(moved.reshape(-1, 3))
    powers = np.vander(t, 3, increasing=True).T
    rows = []
    for terms in filter(len, kinds):
        at = terms @ powers[:, scored]
        best = np.argsort(-_score(at, width / np.ptp(t[scored]), table, within))[: 20 * GUESSES]
        rows.append(terms[best[_first_of_each_pairing(at[best], table.wavelengths)[:GUESSES]]] @ powers)
    return np.concatenate(rows) if rows else np.empty((0, len(t)))


def _through_pairs(t: Floats, heights: Floats, table: _LineTable, within: Interval) -> Floats:
    """The terms of the parabolas through two peaks and two lines, for either direction of the axis."""
    inside = (table.wavelengths > within[0]) & (table.wavelengths < within[1])
    lines = table.wavelengths[inside]
    # Rank lines by strength relative to their neighbours, since the detector may cover a range where all are faint.
    nearby = (table.strengths[inside] / (1 + (30 * np.log(lines[:, None] / lines)) ** 4)).max(axis=1, initial=0)
    lines = lines[np.argsort(-table.strengths[inside] / nearby**0.7)[:SEED_LINES]]
    first, second = (lines[index] for index in np.nonzero(~np.eye(len(lines), dtype=bool)))
    found = []
    for pair in combinations(t[np.argsort(-heights)[:SEED_PEAKS]], 2):
        one, other, low, high = (place + BENDS[:, None] * place**2 for place in (*pair, t[0], t[-1]))
        slope = (second - first) / (other - one)
        start = first - slope * one
        ends = np.array([start + slope * low, start + slope * high])
        kept = (ends.min(axis=0) > within[0]) & (ends.max(axis=0) < within[1]) & (np.ptp(ends, axis=0) > LEAST_SPAN)
        found.append(np.column_stack([start[kept], slope[kept], (slope * BENDS[:, None])[kept]]))
    return np.concatenate(found)


def _score(at: Floats, width: float, table: _LineTable, within: Interval) -> Floats:
    """For each row of wavelengths, the log of how much likelier its peaks are as lines than as scattered evenly."""
    count = int((within[1] - within[0]) / BIN)
    drawn = np.histogram(table.wavelengths, count, within, weights=table.strengths**PREFERENCE)[0]
    densities = np.array([gaussian_filter1d(drawn, blur / BIN) for blur in BLURS])
    bins = np.clip(((at - within[0]) / BIN).astype(np.intp), 0, count - 1)
    low, high = bins.min(axis=1), bins.max(axis=1)
    blur = np.searchsorted(BLURS, np.hypot(TOLERANCE, width / 4) * BIN * (high - low)).clip(max=len(BLURS) - 1)
    margin, running = (2 * BLURS[blur] / BIN).astype(np.intp), np.cumsum(drawn)
    in_range = running[np.minimum(high + margin, count - 1)] - running[np.maximum(low - margin, 0)]
    even = np.maximum(in_range, 1e-9) / (high - low + 1)
    return np.log(STRAY + (1 - STRAY) * densities[blur[:, None], bins] / even[:, None]).sum(axis=1)


def _first_of_each_pairing(at: Floats, lines: Floats) -> Ids:
    """The rows, in order, that pair a third of the peaks or more with other lines than each row kept before them."""
    nearest = np.searchsorted((lines[1:] + lines[:-1]) / 2, at)
    kept: list[int] = []
    for row, pairing in enumerate(nearest):
        if not kept or (nearest[kept] != pairing).mean(axis=1).min() > 1 / 3:
            kept.append(row)
    return np.array(kept, np.int64)


def _blend(wavelengths: Floats, strengths: Floats, width: float) -> _LineTable:
    """Each line climbs to the top of the peak that it lies under; those that reach one top are a blend."""
    tops, sigma = wavelengths, 1.15 * width / FWHM_SIGMAS  # a centroid feels more of the flanks than a top does
    for _ in range(12):
        pull = strengths * np.exp(-0.5 * ((tops[:, None] - wavelengths) / sigma) ** 2)
        tops = pull @ wavelengths / pull.sum(axis=1)
    tops = tops[np.diff(tops, prepend=0) > width / 2]
    apart = tops[:, None] - wavelengths
    pull = strengths * np.exp(-0.5 * (apart / (1.3 * sigma)) ** 2)
    return _LineTable(tops, pull.sum(axis=1), np.sqrt((pull * apart**2).sum(axis=1) / pull.sum(axis=1)))


def _refine_guess(
    guess: Floats, lines: EmissionLines, lamp: str, table: _LineTable, trend: Trend, spreads: Floats
) -> LineAssignment | None:
    """Fit the lines that a guess pairs. Then drop the worst outlier, or else add newly paired lines, until settled."""
    t, slope = lines.positions, abs(trend[1])
    width = float(np.median(lines.widths)) * slope
    errors = np.hypot(lines.errors[:, None] * slope, BLEND_ERROR * table.spreads)  # (peaks, lines)
    paired = _pair(guess, np.hypot(errors, TOLERANCE * np.ptp(guess)), table, 0.5)
    drops = np.zeros(len(t), int)
    for _ in range(MAX_ROUNDS):
        peaks = np.flatnonzero(paired >= 0)
        if len(peaks) < MIN_LINES:
            return None
        own = paired[peaks]
        curve = _fit_dispersion(t[peaks], table.wavelengths[own], errors[peaks, own], width, trend, spreads)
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
            return LineAssignment(lamp, peaks, table.wavelengths[own], errors[peaks, own], blended, curve, evidence)
    return None


def _pair(at: Floats, errors: Floats, table: _LineTable, sure: float) -> Ids:
    """For each peak at those wavelengths, the line that it is with probability `sure`, or −1. A line takes one peak."""
    sigmas = (at[:, None] - table.wavelengths) / errors
    shares = _shares(table, at) * np.ptp(at)
    odds = (1 - STRAY) * shares * np.exp(-0.5 * sigmas**2) / (np.sqrt(2 * np.pi) * errors)
    best, rows = odds.argmax(axis=1), np.arange(len(at))
    likely = odds[rows, best] > sure * (odds.sum(axis=1) + STRAY)
    likely &= (np.abs(sigmas[rows, best]) < OUTLIER_SIGMAS) & (odds.argmax(axis=0)[best] == rows)
    return np.where(likely, best, -1)


def _shares(table: _LineTable, at: Floats) -> Floats:
    """The probability that a peak, in a scan with peaks at these wavelengths, is each line."""
    weights, margin = table.strengths**PREFERENCE, 0.01 * np.ptp(at)
    inside = (table.wavelengths > at.min() - margin) & (table.wavelengths < at.max() + margin)
    return weights / max(weights[inside].sum(), weights.min())


def _log_odds_of_choice(lines: EmissionLines, peaks: Ids, own: Ids, table: _LineTable, curve: Dispersion) -> float:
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
