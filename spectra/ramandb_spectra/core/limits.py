"""Limits that several methods share."""

MAX_FILE_BYTES = 2 * 2**30  # a 500 × 500 map of 1,600 points is 1.6 GB as 32-bit floats
MAX_VALUES = 400_000_000  # intensities in one file: that same map
MAX_SPECTRA = 1_000_000  # in one file: a 1,000 × 1,000 map
