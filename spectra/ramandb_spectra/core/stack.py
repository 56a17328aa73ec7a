"""`Stack`: many spectra on one axis, held as one array."""

import importlib
import operator
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ramandb_spectra.core.display import Drawn
from ramandb_spectra.core.errors import Error, InvalidInput
from ramandb_spectra.core.spectrum import FACTS, Floats, Spectrum, clean_text, facts_of

SPACE = ("x", "y", "z")
POSITION_UNIT = "position_unit"  # the metadata key for the unit of positions that are not in µm


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Stack(Drawn, Sequence[Spectrum]):
    """Many spectra on one axis, such as a map or a series. It is a sequence of `Spectrum`, and cannot be changed.

    A number as index gives a `Spectrum`, with its position and its `columns` in its metadata. A slice gives a `Stack`
    that shares the arrays, and an array of indices or of flags gives a `Stack` of those spectra.
    `numpy.asarray(stack)` is `Y`.

    Args:
        x: The axis, of shape (points,), in `unit`; in any order and at any spacing.
        Y: The intensities, of shape (spectra, points). An array of float32 or float64 is not copied, so leave it
            unchanged while the stack is in use.
        positions: Where each spectrum was measured, of shape (spectra, 1 to 3), in µm.
        unit: `cm-1` for Raman shifts, `nm` for wavelengths, or `pixel`.
        laser_nm: The laser's wavelength in nm.
        instrument: The name of the instrument. A database applies that instrument's calibration, if it has one.
        axes: What each column of `positions` is: `x`, `y` and `z` by default. A time series has `("time",)`, in s.
        name: The name of every spectrum that has none in `names`.
        names: A name for each spectrum.
        metadata: Free text by key, which all the spectra share.
        columns: By key, a number or a text for each spectrum. NaN, None and empty text stand for no value.

    Raises:
        InvalidInput: An array does not hold numbers, or its shape does not fit the others.

    Example:
        ```python
        stack = ramandb.Stack(scan.x, [scan.y, 2 * scan.y], positions=[(0, 0), (5, 0)])
        print(len(stack), stack[1].metadata["x"], stack.Y.shape)
        ```
    """

    x: Floats
    Y: NDArray[np.floating]
    positions: Floats | None
    unit: str
    laser_nm: float | None
    instrument: str | None
    axes: tuple[str, ...]
    name: str | None
    names: NDArray[np.object_] | None
    metadata: Mapping[str, str]
    columns: Mapping[str, NDArray[Any]]

    def __init__(
        self,
        x: ArrayLike,
        Y: ArrayLike,
        positions: ArrayLike | None = None,
        unit: str = "cm-1",
        laser_nm: float | None = None,
        instrument: str | None = None,
        *,
        axes: Sequence[str] | None = None,
        name: str | None = None,
        names: ArrayLike | Sequence[str | None] | None = None,
        metadata: Mapping[str, object] | None = None,
        columns: Mapping[str, ArrayLike | Sequence[object]] | None = None,
    ) -> None:
        shared = Spectrum(x, (), name, unit, laser_nm, instrument, metadata)
        rows = _intensities(Y, len(shared.x))
        places = None if positions is None else _positions(positions, len(rows))
        vars(self).update(
            {key: value for key, value in vars(shared).items() if key != "y"},
            Y=rows,
            positions=places,
            axes=() if places is None else _axes(axes, places.shape[1]),
            names=None if names is None else _texts(_per_spectrum(names, len(rows), "names")),
            columns={clean_text(key): _column(values, len(rows), key) for key, values in (columns or {}).items()},
        )

    def replace(self, **changes: Any) -> "Stack":
        """Make a stack with some fields changed. The arrays that stay are shared.

        Args:
            **changes: New values for any of the arguments of `Stack`.

        Returns:
            The new stack.

        Raises:
            InvalidInput: As for `Stack`.
        """
        if "positions" in changes and np.shape(changes["positions"]) != np.shape(self.positions):  # type: ignore[arg-type]
            changes.setdefault("axes", None)
        return replace(self, **changes)

    @classmethod
    def from_frame(cls, frame: Any, **fields: Any) -> "Stack":
        """Make a stack of a pandas DataFrame that has a row for each spectrum.

        Args:
            frame: Columns whose labels are numbers, or text such as "1001.4", are the axis. Of the other columns and
                the index's levels, `name` gives the names, `x`, `y` and `z` the positions, and the rest `columns`. An
                index of text with no name gives the names too.
            **fields: Any other arguments of `Stack`, such as `laser_nm`.

        Returns:
            The stack, with its own copy of the numbers.

        Raises:
            InvalidInput: The labels of the columns are not an axis.
        """
        pandas = sys.modules.get("pandas")  # whoever has a frame has imported it
        if not (pandas and isinstance(frame, pandas.DataFrame)):
            raise InvalidInput(f"expected a pandas DataFrame, got {type(frame).__name__}; for arrays, use Stack(x, Y)")
        fields = {key: frame.attrs[key] for key in FACTS if key in frame.attrs} | fields
        x = np.array([_as_number(label) for label in frame.columns])
        on_axis = np.isfinite(x)
        if on_axis.sum() < 2:
            raise InvalidInput(
                "the frame's column labels are not an axis; give a row for each spectrum and a column for each "
                "shift, as frame.set_index(THE_AXIS).T makes of a frame that has a column for each spectrum"
            )
        if np.array_equal(x[on_axis], np.arange(on_axis.sum())) and "unit" not in fields:
            raise InvalidInput(
                "the frame's columns are only numbered from 0; label them with the axis, turn the frame with .T if "
                "the axis is its index, or pass unit='pixel'"
            )
        index = frame.index
        about = {key: index.get_level_values(at) for at, key in enumerate(index.names) if key is not None}
        if not about and index.nlevels == 1 and index.inferred_type == "string":
            about["name"] = index
        about |= {label: frame.iloc[:, at] for at, label in enumerate(frame.columns) if not on_axis[at]}
        columns = {str(key): _frame_cells(values) for key, values in about.items()}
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

    def to_frame(self) -> Any:
        """Make a pandas DataFrame, which `from_frame` takes back.

        Returns:
            A row for each spectrum, and a column for each point. Its index has the names, positions and `columns`,
            and its `attrs` the other fields.

        Raises:
            Error: pandas is not installed.
        """
        pandas, levels = import_optional("pandas"), self._by_spectrum()
        index = pandas.DataFrame(levels).set_index(list(levels)).index if levels else None
        frame = pandas.DataFrame(self.Y, index, pandas.Index(self.x, name=self.unit), copy=True)
        frame.attrs = facts_of(self) | {"axes": self.axes}
        return frame

    def to_xarray(self) -> Any:
        """Make an xarray DataArray.

        Returns:
            The intensities over the dimensions `spectrum` and `shift` (or `wavelength`, or `pixel`). The names, the
            positions and the `columns` are coordinates of `spectrum`, and the other fields are its `attrs`.

        Raises:
            Error: xarray is not installed.
        """
        axis = {"cm-1": "shift", "nm": "wavelength"}.get(self.unit, "pixel")
        coordinates: dict[str, Any] = {
            f"metadata.{key}" if key in ("spectrum", axis) else key: ("spectrum", values)
            for key, values in self._by_spectrum().items()
        }
        coordinates[axis] = axis, self.x, {"units": self.unit}
        about = {"laser_nm": self.laser_nm, "instrument": self.instrument}
        about = {**self.metadata, **{key: value for key, value in about.items() if value}}
        return import_optional("xarray").DataArray(self.Y.copy(), coordinates, ("spectrum", axis), self.name, about)

    def _by_spectrum(self) -> dict[str, NDArray[Any]]:
        own = {} if self.names is None else {"name": self.names}
        own |= {} if self.positions is None else dict(zip(self.axes, self.positions.T, strict=True))
        return {**self.columns, **own}

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.Y, dtype, copy=copy)

    def _cells(self) -> dict[str, Any]:
        shared = Spectrum(self.x, self.x, **facts_of(self))
        return {"spectra": len(self), **shared._cells(), "axes": self.axes, "columns": tuple(self.columns)}

    def __len__(self) -> int:
        return len(self.Y)

    @overload
    def __getitem__(self, index: int) -> Spectrum: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | NDArray[Any]) -> "Stack": ...
    def __getitem__(self, index: Any) -> "Spectrum | Stack":
        if isinstance(index, slice):
            return self._select(index)
        if np.ndim(index) == 0:
            return self._spectrum(operator.index(index))
        chosen = np.asarray(index)
        if chosen.ndim != 1 or isinstance(index, tuple):
            raise InvalidInput("a Stack takes one index, slice or flat array; to cut the axis, index its x and Y")
        return self._select(chosen if chosen.size else chosen.astype(int))

    def __iter__(self) -> Iterator[Spectrum]:
        return map(self._spectrum, range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Stack) or (self.Y.shape, self.axes) != (other.Y.shape, other.axes):
            return False
        return all(map(operator.eq, self, other))

    def __repr__(self) -> str:
        parts = [] if self.name is None else [repr(self.name)]
        parts += [f"{len(self)} spectra of {len(self.x)} points", f"{self.x.min():g} to {self.x.max():g} {self.unit}"]
        if self.axes:
            parts.append(f"over {' and '.join(self.axes)}")
        return f"Stack({', '.join(parts)})"

    def _spectrum(self, row: int) -> Spectrum:
        with np.errstate(invalid="ignore"):  # a damaged file can hold signalling NaNs
            y = self.Y[row].astype(np.float64)
        y.flags.writeable = False
        own = [] if self.positions is None else list(zip(self.axes, self.positions[row].tolist(), strict=True))
        own += [(key, values[row]) for key, values in self.columns.items()]
        metadata = {**self.metadata, **{key: text for key, value in own if (text := cell_text(value))}}
        name = (self.names is not None and self.names[row]) or self.name
        return Spectrum(self.x, y, name, self.unit, self.laser_nm, self.instrument, metadata)

    def _select(self, rows: slice | NDArray[Any]) -> "Stack":
        """These rows as a stack, without repeating the constructor's checks."""
        part = object.__new__(Stack)
        vars(part).update(
            vars(self),
            Y=_read_only(self.Y[rows]),
            positions=None if self.positions is None else _read_only(self.positions[rows]),
            names=None if self.names is None else _read_only(self.names[rows]),
            columns={key: _read_only(values[rows]) for key, values in self.columns.items()},
        )
        return part


