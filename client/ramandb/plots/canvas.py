"""Draw on a caller's axes what the command line draws on a figure of its own."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

NOTE_WIDTH = 55  # characters in a line under a panel


class Canvas:
    """Stands in for a figure, inside the space of some axes, which become its first panel.

    Without axes it has a new figure of pyplot's, which a notebook shows.
    """

    def __init__(self, ax: Any = None) -> None:
        self.ax = ax
        self.axes: list[Any] = []
        if ax is None:
            from matplotlib import pyplot

            pyplot.draw_if_interactive()  # loads a notebook's backend now; inside our style, its settings would be lost

    def open(self, size: tuple[float, float]) -> Any:
        if self.ax is not None:
            return self
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")

    def subplots(self, nrows: int = 1, ncols: int = 1, *, sharex: Any = False, sharey: Any = False, **grid: Any) -> Any:
        squeeze = grid.pop("squeeze", True)
        cells = [(slice(row, row + 1), slice(column, column + 1)) for row in range(nrows) for column in range(ncols)]
        panels = np.array(self._divide(nrows, ncols, cells, grid)).reshape(nrows, ncols)
        for panel in panels.flat[1:]:
            for share, wanted in ((panel.sharex, sharex), (panel.sharey, sharey)):
                if wanted:
                    share(self.ax)
        return panels if not squeeze else self.ax if panels.size == 1 else panels.squeeze()

    def subplot_mosaic(self, mosaic: str, **grid: Any) -> dict[str, Any]:
        letters = np.array([list(row) for row in mosaic.split(";")])
        names = [name for name in dict.fromkeys(mosaic) if name not in ";."]
        cells = [tuple(slice(at.min(), at.max() + 1) for at in np.nonzero(letters == name)) for name in names]
        return dict(zip(names, self._divide(len(letters), len(letters[0]), cells, grid), strict=True))

    def _divide(self, rows: int, columns: int, cells: Sequence[Any], grid: dict[str, Any]) -> list[Any]:
        self.axes = [self.ax]
        if len(cells) > 1:
            figure, place = self.ax.figure, self.ax.get_subplotspec()
            if place is None:  # axes that were placed by hand
                box = self.ax.get_position()
                place = figure.add_gridspec(left=box.x0, right=box.x1, bottom=box.y0, top=box.y1)[0]
            parts = place.subgridspec(rows, columns, **grid)
            self.ax.set_subplotspec(parts[cells[0]])
            self.axes += [figure.add_subplot(parts[cell]) for cell in cells[1:]]
        return self.axes

    def legend(self, *entries: Any, loc: str = "", ncols: int = 1, **style: Any) -> Any:
        """Inside the first panel, since what lies around it is the caller's."""
        found = [axes.get_legend_handles_labels() for axes in self.axes]
        entries = entries or ([each for pair in found for each in pair[part]] for part in (0, 1))  # type: ignore[assignment]
        return self.ax.legend(*entries, **({"fontsize": "small"} | style))

    def suptitle(self, text: str, **style: Any) -> Any:
        return self.ax.set_title(text, loc="left")

    def supxlabel(self, text: str, **style: Any) -> Any:
        lines = [textwrap.fill(line, NOTE_WIDTH) for line in text.splitlines()]
        return self.axes[-1].set_xlabel("\n".join([self.axes[-1].get_xlabel(), *lines]))

    def colorbar(self, *arguments: Any, **options: Any) -> Any:
        return self.ax.figure.colorbar(*arguments, **options)
