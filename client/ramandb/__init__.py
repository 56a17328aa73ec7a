"""A Raman spectral database that names substances and learns new ones.

    with ramandb.open("lab") as db:
        db.add("references/")
        print(db.identify("scan.txt"))

The names in `__all__` are the public interface. Each loads when it is first used, so that start-up is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ramandb_spectra.core.errors import (
    Cancelled,
    Conflict,
    DeadlineExceeded,
    Error,
    FormatError,
    InvalidInput,
    LimitExceeded,
    NotFound,
    PermissionDenied,
    StorageError,
    Unauthenticated,
    Unavailable,
)

if TYPE_CHECKING:
    from ramandb import aio as aio
    from ramandb import processing as processing
    from ramandb import results as results
    from ramandb.calls.identifier import Scan
    from ramandb.database import Database
    from ramandb.opening import connect, open
    from ramandb_proto.frames import to_frame
    from ramandb_proto.values.identifier import Hit, Identification, Observation
    from ramandb_spectra.core.spectrum import Spectrum
    from ramandb_spectra.core.stack import Stack
    from ramandb_spectra.formats.inputs import read
    from ramandb_spectra.formats.pack import Entry, read_pack
    from ramandb_spectra.formats.reading import read_stack
    from ramandb_spectra.formats.writing import write
    from ramandb_spectra.libraries.public import libraries, read_library
    from ramandb_spectra.matching.verdict import Verdict
    from ramandb_spectra.peaks.fitting import fit_peaks
    from ramandb_spectra.peaks.search import find_peaks
    from ramandb_spectra.peaks.start import Parameter, PeakStart

    __version__: str

_MODULES = ("aio", "processing", "results")
_HOMES = {
    "Database": "ramandb.database",
    "Entry": "ramandb_spectra.formats.pack",
    "Hit": "ramandb_proto.values.identifier",
    "Identification": "ramandb_proto.values.identifier",
    "Observation": "ramandb_proto.values.identifier",
    "Parameter": "ramandb_spectra.peaks.start",
    "PeakStart": "ramandb_spectra.peaks.start",
    "Scan": "ramandb.calls.identifier",
    "Spectrum": "ramandb_spectra.core.spectrum",
    "Stack": "ramandb_spectra.core.stack",
    "Verdict": "ramandb_spectra.matching.verdict",
    "connect": "ramandb.opening",
    "find_peaks": "ramandb_spectra.peaks.search",
    "fit_peaks": "ramandb_spectra.peaks.fitting",
    "libraries": "ramandb_spectra.libraries.public",
    "open": "ramandb.opening",
    "read": "ramandb_spectra.formats.inputs",
    "read_library": "ramandb_spectra.libraries.public",
    "read_pack": "ramandb_spectra.formats.pack",
    "read_stack": "ramandb_spectra.formats.reading",
    "to_frame": "ramandb_proto.frames",
    "write": "ramandb_spectra.formats.writing",
}

__all__ = [
    "Cancelled",
    "Conflict",
    "Database",
    "DeadlineExceeded",
    "Entry",
    "Error",
    "FormatError",
    "Hit",
    "Identification",
    "InvalidInput",
    "LimitExceeded",
    "NotFound",
    "Observation",
    "Parameter",
    "PeakStart",
    "PermissionDenied",
    "Scan",
    "Spectrum",
    "Stack",
    "StorageError",
    "Unauthenticated",
    "Unavailable",
    "Verdict",
    "connect",
    "find_peaks",
    "fit_peaks",
    "libraries",
    "open",
    "read",
    "read_library",
    "read_pack",
    "read_stack",
    "to_frame",
    "write",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"ramandb.{name}")
    if name == "__version__":
        from importlib.metadata import version

        return version("ramandb")
    if name not in _HOMES:
        raise AttributeError(f"module 'ramandb' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, *_MODULES]
