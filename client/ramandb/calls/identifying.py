"""Where `Scan` was first released. Programs that import it from here, and their pickles, still find it."""

from ramandb.calls.identifier import Scan

__all__ = ["Scan"]
