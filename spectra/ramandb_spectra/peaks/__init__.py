"""Find and fit peaks. The entry points are `fitting.fit_peaks` and `search.find_peaks`.

`request`, `start` and `result` hold a fit's inputs and outputs. They load no SciPy, so that a client starts quickly.
"""
