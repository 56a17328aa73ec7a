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
    return _packer(typing.cast(Any, stored_type), *given)(value, given)


def unpack(stored: Mapping[str, Any], stored_type: Any, kind: Callable[..., T], **given: Any) -> T:
    """The inverse of `pack`, as a `kind`. Nested stored types other than arrays must be `given`."""
    fields = {
        key: unpack_array(stored[key]) if hint is StoredArray else stored[key]
        for key, hint in _key_types(stored_type).items()
        if key in stored
    }
    return kind(**fields | given)


@functools.cache
def _packer(stored_type: Any, *given: str) -> Callable[[object, dict[str, Any]], Any]:
    """Compiled once, as a dataclass's `__init__` is: to walk the type for each streamed scan takes twice as long."""
    return eval(f"lambda value, given: {_expression('value', stored_type, given)}", {"pack_array": pack_array})


def _expression(value: str, hint: Any, given: tuple[str, ...] = ()) -> str:
    """Python source that converts the expression `value` to the type `hint`."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if hint is StoredArray:
        return f"pack_array({value})"
    if typing.is_typeddict(hint):
        entries = {key: _expression(f"{value}.{key}", part) for key, part in _key_types(hint).items()}
        entries |= {key: f"given[{key!r}]" for key in given}
        return "{" + ", ".join(f"{key!r}: {entry}" for key, entry in entries.items()) + "}"
    if origin is list:
        return f"[{_expression('item', parts[0])} for item in {value}]"
    if origin is dict:
        return f"{{key: {_expression('item', parts[1])} for key, item in {value}.items()}}"
    if origin in (types.UnionType, typing.Union) and parts[1:] == (types.NoneType,):
        return f"None if {value} is None else {_expression(value, parts[0])}"
    return f"{hint.__name__}({value})" if hint in (bool, int, float, str) else value  # NumPy's scalars, and enums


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
