"""The key by which a database knows that it has logged a file's scan. It goes by the scan's data as well."""

import hashlib
import os
from pathlib import PurePath


def file_key(label: str, *, whole_path: bool = False) -> str:
    """From a spectrum's label: the file's name, and the spectrum's number in it. The folder may move.

    With `whole_path`, the folders in the label count too.
    """
    path, mark, number = label.rpartition("#")
    path, place = (path, int(number) - 1) if mark and number.isdecimal() else (label, 0)
    name = path if whole_path else PurePath(path).name
    return "file-" + hashlib.sha256(os.fsencode(f"{name}#{place}")).hexdigest()[:32]
