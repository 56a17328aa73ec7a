"""How spectra and results are held inside events."""

import dataclasses
import math
from typing import Any

import numpy as np
import xxhash

from ramandb_server.log.events import Body
from ramandb_spectra.spectrum import Floats, Spectrum

_NARROW_TYPES = ("<u2", "<f4")  # detector counts, and what most vendors store
_PLAIN = frozenset({type(None), str, float, int, bool})
_SINGLE_BITS = 24  # in the significand of a float32


def pack_array(values: Floats) -> Body:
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


def unpack_array(packed: Body) -> Floats:
    return np.frombuffer(packed["data"], packed["dtype"]).astype(np.float64)


def pack_spectrum(spectrum: Spectrum) -> Body:
    return {**vars(spectrum), "x": pack_array(spectrum.x), "y": pack_array(spectrum.y)}


def unpack_spectrum(packed: Body) -> Spectrum:
    return Spectrum(**{**packed, "x": unpack_array(packed["x"]), "y": unpack_array(packed["y"])})


def holds_spectrum(body: Body) -> bool:
    """Whether the event has a spectrum's points, and not just its description or nothing."""
    return "y" in (body.get("spectrum") or ())


def fingerprint(spectrum: Spectrum) -> bytes:
    """16 bytes that are equal for equal measurements, whatever they are called."""
    digest = xxhash.xxh3_128(f"{spectrum.laser_nm if spectrum.unit == 'nm' else ''} {len(spectrum.x)}".encode())
    for values in (spectrum.x, spectrum.y):
        digest.update(values.astype("<f8", copy=False).tobytes())
    return digest.digest()


def plain(value: Any) -> Any:
    """A result as the dicts, lists and built-in scalars that msgpack takes."""
    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind in (tuple, list):
        return [item if type(item) in _PLAIN else plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {name: item if type(item) in _PLAIN else plain(item) for name, item in vars(value).items()}
    return value.item() if isinstance(value, np.generic) else str(value)
