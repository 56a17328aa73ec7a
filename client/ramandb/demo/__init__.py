"""The demonstration. All its spectra are simulated."""
