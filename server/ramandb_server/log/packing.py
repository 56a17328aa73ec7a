"""Turn values into the stored types of `bodies.py`, and back."""

import functools
import hashlib
import math
import types
import typing
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
import xxhash

from ramandb_proto.values.library import Recipe
from ramandb_server.log.bodies import StoredArray, StoredRecipe, StoredSpectrum
from ramandb_spectra.core import Floats, Spectrum

T = TypeVar("T")
_NARROW_TYPES = ("<u2", "<f4")  # detector counts, and what most vendors store
_SINGLE_BITS = 24  # in the significand of a float32
_key_types = functools.cache(typing.get_type_hints)


def pack(value: object, stored_type: type[T], **given: Any) -> T:
    """For each key of the TypedDict, the value's attribute of that name, unless it is `given` in its stored form.

    The stored type alone fixes the keys and their order, so a renamed attribute raises and cannot change the format.
    """
    packers = _key_packers(typing.cast(Any, stored_type))
    packed = {key: given[key] if key in given else packer(getattr(value, key)) for key, packer in packers}
    return typing.cast(T, packed)


def unpack(stored: Mapping[str, Any], stored_type: Any, kind: Callable[..., T], **given: Any) -> T:
    """The inverse of `pack`, as a `kind`. Nested stored types other than arrays must be `given`."""
    fields = {
        key: unpack_array(stored[key]) if hint is StoredArray else stored[key]
        for key, hint in _key_types(stored_type).items()
        if key in stored
    }
    return kind(**fields | given)


@functools.cache
def _key_packers(stored_type: Any) -> list[tuple[str, Callable[[Any], Any]]]:
    return [(key, _packer(hint)) for key, hint in _key_types(stored_type).items()]


def _packer(hint: Any) -> Callable[[Any], Any]:
    """A function that converts a value to the type `hint`."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if typing.is_typeddict(hint):
        return pack_array if hint is StoredArray else lambda value: pack(value, hint)
    if origin is list:
        pack_item = _packer(parts[0])
        return lambda values: list(map(pack_item, values))
    if origin is dict:
        pack_item = _packer(parts[1])
        return lambda entries: {key: pack_item(item) for key, item in entries.items()}
    if origin in (types.UnionType, typing.Union) and parts[1:] == (types.NoneType,):
        pack_item = _packer(parts[0])
        return lambda value: None if value is None else pack_item(value)
    return hint if hint in (bool, int, float, str) else lambda value: value  # converts NumPy's scalars, and enums


def pack_array(values: Floats) -> StoredArray:
    """The values in the narrowest type that gives back the very same bits."""
    wide = np.asarray(values, "<f8")
    exact = wide.tobytes()
    middle = float(wide[len(wide) // 2]) if len(wide) else 0.0
    if math.ldexp(math.frexp(middle)[0], _SINGLE_BITS) % 1 > 0:  # a quick test: one value can rule both types out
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
    described = {key: getattr(spectrum, key) for key in ("name", "unit", "laser_nm", "instrument")}
    return typing.cast(StoredSpectrum, described | {"metadata": dict(spectrum.metadata)})


def pack_spectrum(spectrum: Spectrum) -> StoredSpectrum:
    return {"x": pack_array(spectrum.x), "y": pack_array(spectrum.y), **pack_description(spectrum)}


def unpack_spectrum(packed: StoredSpectrum | None) -> Spectrum | None:
    """None if the points were not kept."""
    if packed is None or "y" not in packed:
        return None
    x, y = unpack_array(packed["x"]), unpack_array(packed["y"])
    return Spectrum(x, y, packed["name"], packed["unit"], packed["laser_nm"], packed["instrument"], packed["metadata"])


def fingerprint(spectrum: Spectrum) -> bytes:
    """A 16-byte hash of the points, which is equal for equal measurements whatever their names and metadata."""
    digest = xxhash.xxh3_128(f"{spectrum.laser_nm if spectrum.unit == 'nm' else ''} {len(spectrum.x)}".encode())
    for values in (spectrum.x, spectrum.y):
        digest.update(values.astype("<f8", copy=False).tobytes())
    return digest.digest()


def receipt_of(measured: bytes, key: str) -> bytes:
    """What marks a resent scan. It includes the fingerprint, so that a key that is reused cannot lose a scan."""
    return hashlib.sha256(measured + key.encode()).digest()[:16]


def pack_recipe(recipe: Recipe) -> StoredRecipe:
    packed = pack(recipe, StoredRecipe)
    if recipe.coded == "contour":
        del packed["coded"]
    return packed


def unpack_recipe(packed: StoredRecipe) -> Recipe:
    return unpack(packed, StoredRecipe, Recipe)
