"""Turn values into their stored forms, and back. Each key is written out, so that no rename can change the format.

The stored forms of a scan's check and amounts.

They hold no curve, list of bands, operator or lot, so an erasure leaves them as it leaves the scan's answer, and the
releases before them make the same gap.
"""

import hashlib
import math
from collections.abc import Iterable

import numpy as np
import xxhash

from ramandb_proto.values.identifier import Hit, Identification
from ramandb_proto.values.library import Recipe
from ramandb_server.log.bodies import (
    StoredAmount,
    StoredAmounts,
    StoredArray,
    StoredCheck,
    StoredComponent,
    StoredHit,
    StoredIdentification,
    StoredLimits,
    StoredQuality,
    StoredRecipe,
    StoredRegion,
    StoredSpectrum,
)
from ramandb_spectra.analysis.amounts.result import Amounts
from ramandb_spectra.analysis.check.result import Check, Found, Limits
from ramandb_spectra.core.spectrum import Floats, Spectrum
from ramandb_spectra.matching.verdict import Quality

_NARROW_TYPES = ("<u2", "<f4")  # detector counts, and what most vendors store
_SINGLE_BITS = 24  # in the significand of a float32


def pack_array(values: Floats) -> StoredArray:
    """The values in the narrowest type that gives back the very same bits."""
    wide = np.asarray(values, "<f8")
    exact = wide.tobytes()
    middle = float(wide[len(wide) // 2]) if len(wide) else 0.0
    if math.ldexp(math.frexp(middle)[0], _SINGLE_BITS) % 1 > 0:  # one value can rule both types out, at no cost
        return {"dtype": "<f8", "data": exact}
    with np.errstate(all="ignore"):
        for dtype in _NARROW_TYPES:
            narrow = wide.astype(dtype)
            if narrow.astype("<f8").tobytes() == exact:
                return {"dtype": dtype, "data": narrow.tobytes()}
    return {"dtype": "<f8", "data": exact}


def unpack_array(packed: StoredArray) -> Floats:
    return np.frombuffer(packed["data"], packed["dtype"]).astype(np.float64)


def pack_description(spectrum: Spectrum) -> StoredSpectrum:
    """All of a spectrum but its points."""
    return StoredSpectrum(
        name=spectrum.name,
        unit=spectrum.unit,
        laser_nm=spectrum.laser_nm,
        instrument=spectrum.instrument,
        metadata=dict(spectrum.metadata),
    )


def pack_spectrum(spectrum: Spectrum) -> StoredSpectrum:
    return {"x": pack_array(spectrum.x), "y": pack_array(spectrum.y), **pack_description(spectrum)}


def unpack_spectrum(packed: StoredSpectrum | None) -> Spectrum | None:
    """None if the points were not kept."""
    if packed is None or "y" not in packed:
        return None
    x, y = unpack_array(packed["x"]), unpack_array(packed["y"])
    return Spectrum(x, y, packed["name"], packed["unit"], packed["laser_nm"], packed["instrument"], packed["metadata"])


def fingerprint(spectrum: Spectrum) -> bytes:
    """16 bytes that are equal for equal measurements, whatever they are called."""
    digest = xxhash.xxh3_128(f"{spectrum.laser_nm if spectrum.unit == 'nm' else ''} {len(spectrum.x)}".encode())
    for values in (spectrum.x, spectrum.y):
        digest.update(values.astype("<f8", copy=False).tobytes())
    return digest.digest()


def receipt_of(measured: bytes, key: str) -> bytes:
    """The fingerprint is part of it, so that a key that is used twice by mistake cannot lose a scan."""
    return hashlib.sha256(measured + key.encode()).digest()[:16]


def pack_recipe(recipe: Recipe) -> StoredRecipe:
    packed = StoredRecipe(
        coder=recipe.coder,
        coder_step=recipe.coder_step,
        grid_start=recipe.grid_start,
        grid_step=recipe.grid_step,
        grid_points=recipe.grid_points,
        method=recipe.method,
    )
    return packed if recipe.coded == "contour" else {**packed, "coded": recipe.coded}


def unpack_recipe(packed: StoredRecipe) -> Recipe:
    grid = packed["grid_start"], packed["grid_step"], packed["grid_points"]
    return Recipe(packed["coder"], packed["coder_step"], *grid, packed["method"], packed.get("coded", "contour"))


def pack_identification(found: Identification) -> StoredIdentification:
    compared, quality = found.compared, found.quality
    return StoredIdentification(
        verdict=str(found.verdict),
        reason=found.reason,
        hits=[_pack_hit(hit) for hit in found.hits],
        lead=float(found.lead),
        compared=StoredRegion(low=compared.low, high=compared.high) if compared else None,
        quality=_pack_quality(quality) if quality else None,
        agreeing_bands=list(map(float, found.agreeing_bands)),
        unexplained_bands=list(map(float, found.unexplained_bands)),
        components=[StoredComponent(name=part.name, fraction=float(part.fraction)) for part in found.components],
        library_position=found.library_position,
        calibration=found.calibration,
        candidates=[_pack_hit(hit) for hit in found.candidates],
        group=found.group,
    )


def _pack_hit(hit: Hit) -> StoredHit:
    return StoredHit(
        name=hit.name,
        score=hit.score,
        reference_id=hit.reference_id,
        substance_id=hit.substance_id,
        provisional=hit.provisional,
        probability=hit.probability,
    )


def _pack_quality(quality: Quality) -> StoredQuality:
    return StoredQuality(
        signal_to_noise=float(quality.signal_to_noise),
        saturated=float(quality.saturated),
        spikes=int(quality.spikes),
        problem=quality.problem,
    )


def pack_check(check: Check, asked: str) -> StoredCheck:
    return StoredCheck(
        outcome=str(check.outcome),
        reason=check.reason,
        asked=asked,
        expected=check.expected,
        limits=_pack_limits(check.limits) if check.limits else None,
        found=_pack_found(check.found),
        container=_pack_found(check.container),
        deviation=check.deviation,
        detectable=check.detectable,
        compared=list(check.compared),
        reference_ids=list(check.reference_ids),
        warnings=list(check.warnings),
        library_position=check.library_position,
        version=check.version,
    )


def _pack_limits(limits: Limits) -> StoredLimits:
    return StoredLimits(
        tolerance=limits.tolerance,
        sensitivity=limits.sensitivity,
        shift=limits.shift,
        container=list(limits.container),
        region=list(limits.region),
    )


def _pack_found(found: Iterable[Found]) -> list[StoredComponent]:
    return [StoredComponent(name=each.name, fraction=each.fraction) for each in found]


def pack_amounts(found: Amounts) -> StoredAmounts:
    amounts = {
        name: StoredAmount(
            value=each.value, error=each.error, unit=each.unit, detected=each.detected, in_range=each.in_range
        )
        for name, each in found.amounts.items()
    }
    return StoredAmounts(
        model=found.model,
        model_id=found.model_id,
        amounts=amounts,
        outside=found.outside,
        reason=found.reason,
        distance=found.distance,
        warnings=list(found.warnings),
    )
