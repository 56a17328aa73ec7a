"""The options that commands share, and the spectra, paths and databases that they name."""
