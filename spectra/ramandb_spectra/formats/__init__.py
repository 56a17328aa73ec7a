"""Spectra from and to files. `reading.read` takes one file, `sources.walk` many."""
