"""The reader for tables of numbers in text, from any vendor. `reading` takes a text through these steps:

`rows` (separator, decimal mark, rows of numbers) → `table` (headings, or spectra in rows) → `columns` (which are the
axis and the intensities) → `extraction` (spectra). `vocabulary` says what a column's heading means.
"""
