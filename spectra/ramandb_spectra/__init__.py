"""Spectra and pure functions over them. Import from the modules: this one stays empty so that start-up is quick."""
