"""Standardize without a database."""

from ramandb_spectra.standardization import standardize as fitting
from ramandb_spectra.standardization.pipeline import Pipeline
from ramandb_spectra.standardization.results import ShiftOptions
from ramandb_spectra.standardization.scans import average_replicates


def standardize(scans, reference, method="best", standard=None):
    """For replicates from an instrument that has no calibration."""
    return fitting.standardize(average_replicates(scans), reference, ShiftOptions(method), standard, Pipeline())