def cell_text(value: float | str) -> str:
    """A coordinate or another cell as metadata holds it; empty for NaN."""
    return value if isinstance(value, str) else "" if value != value else f"{value:.10g}"


def _read_only(values: NDArray[Any]) -> NDArray[Any]:
    view = values.view()
    view.flags.writeable = False
    return view


def _numbers(values: ArrayLike, label: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise TypeError("they are complex")
        return array if array.dtype.kind in "fiub" else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"{label} must be rows of numbers, all of one length ({error})") from None


def _intensities(values: ArrayLike, points: int) -> NDArray[np.floating]:
    if not points:
        raise InvalidInput("the axis x is empty; give one position for each column of Y")
    rows = _numbers(values, "Y")
    if rows.shape == (0,):
        rows = rows.reshape(0, points)
    if rows.ndim != 2 or rows.shape[1] != points:
        remedy = "give one row for each spectrum"
        if rows.shape[-1:] == (points,):
            remedy = f"pass Y.reshape(-1, {points})"
        elif rows.ndim == 2 and len(rows) == points:
            remedy = "pass Y.T"
        raise InvalidInput(f"Y has shape {rows.shape}, and (spectra, {points}) is needed for this axis; {remedy}")
    return _read_only(rows.astype(np.float32 if np.can_cast(rows.dtype, np.float32) else np.float64, copy=False))


