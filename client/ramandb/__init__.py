"""A Raman spectral database that names substances and learns new ones.

    with ramandb.open("lab") as db:
        db.add("references/")
        print(db.identify("scan.txt"))

The names in `__all__` are the public interface. Each loads when it is first used, so that start-up is quick.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ramandb import aio as aio
    from ramandb import processing as processing
    from ramandb import results as results
    from ramandb.calls.identifier import Scan as Scan
    from ramandb.database import Database as Database
    from ramandb.opening import connect as connect
    from ramandb.opening import open as open
    from ramandb_proto.frames import to_frame as to_frame
    from ramandb_proto.values.identifier import Hit as Hit
    from ramandb_proto.values.identifier import Identification as Identification
    from ramandb_proto.values.identifier import Observation as Observation
    from ramandb_spectra.analysis.assembly import read_stack as read_stack
    from ramandb_spectra.core import Cancelled as Cancelled
    from ramandb_spectra.core import Conflict as Conflict
    from ramandb_spectra.core import DeadlineExceeded as DeadlineExceeded
    from ramandb_spectra.core import Error as Error
    from ramandb_spectra.core import FormatError as FormatError
    from ramandb_spectra.core import InvalidInput as InvalidInput
    from ramandb_spectra.core import LimitExceeded as LimitExceeded
    from ramandb_spectra.core import NotFound as NotFound
    from ramandb_spectra.core import PermissionDenied as PermissionDenied
    from ramandb_spectra.core import Spectrum as Spectrum
    from ramandb_spectra.core import Stack as Stack
    from ramandb_spectra.core import StorageError as StorageError
    from ramandb_spectra.core import Unauthenticated as Unauthenticated
    from ramandb_spectra.core import Unavailable as Unavailable
    from ramandb_spectra.formats.inputs import read as read
    from ramandb_spectra.formats.pack import Entry as Entry
    from ramandb_spectra.formats.pack import read_pack as read_pack
    from ramandb_spectra.formats.writing import write as write
    from ramandb_spectra.libraries.public import libraries as libraries
    from ramandb_spectra.libraries.public import read_library as read_library
    from ramandb_spectra.matching.verdict import Verdict as Verdict
    from ramandb_spectra.peaks.fitting import fit_peaks as fit_peaks
    from ramandb_spectra.peaks.search import find_peaks as find_peaks
    from ramandb_spectra.peaks.start import Parameter as Parameter
    from ramandb_spectra.peaks.start import PeakStart as PeakStart

    __version__: str
else:
    # The same names again, to load when the program runs. A test holds the two lists equal.
    _SUBMODULES = ["aio", "processing", "results"]
    _NAMES = {
        "ramandb.calls.identifier": "Scan",
        "ramandb.database": "Database",
        "ramandb.opening": "connect open",
        "ramandb_proto.frames": "to_frame",
        "ramandb_proto.values.identifier": "Hit Identification Observation",
        "ramandb_spectra.core": "Cancelled Conflict DeadlineExceeded Error FormatError InvalidInput LimitExceeded "
        "NotFound PermissionDenied Spectrum Stack StorageError Unauthenticated Unavailable",
        "ramandb_spectra.formats.inputs": "read",
        "ramandb_spectra.formats.pack": "Entry read_pack",
        "ramandb_spectra.analysis.assembly": "read_stack",
        "ramandb_spectra.formats.writing": "write",
        "ramandb_spectra.libraries.public": "libraries read_library",
        "ramandb_spectra.matching.verdict": "Verdict",
        "ramandb_spectra.peaks.fitting": "fit_peaks",
        "ramandb_spectra.peaks.search": "find_peaks",
        "ramandb_spectra.peaks.start": "Parameter PeakStart",
    }
    _MODULE_OF = {name: module for module, names in _NAMES.items() for name in names.split()}
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("ramandb")
        if name in _SUBMODULES:
            return importlib.import_module(f"ramandb.{name}")
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'ramandb' has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(_MODULE_OF[name]), name)
        return value

    def __dir__() -> list[str]:
        return __all__ + _SUBMODULES
