"""Turn fitted curves into a result: one component a substance."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.analysis.unmix.pool import Template
from ramandb_spectra.analysis.unmix.result import Component, Round, Unmixing
from ramandb_spectra.analysis.unmix.traces import Trace, Window
from ramandb_spectra.core.spectrum import Floats


@dataclass(frozen=True, eq=False)
class Part:
    """What one reference adds to the fit, in the unit of the measured curve."""

    template: Template
    curve: Floats
    shift: float = 0.0


def report(
    method: str,
    window: Window,
    measured: Floats,
    sample: Trace,
    parts: Sequence[Part],
    rounds: Sequence[Round] = (),
    lookalikes: Container[str] = (),
) -> Unmixing:
    """The curves come in near 1, where their squares are safe, and go out in the scan's own unit, less its gaps.

    What the `lookalikes` fitted is an unknown share, and is left in the residual.
    """
    kept, scale = sample.measured(window), sample.scale
    measured, parts = measured[kept], [replace(part, curve=part.curve[kept]) for part in parts]
    every = _components(parts, float(measured.max()) or 1.0, scale)
    parts = [part for part in parts if part.template.name not in lookalikes]
    fit = sum((part.curve for part in parts), np.zeros(len(measured)))
    residual = measured - fit
    explained = max(0.0, 1 - float(residual @ residual) / (float(measured @ measured) or 1.0)) if parts else 0.0
    components = tuple(each for each in every if each.name not in lookalikes)
    curves, alike = (measured * scale, fit * scale, residual * scale), [c for c in every if c.name in lookalikes]
    found = Unmixing(method, components, explained, (), (), window.x[kept], *curves, tuple(rounds))
    return replace(
        found, unknown_fraction=sum((c.fraction for c in alike), 0.0), resembles=tuple(c.name for c in alike)
    )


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
