"""A file's arrays and text by path, whichever format they came from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Groups and structs give paths such as "run/shift", and an attribute is "run/shift@units". Text is an array of str.
Variables = dict[str, NDArray[Any]]

MAX_VARIABLES = 200_000  # in one file; as many as a zip may have members
MAX_DEPTH = 32  # of groups, structs and cells within each other


def is_numeric(values: NDArray[Any]) -> bool:
    return values.dtype.kind in "fiu"


def texts_of(values: NDArray[Any] | None) -> list[str]:
    """Each element as text."""
    items = [] if values is None else values.ravel().tolist()
    return [(item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)).strip() for item in items]


def text_at(variables: Variables, path: str) -> str:
    """The text or the number at this path, or "" if there is not exactly one."""
    values = variables.get(path)
    return texts_of(values)[0] if values is not None and values.size == 1 else ""


def group_of(path: str) -> str:
    """The path of the group, or for an attribute of the array, that holds this one."""
    return path.partition("@")[0] if "@" in path else path.rpartition("/")[0]


def own_name(path: str) -> str:
    return path[len(group_of(path)) :].lstrip("/@")


def heading_of(path: str) -> str:
    """An array's name as a column's heading would be. One of MATLAB's cells has its number after the name."""
    parts = path[-200:].split("/")
    return " ".join(parts[-2:] if parts[-1].isdigit() else parts[-1:]).replace("_", " ")


def join(group: str, name: str) -> str:
    return f"{group}/{name}" if group else name


def decode_characters(codes: NDArray[Any]) -> NDArray[Any]:
    """The text in each row of MATLAB's character codes. As objects, or each would take the room of the longest."""
    rows = codes.reshape(len(codes), -1).astype("<u4") if codes.size else ()
    return np.array([row.tobytes().decode("utf-32-le", "replace").strip("\0 ") for row in rows], dtype=object)
