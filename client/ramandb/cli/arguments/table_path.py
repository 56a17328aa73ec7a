"""The file that a table of results is to replace."""

import re
from pathlib import Path

from ramandb_spectra.errors import Error, InvalidInput

# How our own tables begin. Some hold so many numbers that they would read as spectra.
_OUR_TABLE = re.compile(rb"(\xef\xbb\xbf)?(source|name|standard|Reference|particle|match|spectrum),")


def spare_spectra(path: Path | None) -> Path | None:
    """Refuse to write a table over a measurement, as `--csv *.csv` would over the first."""
    if path and path.is_file() and _holds_spectra(path):
        raise InvalidInput(f"{path} holds a spectrum, and the table would replace it; name a new file for the table")
    return path


def _holds_spectra(path: Path) -> bool:
    from ramandb_spectra.formats.reading import read

    try:
        with path.open("rb") as file:
            return not _OUR_TABLE.match(file.read(16)) and bool(read(path))
    except (Error, OSError):
        return False
