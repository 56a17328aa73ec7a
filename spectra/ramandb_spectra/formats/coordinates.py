"""Where and when each of many spectra was measured: from its header, its file's name, its date or a manifest."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from ramandb_spectra.core import Floats, InvalidInput
from ramandb_spectra.core.stack import SPACE
from ramandb_spectra.core.times import is_time_key, measured_time
from ramandb_spectra.formats.blocks import columns_of
from ramandb_spectra.formats.decoding import numbers_if_all
from ramandb_spectra.formats.manifest import Manifest

AXES = (*SPACE, "time")
_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600, "hr": 3600, "hours": 3600}
_MICRONS = {"nm": 1e-3, "um": 1, "μm": 1, "mm": 1e3}
_KEYS = {"t": "time", "elapsed": "time", "elapsedtime": "time", "depth": "z"} | {axis: axis for axis in AXES}
_UNIT = "|".join([*_SECONDS, *_MICRONS])
_IN_NAME = re.compile(rf"(?:(?<![^\W\d_])({'|'.join(_KEYS)})[ _=]?(-?))?(\d+(?:[.,]\d+)?)(?: ?({_UNIT})(?![^\W\d_]))?")


def coordinates_of(columns: Mapping[str, Sequence[Any] | np.ndarray]) -> dict[str, Floats]:
    """In µm and s, from the spectra's metadata by key. What differs among their headers comes before their names."""
    found = {key: np.array(numbers) for key in AXES if (numbers := numbers_if_all(list(columns.get(key, ()))))}
    named = {file: _in_name(file or "") for file in dict.fromkeys(columns.get("file", ()))}
    if len({pattern for pattern, _ in named.values()}) == 1:  # or "quartz 10s" and "talc 30s" would be a series
        for key, given in columns_of([named[file][1] for file in columns["file"]]).items():
            if not _varies(found.get(key)) and _varies(values := np.array(given, float)):
                found[key] = values
    dated = {key: cells for key, cells in columns.items() if is_time_key(key) or key == "time"}
    for dates in (dated, {"date": columns.get("logged", ())}):
        if not _varies(found.get("time")) and _varies(seconds := _seconds_since_first(dates)):
            found["time"] = seconds
    return found


def gives_place(key: str) -> bool:
    return key in (*AXES, "file") or is_time_key(key)


def _varies(values: Floats | None) -> bool:
    return values is not None and len(values) > 1 and bool(np.ptp(values) > 0)


def _in_name(file: str) -> tuple[str, dict[str, float]]:
    """The name without its numbers, and the coordinates in it, as in `x5_y10`, `depth=-2um` or `1h 30min`."""
    stem, place = PurePath(file).stem.casefold(), dict[str, float]()
    for word, sign, digits, unit in _IN_NAME.findall(stem):
        if key := _KEYS.get(word, "time" * (unit in _SECONDS)):
            place[key] = place.get(key, 0) + float(sign + digits.replace(",", ".")) * (_SECONDS | _MICRONS).get(unit, 1)
    return _IN_NAME.sub(r"\1", stem), place


def _seconds_since_first(dates: Mapping[str, Sequence[Any] | np.ndarray]) -> Floats:
    """Empty unless each has a time. Within one day, it does not matter whether 03/04 is in March or in April."""
    dates = {key: [str(cell or "") for cell in cells] for key, cells in dates.items()}
    for key, cells in dates.items():
        if key != "time" and len(day := {cell.partition(" ")[0] for cell in cells}) == 1 and "/" in min(day):
            dates[key] = ["2001-01-01 " + cell.partition(" ")[2] for cell in cells]
    with contextlib.suppress(InvalidInput, TypeError, ValueError):
        rows = (dict(zip(dates, cells, strict=True)) for cells in zip(*dates.values(), strict=True))
        times = [measured_time(row if any(map(is_time_key, row)) else {"date": "2001-01-01", **row}) for row in rows]
        seconds = np.array([(time - times[0]).total_seconds() for time in times])  # type: ignore[operator]
        return seconds - seconds.min()
    return np.empty(0)


def listed_coordinates(manifest: Manifest, rows: Sequence[int]) -> dict[str, Floats]:
    """Those of these rows, under headings such as `time (min)`, `z` and `date`."""
    table, found = manifest.table, {}
    dates = {key: [row[at] for _, row in table.rows] for at, key in enumerate(table.keys) if is_time_key(key)}
    for at, key in enumerate(table.keys):
        if heading := re.fullmatch(rf"({'|'.join(_KEYS)})(?:in)?({_UNIT})?", key):
            values, cells = np.array(table.numbers([at])[0], float), [row[at] for _, row in table.rows]
            if not np.isfinite(values).all() and len(since := _seconds_since_first({"time": cells, **dates})):
                values = since
            for line, _ in (table.rows[row] for row in rows if not np.isfinite(values[row])):
                raise InvalidInput(f"{table.label}, line {line} has no number under {table.headings[at]}; give one")
            found[_KEYS[heading[1]]] = values[list(rows)] * (_SECONDS | _MICRONS).get(heading[2], 1)
    if "time" not in found and len(since := _seconds_since_first(dates)):
        found["time"] = since[list(rows)]
    if not found:
        raise InvalidInput(f"{table.label} gives no times or positions; head a column `time (s)`, `date`, or `z`")
    return found
