"""Spectra, stacks, axes, errors, limits and the one way to write a file.

The types and errors that every layer uses are imported from here, and the rest from its module.
"""

from ramandb_spectra.core.axis import Grid
from ramandb_spectra.core.display import Drawn, Listing, Shown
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
from ramandb_spectra.core.names import name_key, printable
from ramandb_spectra.core.progress import Interrupt, Progress, never, silent
from ramandb_spectra.core.spectrum import Flags, Floats, Ids, Interval, Singles, Spectrum
from ramandb_spectra.core.stack import Stack
