"""Delta coders, distance kernels and the bit-packed index: arrays in, arrays out. Bad input raises ValueError."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ramandb_index.coders import decode, default_step, encode
    from ramandb_index.search import CodeIndex, distance, pairwise

__all__ = ["CodeIndex", "decode", "default_step", "distance", "encode", "pairwise"]


def __getattr__(name: str) -> Any:
    """Import a name on first use, because numba is slow to load."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "coders" if name in ("decode", "default_step", "encode") else "search"
    return getattr(importlib.import_module(f"{__name__}.{home}"), name)
