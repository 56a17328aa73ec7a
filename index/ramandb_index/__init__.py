"""Delta coders, distance kernels and the bit-packed index: arrays in, arrays out. Bad input raises ValueError."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ramandb_index.code_index import CodeIndex
    from ramandb_index.coders import decode, default_step, encode
    from ramandb_index.distances import distance, pairwise

__all__ = ["CodeIndex", "decode", "default_step", "distance", "encode", "pairwise"]

_HOMES = {
    "CodeIndex": "code_index",
    "decode": "coders",
    "default_step": "coders",
    "encode": "coders",
    "distance": "distances",
    "pairwise": "distances",
}


def __getattr__(name: str) -> Any:
    """Import a name on first use, because numba is slow to load."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
