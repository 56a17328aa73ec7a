"""TODO"""

import dataclasses
from collections.abc import Iterable
from typing import Any

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.core.stack import Stack, frame_of_stack, import_pandas
from ramandb_spectra.core.tables import Row, cells_of


def rows_of(results: Any) -> list[Row]:
    """A row for each result, or for each of its parts. The parts of several results say which one they belong to."""
    if getattr(results, "_parts", None):
        return list(map(cells_of, getattr(results, results._parts)))
    if dataclasses.is_dataclass(results) or not isinstance(results, Iterable):
        return [cells_of(results)]
    rows = []
    for number, result in enumerate(results):
        parted = getattr(result, "_parts", None)
        rows += [{"result": number, **row} for row in rows_of(result)] if parted else [cells_of(result)]
    return rows


def to_frame(results: Any) -> Any:
    """Make a pandas DataFrame. pandas is optional, and only this needs it.

    Args:
        results: A list or an iterator of results, such as answers, hits, references or events; or one result, a
            `Spectrum` or a `Stack`.

    Returns:
        A row for each result. One that is made of parts gives a row for each of those, as a fit does for its peaks. A
        `Spectrum` gives its points as `x` and `y`, and a `Stack` what `Stack.to_frame` gives.

    Raises:
        InvalidInput: An item is not a result.
        Error: pandas is not installed.

    Example:
        ```python
        with ramandb.open() as db:
            print(ramandb.to_frame(db.identify_many("scans/"))[["source", "verdict", "name"]])
        ```
    """
    if isinstance(results, Stack):
        return frame_of_stack(results)
    if isinstance(results, Spectrum):
        if len(results.x) != len(results.y):
            raise InvalidInput(f"{results!r} has {len(results.x)} values of x; give it one for each intensity")
        return import_pandas().DataFrame({"x": results.x, "y": results.y})
    return import_pandas().DataFrame(rows_of(results))
