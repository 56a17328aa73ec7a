"""What a stream can teach: a better reference, foreign bands that recur, or two substances that were taken for one."""

from collections.abc import Sequence

import numpy as np

from ramandb_spectra.core import Flags, Ids, Singles, Spectrum
from ramandb_spectra.matching.bands import Bands
from ramandb_spectra.matching.probability import Appraisals, attainable_score
from ramandb_spectra.matching.profile import geometry_of, noise_share
from ramandb_spectra.matching.references import ReferenceArrays, References, flags_of, profile_of, span_of
from ramandb_spectra.matching.scans import Prepared, Scans
from ramandb_spectra.matching.score import Rankings, cosines_of, query_of
from ramandb_spectra.signal.filters import gaussian_blur
from ramandb_spectra.signal.vectors import numeric, unpadded

# A scan improves on a reference that has this many times its share of noise, and this much more of it.
CLEANER_RATIO, CLEANER_BY = 2.0, 0.05
WIDER_RATIO = 1.5  # or on one whose range is this many times narrower, if it is no noisier
STRONG, STRONG_FOREIGN = 0.15, 0.25  # of the top band and of the top foreign one: the foreign bands that must recur
SAME_BAND = 10.0  # cm⁻¹; the bands of a carotenoid or a dye move this much with what they lie on
LEAST_SHARED = 1 / 3  # of an earlier scan's foreign bands; a long list has a band near anything
SMOOTHING, NOISE_SIGMAS = 5.0, 2.0  # cm⁻¹ σ and σ of noise, for telling where the residual outweighs the fit
BAND_REACH = 50.0  # cm⁻¹ from its top, within which even a broad band lies
LEAST_GROUP, SPLIT_GAP = 2, 0.12  # scans on each side of a split, and how much better each side must fit itself


def find_improvements(scans: Scans, references: References, rankings: Rankings, appraisals: Appraisals) -> Flags:
    """Which scans are much better than every rescored reference of their top hit, if that is provisional."""
    catalogue = references.catalogue
    if not (provisional := flags_of(rankings.rows[:, :1], catalogue.provisional, catalogue)).any():
        return provisional[:, 0].copy()
    own = provisional & (catalogue.substances[rankings.rescored] == catalogue.substances[rankings.rows[:, :1]])
    rows = np.sort(np.where(own, rankings.rescored, -1))
    return _find_improvements(scans, references.table(rows, "profile"), rows, appraisals)


@numeric
def _find_improvements(scans: Scans, profiles: ReferenceArrays, rows: Ids, appraisals: Appraisals) -> Flags:
    better = np.empty(len(rows), np.bool_)
    for scan in range(len(rows)):
        own, noise = unpadded(rows[scan]), appraisals.evidence[scan].noise
        points = scans.summary[scan].high - scans.summary[scan].low
        better[scan] = len(own) > 0
        for row in own:
            theirs = noise_share(profile_of(profiles, row), appraisals.compared[scan])
            low, high = span_of(profiles, row)
            cleaner, widening = theirs >= max(CLEANER_RATIO * noise, noise + CLEANER_BY), points / max(high - low, 1)
            wider = widening >= WIDER_RATIO and noise <= theirs + CLEANER_BY
            better[scan] &= (cleaner and widening > 1 / WIDER_RATIO) or wider
    return better


def strong_foreign_bands(foreign: Bands) -> list[float]:
    """The bands that are worth learning, in cm⁻¹ and strongest first. A single one is not: it would fit anything."""
    positions, heights = foreign.positions[foreign.sharp], foreign.heights[foreign.sharp]
    strong = positions[heights >= STRONG_FOREIGN * heights[:1].sum()].tolist()
    return strong if len(strong) > 1 and heights[0] >= STRONG else []


def shared_bands(strong: Sequence[float], others: Sequence[float]) -> int:
    """How many of the strong bands are among the others, or 0 unless the strongest and at least half of them are."""
    among = [any(abs(own - band) <= SAME_BAND for band in others) for own in strong]
    return sum(among) if among[0] and sum(among) >= len(strong) / 2 else 0


def bands_recur(strong: Sequence[float], earlier: Sequence[float]) -> bool:
    """Whether the strong foreign bands were also unexplained in an earlier scan."""
    return shared_bands(strong, earlier) >= max(2, LEAST_SHARED * len(earlier))


def foreign_spectrum(scan: Prepared, fitted: Singles, compared: Flags, foreign: Bands) -> Spectrum:
    """A fit's residual near the scan's sharp foreign bands, faded where it is noise or a misfit."""
    top = scan.signal.max()
    rest, width = (scan.signal - fitted) / top, SMOOTHING / scan.grid.step
    ours, theirs = (np.square(np.maximum(gaussian_blur(curve, width), 0)) for curve in (rest, fitted / top))
    faded = np.maximum(rest, 0) * ours / (ours + theirs + np.square(NOISE_SIGMAS * scan.noise / top) + 1e-12)
    distances = np.abs(scan.grid.axis[:, None] - foreign.positions[foreign.sharp]).min(axis=1)
    return Spectrum(scan.grid.axis[compared], (faded * np.exp(-((distances / BAND_REACH) ** 4)))[compared])


def split_group(scans: Sequence[Prepared]) -> Flags:
    """Which of these scans of one supposed substance seem to be of another one than the first scan. Usually none."""
    if len(scans) < 2 * LEAST_GROUP:
        return np.zeros(len(scans), bool)
    profiles, spans = np.array([scan.profile for scan in scans]), np.array([scan.span for scan in scans], np.int32)
    table, geometry = ReferenceArrays.of(profiles, spans), geometry_of(scans[0].grid)
    noises = [noise_share(scan.block.profile[0], scan.keep) for scan in scans]
    queries = (query_of(scan.block, 0, geometry) for scan in scans)
    fits = np.array([cosines_of(query, table, np.arange(len(scans)))[0] for query in queries])
    fits /= [[attainable_score(max(a, b), min(a, b)) for b in noises] for a in noises]
    np.fill_diagonal(fits, np.nan)
    one, other = np.unravel_index(np.nanargmin(fits), fits.shape)
    side = np.nan_to_num(fits[one], nan=2) > np.nan_to_num(fits[other], nan=2)
    if min(side.sum(), (~side).sum()) < LEAST_GROUP:
        return np.zeros(len(scans), bool)
    within = min(np.nanmean(fits[np.ix_(group, group)]) for group in (side, ~side))
    return (side != side[0]) & (within - fits[np.ix_(side, ~side)].mean() >= SPLIT_GAP)
