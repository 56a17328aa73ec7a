"""Notice one spectrum that was wrapped over the columns of a table, which would pass for several coarse ones."""

import numpy as np

from ramandb_spectra.core.errors import FormatError
from ramandb_spectra.core.spectrum import Floats

EVEN_STEPS = 0.2  # the most that a step of an axis read along the lines differs from the usual one, as a share of it
SMOOTHER = 0.6  # a line's end meets the next line's start with at most this share of the change down a column


def check_not_wrapped(values: Floats, chosen: list[tuple[int, list[int]]]) -> None:
    """Raise if the axes and intensities chosen in a table without headings run on from each line to the next."""
    axes, columns = [x for x, _ in chosen], [y for _, ys in chosen for y in ys]
    if len(columns) < 2 or len(values) < 3:
        return
    whole_lines = values[:-1]
    if _axis_runs_on(whole_lines[:, axes]) if len(axes) > 1 else _signal_runs_on(whole_lines[:, columns]):
        raise FormatError(
            f"this looks like one spectrum with {len(columns)} points on each line; export it as two columns or as "
            "JCAMP-DX, or set `y_column` to all if each column is a spectrum of its own",
            option="y_column",
        )


def _axis_runs_on(axes: Floats) -> bool:
    steps = np.diff(axes.ravel())
    usual = np.repeat(np.diff(axes[:, 0]) / axes.shape[1], axes.shape[1])
    return bool((np.abs(steps[: len(usual)] - usual) < EVEN_STEPS * np.abs(usual)).all())


def _signal_runs_on(signals: Floats) -> bool:
    """In a series, a line's last value is no nearer the next line's first than values of one column are."""
    onward = np.square(signals[1:, 0] - signals[:-1, -1]).mean()
    downward = min(np.square(np.diff(signals[:, end])).mean() for end in (0, -1))
    return bool(onward < SMOOTHER**2 * downward)
