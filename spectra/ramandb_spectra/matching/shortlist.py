"""To be removed: import from `score`."""

from ramandb_spectra.matching.score import SHORTLIST

__all__ = ["SHORTLIST"]
