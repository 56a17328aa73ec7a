"""Make one instrument's spectra agree with another's, or with the published band positions.

`standardize` corrects one spectrum, `calibrate` fits an instrument's lasting calibrations, and `pipeline` applies them.
`pipeline`, `scans` and `results` load no SciPy, because every database imports them when it opens.
"""
