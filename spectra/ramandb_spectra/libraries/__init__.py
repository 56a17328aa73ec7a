"""Public libraries, and the checks on the names of spectra that are being added."""
