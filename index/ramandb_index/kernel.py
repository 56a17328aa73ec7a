"""Compile a function with numba, with a cache on disk whose faults cost only time.

numba's own cache raises if it has nowhere to write, if the disk is full, or if a power cut damaged one of its files.
It would run corrupted machine code, and it misses a change in another source file. Here each compiled signature is
one file, with a checksum that also covers all the code and constants that went into it. Building the package fills
the cache, so that a first run finds it ready.
"""

import contextlib
import enum
import functools
import hashlib
import logging
import pickle
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import event
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numpy.typing import NDArray
from platformdirs import user_cache_dir

Bytes = NDArray[np.uint8]
Words = NDArray[np.int64]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]

PREBUILT = Path(__file__).with_name("compiled")
PATIENCE = 2.0  # seconds of compiling, after which a warning explains the wait
_CHECKSUM_BYTES = 32
_TOOLS = numba.__version__, sys.version
_LANES = Path(__file__).with_name("lanes.py").read_bytes()  # its operators leave no trace in a kernel's own code

logger = logging.getLogger("ramandb")


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit(nogil=True, cache=True, **options)`."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
        dispatcher._cache = _Cache(function, options)
        return dispatcher

    return compile_lazily


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A contiguous read-only view, since numba compiles a kernel again for each mix of writable arguments."""
    view = np.ascontiguousarray(array).view()
    view.setflags(write=False)
    return view


def _folders() -> list[Path]:
    """Where compiled kernels are kept. A new one goes into the first of them that can be written."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR) / "ramandb", PREBUILT]
    return [PREBUILT, Path(user_cache_dir("ramandb", False)) / "kernels"]


def _describe(value: Any) -> Any:
    """All that numba takes from a value when it compiles, in a form whose `repr` is the same in every process."""
    if isinstance(cache := getattr(value, "_cache", None), _Cache):
        return cache.built_from
    if isinstance(value, FunctionType):
        named = [value.__globals__.get(name) for name in value.__code__.co_names]
        return _describe((value.__code__, value.__defaults__, named))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _describe(value.co_consts)
    if isinstance(value, tuple | list | enum.EnumMeta):
        return [_describe(each) for each in value]
    if isinstance(value, set | frozenset):
        return sorted(value)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    return value.__name__ if isinstance(value, ModuleType) else getattr(value, "_fields", value)


class _Stopwatch(event.Listener):
    """Times all compiling, and says once what the wait is for. numba compiles under one lock, and nests callees."""

    def __init__(self) -> None:
        self._depth, self._explained = 0, False
        self._state: tuple[float, float | None] = 0.0, None  # seconds so far, and when what is under way began

    def seconds(self) -> float:
        """How long this process has spent compiling. No deadline counts that time."""
        spent, began = self._state
        return spent if began is None else spent + time.monotonic() - began

    def on_start(self, _: Any) -> None:
        self._depth += 1
        self._state = self.seconds(), time.monotonic()
        if self.seconds() > PATIENCE and not self._explained:
            self._explained = True
            logger.warning("compiling ramandb's kernels for this machine; that happens once, and can take two minutes")

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self._state = self.seconds(), None


_stopwatch = _Stopwatch()
event.register("numba:compile", _stopwatch)
compile_seconds = _stopwatch.seconds


def _rebuild(context: Any, library: Any, described: Any, *rest: Any) -> Any:
    """Its bitcode takes half of the time to load, and is parsed only if a kernel that calls it has to be compiled."""
    (name, kind, (code, bitcode)), empty = library, llvm.parse_assembly("").as_bitcode()
    context.codegen()._engine._defined_symbols.add(described.llvm_cpython_wrapper_name)
    loaded = CompileResult._rebuild(context, (name, kind, (code, empty)), described, *rest)
    loaded.library._get_module_for_linking = functools.cache(lambda: llvm.parse_bitcode(bitcode))
    return loaded


class _Cache:
    """What a numba dispatcher asks of its cache. A stale file fails its checksum as a damaged one does."""

    cache_path = None  # numba shows it in a dispatcher's statistics

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options

    @functools.cached_property
    def built_from(self) -> bytes:
        # Loading a kernel imports its module by name, so one that has moved is stale.
        described = _describe((self._function, self._function.__module__, sorted(self._options.items())))
        return hashlib.sha256(_LANES + repr(described).encode()).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # numba's own cache loads its whole compiler here, which takes a fifth of a second
        for folder in _folders():
            # The pickle names the classes of the arguments, and one of those may have moved since.
            with contextlib.suppress(OSError, ImportError, AttributeError):
                stored = (folder / self._file_name(signature, context.codegen())).read_bytes()
                checksum, pickled = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == self._checksum(pickled):
                    return _rebuild(context, *pickle.loads(pickled))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        pickled = dumps(compiled._reduce())
        for folder in _folders():
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                scratch = folder / f"{uuid.uuid4().hex}.partial"
                try:
                    scratch.write_bytes(self._checksum(pickled) + pickled)
                    scratch.replace(folder / self._file_name(signature, compiled.codegen))
                    return
                finally:
                    scratch.unlink(missing_ok=True)

    def _checksum(self, pickled: bytes) -> bytes:
        return hashlib.sha256(self.built_from + pickled).digest()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """One for each signature, processor and version of the tools."""
        module = self._function.__module__.rpartition(".")[2]
        key = hashlib.sha256(repr((signature, codegen.magic_tuple(), _TOOLS)).encode()).hexdigest()[:16]
        return f"{module}.{self._function.__name__}.{key}.nbi"
