"""Everything that is done to an instrument's scans before they are compared."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ramandb_spectra.core.axis import nm_to_shift
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats, Spectrum
from ramandb_spectra.signal.spikes import despike
from ramandb_spectra.signal.usable_range import MIN_RUN, find_saturated
from ramandb_spectra.standardization.blank import Blank
from ramandb_spectra.standardization.correction import Correction
from ramandb_spectra.standardization.intensity import Intensity
from ramandb_spectra.standardization.native import native_points, native_unit
from ramandb_spectra.standardization.ripple import Ripple

Step = Blank | Ripple | Intensity | Correction

KINDS: dict[str, type[Step]] = {"blank": Blank, "ripple": Ripple, "intensity": Intensity, "shift": Correction}


@dataclass(frozen=True)
class Pipeline:
    """At most one step of each kind, applied in this order.

    All are on the instrument's own axis, so that any one can be replaced or revoked without spoiling the others.
    """

    blank: Blank | None = None
    ripple: Ripple | None = None
    intensity: Intensity | None = None
    shift: Correction | None = None

    def name_laser(self, spectrum: Spectrum) -> Spectrum:
        """A scan in nm gets the laser that a lamp calibration counts from. Any other would be corrected twice."""
        if spectrum.unit == "nm" and self.shift and self.shift.laser_nm:
            return spectrum.replace(laser_nm=self.shift.laser_nm)
        return spectrum

    def adapt_to(self, spectrum: Spectrum) -> "Pipeline":
        """The steps on the axis that `native_points` gives the scan, once its laser is named.

        A step with an `air_axis` was stored by a release that took a wavenumber for 10⁷/λ in air. For a scan in nm
        its points are moved, so that each still belongs to the same wavelength.
        """
        laser, moved = spectrum.laser_nm, {}
        for kind, points in (("blank", "x"), ("intensity", "x"), ("shift", "measured")):
            if spectrum.unit == "nm" and laser and (step := getattr(self, kind)) and step.air_axis:
                nm = 1e7 / (1e7 / laser - getattr(step, points))
                moved[kind] = replace(step, air_axis=False, **{points: nm_to_shift(nm, laser)})
        return replace(self, **moved) if moved else self

    def apply(self, spectrum: Spectrum) -> Spectrum:
        """The corrected scan, in ascending order. It stays in pixels only if there is no `shift`."""
        x, y = native_points(spectrum := self.name_laser(spectrum))
        unit = native_unit(spectrum)
        for kind in KINDS:
            step = getattr(self, kind)
            if step and step.unit != unit:
                raise InvalidInput(
                    f"the instrument's {kind} calibration is for an axis in {step.unit} and this scan's is in "
                    f"{spectrum.unit}; send the same kind of axis, or revoke that calibration"
                )
        steps = self.adapt_to(spectrum)
        measured, shift = y, steps.shift
        for step in (steps.blank, steps.ripple, steps.intensity):
            y = step.apply(x, y) if step else y
        if shift:
            if self.intensity:  # a measured response takes the place of one that was matched to a reference
                shift = replace(shift, gain=np.empty(0))
            if shift.resolution:  # once filtered, a cosmic spike would pass for a band
                y = despike(np.sort(shift.shifts(x)) if unit == "pixel" else x, y)[0]
            (x, y), unit = shift.apply(x, y), "cm-1"
            if shift.true[0] > shift.true[-1]:
                measured = measured[::-1]
        return spectrum.replace(x=x, y=_keep_flat_parts(y, measured), unit=unit)


def _keep_flat_parts(y: Floats, measured: Floats) -> Floats:
    """Padding and saturation are recognised later by being flat, so they stay flat, and saturation stays on top."""
    y = np.array(y)
    for corrected, raw in ((y, measured), (y[::-1], measured[::-1])):
        if raw[0] == raw[1] and (run := int((raw != raw[0]).argmax())) >= MIN_RUN:
            corrected[:run] = corrected[0]
    y[find_saturated(measured)] = y.max()
    return y


def pack(step: Step) -> dict[str, Any]:
    """The step as the event log stores it. Arrays become little-endian float64 bytes.

    These keys are the disk format. They stay as they are when an attribute is renamed.
    """
    rule = {} if isinstance(step, Ripple) or step.unit == "pixel" or step.air_axis else {"vacuum": True}
    match step:
        case Blank():
            return {"x": _to_bytes(step.x), "y": _to_bytes(step.y), "unit": step.unit, "scale": step.scale, **rule}
        case Ripple():
            return {"periods": step.periods, "unit": step.unit}
        case Intensity():
            return {"x": _to_bytes(step.x), "factor": _to_bytes(step.factor), "unit": step.unit, **rule}
        case Correction():
            return {
                "measured": _to_bytes(step.measured),
                "true": _to_bytes(step.true),
                "unit": step.unit,
                "resolution": step.resolution,
                "gain": _to_bytes(step.gain),
                **({"laser_nm": step.laser_nm} if step.laser_nm else {}),
                **rule,
            }


def unpack(kind: str, stored: Mapping[str, Any]) -> Step:
    """The inverse of `pack`, for a step of one of the `KINDS`."""
    air_axis = stored["unit"] != "pixel" and not stored.get("vacuum")
    match kind:
        case "blank":
            return Blank(_from_bytes(stored["x"]), _from_bytes(stored["y"]), stored["unit"], stored["scale"], air_axis)
        case "ripple":
            return Ripple(tuple(stored["periods"]), stored["unit"])
        case "intensity":
            return Intensity(_from_bytes(stored["x"]), _from_bytes(stored["factor"]), stored["unit"], air_axis)
        case "shift":
            return Correction(
                measured=_from_bytes(stored["measured"]),
                true=_from_bytes(stored["true"]),
                unit=stored["unit"],
                resolution=tuple(stored["resolution"]),
                gain=_from_bytes(stored["gain"]),
                laser_nm=stored.get("laser_nm"),
                air_axis=air_axis,
            )
    raise KeyError(kind)


def _to_bytes(values: Floats) -> bytes:
    return values.astype("<f8").tobytes()


def _from_bytes(stored: bytes) -> Floats:
    return np.frombuffer(stored, "<f8").astype(np.float64)
