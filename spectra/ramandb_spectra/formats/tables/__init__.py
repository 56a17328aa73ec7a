"""The reader for tables of numbers in text, from any vendor.

text → `dialect` (separator, decimal mark) → `runs` (rows of numbers) → `table` (headings) → `columns` or `wide`
(which numbers are the axis and which intensities) → `series` and `labels` (where one spectrum ends) → spectra, in
`reading`.
"""
