"""Spectra, stacks, axes, errors, limits and the one way to write a file."""
