"""Expand wildcards in the paths of a command line, since cmd and PowerShell do not."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ramandb_spectra.formats.inputs import expand_wildcards


def with_wildcards(command: Callable[..., Any]) -> Callable[..., Any]:
    """Only paths are expanded: `*` means something else in a name's pattern, or in a constraint on a peak.

    A parameter for one path is expanded only if it is required, as no output of an option is, and one path fits.
    """
    parameters = inspect.signature(command).parameters

    def expand(name: str, value: Any) -> Any:
        if isinstance(value, list) and all(isinstance(each, Path) for each in value):
            return [Path(found) for path in value for found in expand_wildcards(path)]
        if isinstance(value, Path) and parameters[name].default is inspect.Parameter.empty:
            return Path(found[0]) if len(found := expand_wildcards(value)) == 1 else value
        return value

    @functools.wraps(command)
    def run(**given: Any) -> Any:
        return command(**{name: expand(name, value) for name, value in given.items()})

    return run
