"""Expand `*` and `?` in paths, which Windows's shells and Python leave to the program."""

import glob
import os

from ramandb_spectra.core.names import natural_key


def expand_wildcards(path: str | os.PathLike[str]) -> list[str]:
    """The paths that match, in natural order. One that exists, or that matches nothing, stands for itself.

    A leading `~` is the home folder, and `**` any depth of folders. Brackets are plain text, as in `scan [1].txt`.
    """
    given = os.fspath(path)
    if os.path.lexists(given):
        return [given]
    given = os.path.expanduser(given)  # noqa: PTH111 (Path's own raises for a user that it does not know)
    if not {"*", "?"} & set(given):
        return [given]
    return sorted(glob.glob(given.replace("[", "[[]"), recursive=True), key=natural_key) or [given]  # noqa: PTH207
