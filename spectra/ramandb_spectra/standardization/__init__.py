"""Make one instrument's spectra agree with another's, or with the published band positions."""
