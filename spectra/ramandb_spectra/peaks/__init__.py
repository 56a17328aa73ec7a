"""Find and fit peaks. `fitting.fit_peaks` and `search.find_peaks` are the ways in."""