def _positions(values: ArrayLike, count: int) -> Floats:
    given = _numbers(values, "positions").astype(np.float64, copy=False)
    places = given[:, None] if given.ndim == 1 else given
    if places.ndim != 2 or len(places) != count or not 1 <= places.shape[1] <= len(SPACE):
        raise InvalidInput(f"positions has shape {given.shape}; give a row for each spectrum: ({count}, 1 to 3)")
    return _read_only(places)


def _axes(given: Sequence[str] | None, count: int) -> tuple[str, ...]:
    axes = tuple(map(clean_text, [given] if isinstance(given, str) else given)) if given else SPACE[:count]
    if len(axes) != count or len(set(axes)) != count or not all(axes):
        raise InvalidInput(f"axes is {axes!r:.200}; give {count} different names, one for each column of positions")
    return axes


def _per_spectrum(values: Any, count: int, label: str) -> NDArray[Any]:
    array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if array.shape != (count,):
        raise InvalidInput(f"{label} has shape {array.shape}; give one value for each of the {count} spectra")
    return array


def _column(values: Any, count: int, key: str) -> NDArray[Any]:
    """Numbers as float64, and anything else as text. That includes a long id, which would lose digits as a float."""
    array = _per_spectrum(values, count, f"the column {key!r:.60}")
    cells = [] if array.dtype.kind == "f" else array.tolist()  # an array of floats needs no look at its cells
    if all(isinstance(cell, float) or (type(cell) is int and abs(cell) < 1e10) for cell in cells):
        return _read_only(array.astype(np.float64, copy=False))
    return _texts(array)


def _texts(values: NDArray[Any]) -> NDArray[np.object_]:
    texts = ["" if v is None else cell_text(v) if isinstance(v, float) else clean_text(v) for v in values.tolist()]
    return _read_only(np.array(texts, object))


def with_positions(stack: Stack) -> Stack:
    """The stack with its columns x, y and z as its positions, or else its column of times."""
    numeric = {key for key, values in stack.columns.items() if values.dtype != object}
    axes = [key for key in SPACE if key in numeric] or [key for key in ("time",) if key in numeric]
    if not axes:
        return stack
    others = {key: values for key, values in stack.columns.items() if key not in axes}
    return stack.replace(positions=np.column_stack([stack.columns[key] for key in axes]), axes=axes, columns=others)


def _frame_cells(column: Any) -> Any:
    """Numbers as they are, and anything else as objects, with None where one is missing."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
        return column.to_numpy(copy=True)
    return np.where(column.isna(), None, column.to_numpy(object))


def _as_number(label: Any) -> float:
    try:
        return float(label)
    except (TypeError, ValueError):
        return np.nan


def import_optional(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise Error(f"this needs {name}, which is not installed; run `pip install {name}`") from None
