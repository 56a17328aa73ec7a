"""Turn fitted curves into a result: one component a substance, and what is left unexplained."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.matching.bands import split_bands
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.mixtures.pool import Template
from ramandb_spectra.mixtures.result import Component, Round, Unmixing
from ramandb_spectra.mixtures.traces import Trace, Window
from ramandb_spectra.spectrum import Floats

NOTABLE_BAND, MOST_NAMED = (
    0.04,
    8,
)  # of the strongest band, and how many, for a warning; vials and impurities leave less
POOR_FIT = 0.8  # explained; a right set of references from another instrument seldom gives less


@dataclass(frozen=True, eq=False)
class Part:
    """What one reference adds to the fit, in the unit of the measured curve."""

    template: Template
    curve: Floats
    shift: float = 0.0


def report(
    method: str, window: Window, measured: Floats, sample: Trace, parts: Sequence[Part], rounds: Sequence[Round] = ()
) -> Unmixing:
    """The curves come in near 1, where their squares are safe, and go out in the scan's own unit, less its gaps."""
    kept, scale = sample.measured(window), sample.scale
    measured, parts = measured[kept], [replace(part, curve=part.curve[kept]) for part in parts]
    fit = sum((part.curve for part in parts), np.zeros(len(measured)))
    residual = measured - fit
    explained = max(0.0, 1 - float(residual @ residual) / (float(measured @ measured) or 1.0)) if parts else 0.0
    components = _components(parts, float(measured.max()) or 1.0, scale)
    curves = measured * scale, fit * scale, residual * scale
    return Unmixing(method, components, explained, (), (), window.x[kept], *curves, tuple(rounds))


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


def with_unexplained_bands(result: Unmixing, scan: Prepared) -> Unmixing:
    """The result with its warnings, and the bands that its fit lacks, of those that `identify` would list."""
    axis = scan.grid.axis
    fitted = np.interp(axis, result.x, result.fit / np.abs(result.measured).max(initial=1e-300), left=0, right=0)
    inside = scan.keep & (axis >= result.x[0]) & (axis <= result.x[-1])
    top = float(np.abs(scan.signal[inside]).max(initial=0))
    foreign = split_bands(scan, (fitted * top).astype(np.float32), inside)[1]
    notable = foreign.positions[foreign.heights >= NOTABLE_BAND][:MOST_NAMED].tolist()
    warnings = _warnings(result.components, result.explained, notable)
    return replace(result, unexplained_bands=tuple(foreign.positions.tolist()), warnings=warnings)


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
