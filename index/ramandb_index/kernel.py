"""Compile a function with numba, with a cache on disk whose faults cost only time.

numba's own cache raises if it has nowhere to write, if the disk is full, or if a power cut tore one of its files, and
it would run machine code that a tear had changed. Here each compiled signature is one file with a checksum.
"""

import contextlib
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = 32


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit(nogil=True, cache=True, **options)`."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(nogil=True, **options)(function)
        with contextlib.suppress(RuntimeError, OSError):  # no folder can be written, so each process compiles
            dispatcher._cache = _Cache(function)
        return dispatcher

    return compile_lazily


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        built_from = self._impl.locator.get_source_stamp(), numba.__version__, sys.version
        self._cache_file = _CheckedFiles(Path(self.cache_path), self._impl.filename_base, repr(built_from).encode())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(OSError):
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _CheckedFiles:
    """The checksum covers `built_from` too, so a stale file fails as a torn one does, and is replaced."""

    def __init__(self, folder: Path, stem: str, built_from: bytes) -> None:
        self._folder, self._stem, self._built_from = folder, stem, built_from

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        checksum, pickled = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != self._checksum(pickled):
            return None
        saved_key, compiled = pickle.loads(pickled)
        return compiled if saved_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        pickled, scratch = dumps((key, compiled)), self._folder / f"{uuid.uuid4().hex}.partial"
        try:
            scratch.write_bytes(self._checksum(pickled) + pickled)
            scratch.replace(self._path(key))
        finally:
            scratch.unlink(missing_ok=True)

    def _checksum(self, pickled: bytes) -> bytes:
        return hashlib.sha256(self._built_from + pickled).digest()

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbi"
