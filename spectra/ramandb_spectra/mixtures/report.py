"""Turn fitted curves into a result: one component a substance, and what is left unexplained."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from ramandb_spectra.mixtures.pool import Template
from ramandb_spectra.mixtures.result import Component, Round, Unmixing
from ramandb_spectra.mixtures.traces import BACKGROUND, TAPER, Window, blur_in_wavenumbers
from ramandb_spectra.spectrum import Floats

BAND_SMOOTHING = 3.0  # cm⁻¹ σ
MIN_BAND = 0.04  # of the strongest band; windows, vials and impurities leave less
MIN_BAND_NOISE = 6.0  # standard deviations of the residual
NEARBY = 6.0  # cm⁻¹; a residual this near to a fitted band that is as tall is that band's misfit
MOST_BANDS = 8
POOR_FIT = 0.8  # explained; a right set of references from another instrument seldom gives less


@dataclass(frozen=True, eq=False)
class Part:
    """What one reference adds to the fit, in the unit of the measured curve."""

    template: Template
    curve: Floats
    shift: float = 0.0


def report(
    method: str, window: Window, measured: Floats, scale: float, parts: Sequence[Part], rounds: Sequence[Round] = ()
) -> Unmixing:
    """The curves come in near 1, where their squares are safe, and go out times `scale`, in the scan's own unit."""
    fit = sum((part.curve for part in parts), np.zeros(len(measured)))
    residual = measured - fit
    explained = max(0.0, 1 - float(residual @ residual) / (float(measured @ measured) or 1.0)) if parts else 0.0
    components = _components(parts, float(measured.max()) or 1.0, scale)
    bands = _residual_peaks(window, measured, fit)
    warnings = _warnings(components, explained, bands)
    curves = measured * scale, fit * scale, residual * scale
    return Unmixing(method, components, explained, bands, warnings, window.x, *curves, tuple(rounds))


def _components(parts: Sequence[Part], height: float, scale: float) -> tuple[Component, ...]:
    by_name: dict[str, list[Part]] = {}
    for part in sorted(parts, key=lambda part: -_area(part)):
        by_name.setdefault(part.template.name, []).append(part)
    whole, found = sum(map(_area, parts)), []
    for name, own in by_name.items():
        curve, area, main = np.sum([part.curve for part in own], axis=0), sum(map(_area, own)), own[0]
        if area > 0:
            coefficient, reference_id = float(curve.max()) / height, main.template.reference_id
            found.append(Component(name, coefficient, area / whole, reference_id, main.shift, curve * scale))
    return tuple(sorted(found, key=lambda component: -component.fraction))


def _area(part: Part) -> float:
    return float(np.maximum(part.curve, 0).sum())


def _residual_peaks(window: Window, measured: Floats, fit: Floats) -> tuple[float, ...]:
    """The peaks of the residual that stand clear of its noise and of the fitted bands beside them."""
    fine = (
        blur_in_wavenumbers(measured, BAND_SMOOTHING, window.step),
        blur_in_wavenumbers(fit, BAND_SMOOTHING, window.step),
    )
    sample, fitted = (curve - blur_in_wavenumbers(curve, BACKGROUND, window.step) for curve in fine)
    left = sample - fitted
    reach = 2 * round(NEARBY / window.step) + 1
    least = max(MIN_BAND * sample.max(), MIN_BAND_NOISE * 1.4826 * float(np.median(np.abs(left))))
    found = (left == maximum_filter1d(left, reach)) & (np.minimum(left, sample) > least)
    found &= (
        (left > maximum_filter1d(fitted, reach)) & (window.x > window.low + TAPER) & (window.x < window.high - TAPER)
    )
    return tuple(window.x[found][np.argsort(-left[found])][:MOST_BANDS].tolist())


def _warnings(components: Sequence[Component], explained: float, bands: Sequence[float]) -> tuple[str, ...]:
    remedy = "add its reference, or widen the candidates"
    where = f"{', '.join(f'{band:.0f}' for band in sorted(bands))} cm-1"
    if not components:
        return (f"no reference fits, so the sample is an unlisted substance; {remedy}",)
    warnings = []
    if bands:
        warnings.append(f"an unlisted component may remain, as nothing explains the signal at {where}; {remedy}")
    if explained < POOR_FIT:
        warnings.append(
            f"only {explained:.0%} of the signal is explained; an unlisted component may remain, "
            "and those listed may be standing in for it"
        )
    return tuple(warnings)
