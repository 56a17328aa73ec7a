"""Spectra from and to files. Start at `reading` and `writing`; `recognition` chooses the reader for a file."""
