"""What the user knows about a file that the file does not say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    laser_nm: float | None = None
    unit: str | None = None
    x_column: int | str | None = None
    y_column: int | str | None = None
