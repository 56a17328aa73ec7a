"""A file's arrays and text by path, whichever format they came from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Variables(dict[str, NDArray[Any]]):
    """Groups and structs give paths such as "run/shift", and an attribute is "run/shift@units"."""

    def is_numeric(self, path: str) -> bool:
        return path in self and self[path].dtype.kind in "fiu"

    def texts(self, path: str) -> list[str]:
        """Each element at this path as text; none if there is no such path."""
        items = self[path].ravel().tolist() if path in self else []
        return [(item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)).strip() for item in items]

    def text(self, path: str) -> str:
        """The text or the number at this path, or "" if there is not exactly one."""
        return self.texts(path)[0] if path in self and self[path].size == 1 else ""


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
