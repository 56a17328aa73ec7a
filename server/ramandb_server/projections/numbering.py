"""Users and events know a reference by its id, which counts from 1. Columns and indexes know it by its row, from 0."""

from typing import TypeVar

import numpy as np

_Numbers = TypeVar("_Numbers", int, np.ndarray)


def row_of(reference_id: _Numbers) -> _Numbers:
    return reference_id - 1


def id_of(row: _Numbers) -> _Numbers:
    return row + 1
