"""To and from pandas, which is loaded only here, and need not be installed."""

from typing import Any

import numpy as np

from ramandb_spectra.core.errors import Error, InvalidInput
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.core.stack import Stack, with_positions
from ramandb_spectra.core.tables import rows_of

_ATTRIBUTES = ("unit", "laser_nm", "instrument", "name", "metadata")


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
        return _pandas().DataFrame({"x": results.x, "y": results.y})
    return _pandas().DataFrame(rows_of(results))


def frame_of_stack(stack: Stack) -> Any:
    pandas = _pandas()
    levels = {} if stack.names is None else {"name": stack.names}
    levels |= {} if stack.positions is None else dict(zip(stack.axes, stack.positions.T, strict=True))
    levels = {**stack.columns, **levels}
    index = pandas.DataFrame(levels).set_index(list(levels)).index if levels else None
    frame = pandas.DataFrame(stack.Y, index, pandas.Index(stack.x, name=stack.unit), copy=True)
    frame.attrs = {key: getattr(stack, key) for key in _ATTRIBUTES} | {"axes": stack.axes}
    return frame


def stack_of_frame(frame: Any, given: dict[str, Any]) -> Stack:
    if not is_frame(frame):
        raise InvalidInput(f"expected a pandas DataFrame, got {type(frame).__name__}; for arrays, use Stack(x, Y)")
    fields = {key: frame.attrs[key] for key in _ATTRIBUTES if key in frame.attrs} | given
    x = np.array([_as_number(label) for label in frame.columns])
    on_axis = np.isfinite(x)
    if on_axis.sum() < 2:
        raise InvalidInput(
            "the frame's column labels are not an axis; give a row for each spectrum and a column for each shift, "
            "as frame.set_index(THE_AXIS).T makes of a frame that has a column for each spectrum"
        )
    if np.array_equal(x[on_axis], np.arange(on_axis.sum())) and "unit" not in fields:
        raise InvalidInput(
            "the frame's columns are only numbered from 0; label them with the axis, turn the frame with .T if the "
            "axis is its index, or pass unit='pixel'"
        )
    index = frame.index
    about = {key: index.get_level_values(at) for at, key in enumerate(index.names) if key is not None}
    if not about and index.nlevels == 1 and index.inferred_type == "string":
        about["name"] = index
    about |= {label: frame.iloc[:, at] for at, label in enumerate(frame.columns) if not on_axis[at]}
    columns = {str(key): _values(values) for key, values in about.items()}
    names = columns.pop("name", None)
    axes = frame.attrs.get("axes") or ()
    if axes and set(axes) <= columns.keys() and "positions" not in fields:
        fields = {"positions": np.column_stack([columns.pop(key) for key in axes]), "axes": axes} | fields
    try:
        rows = frame.iloc[:, on_axis].to_numpy(copy=True, na_value=np.nan)
    except ValueError:  # whole numbers cannot hold a NaN, and then have none
        rows = frame.iloc[:, on_axis].to_numpy(copy=True)
    stack = Stack(x[on_axis], rows, **({"names": names, "columns": columns} | fields))
    return stack if stack.positions is not None else with_positions(stack)


def is_frame(value: object) -> bool:
    return any(kind.__name__ == "DataFrame" and kind.__module__.startswith("pandas") for kind in type(value).__mro__)


def _values(column: Any) -> Any:
    """Numbers as they are, and anything else as objects, with None where one is missing."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
        return column.to_numpy(copy=True)
    return np.where(column.isna(), None, column.to_numpy(object))


def _as_number(label: Any) -> float:
    try:
        return float(label)
    except (TypeError, ValueError):
        return np.nan


def _pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise Error("this needs pandas, which is not installed; run `pip install pandas`") from None
    return pandas
