"""Match the resolution and the intensity response of spectra whose axis is already right."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ramandb_spectra.core.spectrum import Floats, Interval
from ramandb_spectra.standardization.band_offsets import BandWindows, fit_band_offsets, windows_around_bands
from ramandb_spectra.standardization.band_patterns import noise_after_band_pass
from ramandb_spectra.standardization.correction import FILTER_SIGMAS, Correction, filter_change
from ramandb_spectra.standardization.gaussian_process import GaussianProcess, Prior
from ramandb_spectra.standardization.native import Points, moving_mean
from ramandb_spectra.standardization.traces import blur_holding_ends, resample_spline_or_mean, shared_axis

ReferenceTrace = tuple[Floats, Floats, BandWindows]  # a reference: the axis, its trace and its bands

LOWEST_CLEAN = 250.0  # cm⁻¹; below it the laser filter sets the intensity, and that is not smooth
MAX_GAIN = 20.0  # either way; a CCD loses about this much between 1000 and 3000 cm⁻¹ from 785 nm
MAX_BOOST = 6.0  # the most that sharpening may raise any detail, noise included
BACKGROUND = 75.0  # cm⁻¹; anything broader is left out of the fit of the line shape
BAND_SCATTER = 0.03  # of the log ratio, at the strongest band; polarization and overlap make weak ones worse
GAIN_PRIOR = Prior(tuple((1 / 3, 10.0, 0.7, bend) for bend in (0.03, 0.15, 0.5)), (500.0, 1000.0), scatters=(0.0,))


def match_response(
    axis_only: Correction, pairs: Sequence[tuple[Points, Points]], region: Interval | None
) -> Correction:
    """Add the gain and the resolution filter that bring each sample closest to its reference.

    A band's height depends on both, so the gain is fitted again once the resolution is known.
    """
    samples, targets = [sample for sample, _ in pairs], []
    for sample, reference in pairs:
        axis = shared_axis(axis_only.shifts(sample[0]), reference[0], region)
        trace = resample_spline_or_mean(*reference, axis)
        targets.append((axis, trace, windows_around_bands(trace, noise_after_band_pass(*reference))))
    rough = replace(axis_only, gain=_fit_gain(axis_only, samples, targets))
    sharp = replace(axis_only, resolution=_fit_resolution(rough, samples, targets))
    return replace(sharp, gain=_fit_gain(sharp, samples, targets))


def _fit_gain(correction: Correction, samples: list[Points], targets: list[ReferenceTrace]) -> Floats:
    """A smooth curve through the log ratios of the bands, 1 at the first sample's strongest and flat past the last."""
    at, logs, errors = np.empty((3, 0))
    anchor = 0.0
    for sample, (axis, target, windows) in zip(samples, targets, strict=True):
        bands = fit_band_offsets(
            blur_holding_ends(resample_spline_or_mean(*correction.apply(*sample), axis), 3),
            blur_holding_ends(target, 3),
            windows,
        )
        use = bands.found & (axis[windows.tops] >= LOWEST_CLEAN)
        if not use.any():
            continue
        where, ratios, heights = axis[windows.tops[use]], np.log(bands.ratio[use]), bands.height[use]
        # Each pair has its own exposure, so only the ratios within it say anything.
        if len(at):
            known = GaussianProcess(at, logs, errors, GAIN_PRIOR).mean(where)
            ratios -= np.average(ratios - known, weights=heights)
        else:
            anchor = where[heights.argmax()]
            ratios -= ratios[heights.argmax()]
        own_errors = BAND_SCATTER * np.sqrt(heights.max() / heights)
        at, logs, errors = np.append(at, where), np.append(logs, ratios), np.append(errors, own_errors)
    if not len(at):
        return np.empty(0)
    curve = GaussianProcess(at, logs, errors, GAIN_PRIOR).mean(
        np.append(correction.true.clip(at.min(), at.max()), anchor)
    )
    return np.clip(np.exp(curve[:-1] - curve[-1]), 1 / MAX_GAIN, MAX_GAIN)


def _fit_resolution(correction: Correction, samples: list[Points], targets: list[ReferenceTrace]) -> tuple[float, ...]:
    """Least squares for the filter, damped until it neither inverts nor over-amplifies any detail."""
    size = len(FILTER_SIGMAS) + 1
    normal, moment = np.zeros((size, size)), np.zeros(size)
    for sample, (axis, target, _) in zip(samples, targets, strict=True):
        x, y = correction.apply(*sample)
        parts = [y, *(filter_change(x, y, tuple(unit)) for unit in np.eye(size - 1))]
        rows = np.vstack([target, resample_spline_or_mean(x, np.array(parts), axis)])
        rows = (rows - moving_mean(moving_mean(rows, BACKGROUND), BACKGROUND))[
            :, axis >= min(LOWEST_CLEAN, axis[len(axis) // 2])
        ]
        design = rows[1:] / np.linalg.norm(rows[1])
        normal += design @ design.T
        moment += design @ rows[0] / np.linalg.norm(rows[0])
    frequencies = np.linspace(0, 2, 100)  # radians per cm⁻¹
    losses = np.exp(-0.5 * np.outer(frequencies, FILTER_SIGMAS) ** 2) - 1
    for damping in np.logspace(-6, 1, 22):
        solution = np.linalg.solve(normal + damping * np.diag(np.arange(size) > 0), moment)
        if solution[0] <= 0:
            continue
        weights = solution[1:] / solution[0]
        transfer = 1 + losses @ weights
        if transfer.min() > -0.15 and transfer.max() <= MAX_BOOST:
            return tuple(weights.tolist())
    return ()
