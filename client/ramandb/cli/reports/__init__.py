"""Results as text, JSON and CSV, a module for each topic.

A `report_` function gives a result in whichever form the options ask for. `show_` prints text, `write_` writes a file,
and `format_` returns a string.
"""
