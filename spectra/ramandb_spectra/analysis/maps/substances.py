"""How much of chosen library substances each pixel has, whatever else is in the sample.

A fit of their references alone would put down to them whatever overlaps their bands. So some typical and extreme
spectra of the map are explained in full, with the whole library. What the simple fit gets wrong in those is regressed
on the map's principal components, and corrected in every pixel. The result is linear in a pixel's spectrum.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.analysis.library import ReferenceLibrary, named_references
from ramandb_spectra.analysis.maps.features import ABOVE_NOISE, MAX_COMMON, Features, energy_of, unit_rows
from ramandb_spectra.analysis.maps.neighbours import subsample
from ramandb_spectra.core import Floats, Ids, Singles, Spectrum
from ramandb_spectra.matching.explain import THOROUGH, explain
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.scans import Problem
from ramandb_spectra.matching.score import rank

REFERENCES_TRIED = 20  # of each substance
SHIFTS = (0.0, -2.0, 2.0, -4.0, 4.0, -6.0, 6.0)  # cm⁻¹ by which another instrument's reference may be off
TAIL = 0.2  # of a principal component's range; the pixels so near to one end are averaged
MOST_AVERAGED = 400  # pixels
FINE, ROUNDS = 2.5, 6  # cm⁻¹ σ of a band's curvature, and reweightings of it
UNEXPLAINED = 0.3  # of the mean spectrum's bands; with more, a trace's zero is in doubt
POOR_FIT = 0.3  # of a substance's bands, as the residual under them; a right reference from elsewhere leaves less


def fit_substances(
    features: Features, library: ReferenceLibrary, ids: Sequence[int], spectrum_of: Callable[[np.ndarray], Spectrum]
) -> tuple[Floats, list[str]]:
    """The weights (features, substances) that give their heights, and any warnings."""
    directions, strengths = features.principal_directions(min(MAX_COMMON, len(features.values)))
    directions = directions[: max(1, np.count_nonzero(strengths > ABOVE_NOISE))]
    rows, templates = zip(*(_best_reference(features, library, id_, directions) for id_ in ids), strict=True)
    weights, scores = np.linalg.pinv(np.array(templates, float), 1e-3), features.values @ directions.T
    groups = [np.arange(len(scores))]
    for score in (*scores.T, *-scores.T, *(features.values @ weights.astype(np.float32)).T):
        groups.append(np.flatnonzero(score >= score.max() - TAIL * np.ptp(score)))
    probes = np.array([features.rows[own[subsample(len(own), MOST_AVERAGED)]].mean(axis=0) for own in groups])
    heights, warnings = _explained_heights(list(map(spectrum_of, probes)), library, np.array(rows), features)
    values, known = features.reduction.apply(probes).astype(float), np.isfinite(heights[:, 0])
    correction = np.linalg.lstsq(values[known] @ directions.T, (heights - values @ weights)[known], 1e-4)[0]
    return weights + directions.T @ correction, warnings


def _best_reference(
    features: Features, library: ReferenceLibrary, substance: int, directions: Singles
) -> tuple[int, Singles]:
    """The row of the reference that suits the map best, and its features at its best shift and a height of 1."""
    rows = (own := library.rows_of(substance))[subsample(len(own), REFERENCES_TRIED)]
    signals, axis = library.signals(rows)[0], library.grid.axis
    moved = np.array([np.interp(features.shifts - shift, axis, signal, 0, 0) for signal in signals for shift in SHIFTS])
    tried = features.reduction.apply((moved / moved.max(axis=1, keepdims=True).clip(1e-3)).astype(np.float32))
    best = int(energy_of(unit_rows(tried) @ directions.T).argmax())
    return int(rows[best // len(SHIFTS)]), tried[best]


def _explained_heights(
    probes: list[Spectrum], library: ReferenceLibrary, rows: Ids, features: Features
) -> tuple[Floats, list[str]]:
    """Each substance's height in each probe, NaN if that cannot be fitted; and any warnings. The first is the mean."""
    scans, faults = prepare_block(probes, library.grid)
    references = library.references(named_references(library) | np.isin(np.arange(library.count), rows))
    ranked, wanted = rank(scans, references).rows, library.substance[rows]
    first = np.where(ranked[:, :1] < 0, rows[0], ranked[:, :1])
    given = np.hstack([first, np.where(library.substance[first] == wanted, -1, rows)])
    given = np.take_along_axis(given, np.argsort(given < 0, axis=1, kind="stable"), axis=1)
    found = explain(scans, references, given, THOROUGH, ranked, fixed=True, interrupt=features.interrupt)
    heights, misfits = np.zeros((len(probes), len(rows))), np.full(len(rows), np.inf)
    left, whole = (np.linalg.norm(each[0, found.compared[0]].astype(float)) for each in (found.residual, found.bands))
    lacking = left > UNEXPLAINED * whole
    for k, substance in enumerate(wanted):
        own = (found.parts["share"] > 0) & (library.substance[found.parts["row"]] == substance)
        curves = np.where(own[..., None], found.curves, 0).sum(axis=1, dtype=float)
        richest = int(curves.max(axis=1).argmax())
        if (top := (curve := curves[richest, (inside := found.compared[richest])]).max(initial=0)) > 0:
            heights[:, k] = curves[:, inside] @ curve * top / (curve @ curve)
            if lacking:  # the bands of what the library lacks raise a least-squares fit
                rests = (scans.signal - found.fitted + curves)[:, inside]
                heights[:, k] = _robust_heights(rests, curve / top, FINE / library.grid.step)
            under = curve.clip(0) ** 2
            misfits[k] = np.sqrt(under @ found.residual[richest, inside] ** 2 / (under @ under))
    heights[list(faults)] = np.nan
    doubt = "fits poorly even where its image is brightest, which may show noise or a substance that resembles it"
    warnings = [f"{library.names[id_]} {doubt}" for id_ in wanted[misfits > POOR_FIT]]
    if lacking and not warnings and scans.summary["problem"][0] == Problem.NONE:
        warnings.append("the library lacks a part of the sample, so a substance that overlaps it may have an offset")
    return heights, warnings


def _robust_heights(spectra: Floats, curve: Floats, blur: float) -> Floats:
    """The amount of the curve in each spectrum, from its bands' curvature where no other band spoils the fit."""
    ours, theirs = (gaussian_filter1d(each, blur, order=2) for each in (curve, spectra))
    weights = np.ones(theirs.shape)
    for _ in range(ROUNDS):
        heights = (weights * theirs) @ ours / (weights @ ours**2)
        left = gaussian_filter1d((theirs - heights[:, None] * ours) ** 2, 3 * blur)
        weights = 1 / (left / left.mean(axis=1, keepdims=True).clip(1e-300) + 1e-3)
    return heights
