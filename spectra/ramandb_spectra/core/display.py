"""What spectra and results can do in a notebook.

Tables and plots are made in higher packages, so they are found by name, as pandas finds its plotting backend.
"""

import pkgutil
from typing import Any, ClassVar, TypeVar

T = TypeVar("T")


class Shown:
    """A result that shows as a table. `_hidden` names the lists of parts that only repeat others."""

    __slots__ = ()
    _hidden: ClassVar[tuple[str, ...]] = ()

    def _repr_html_(self) -> str:
        return pkgutil.resolve_name("ramandb_proto.frames:result_html")(self)


class Drawn(Shown):
    """A result that can be plotted too."""

    __slots__ = ()

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw it with matplotlib, as the commands draw it.

        Args:
            ax: The axes to draw on; by default, those of a new figure. A plot of several panels divides their space.
            **options: For a spectrum or a stack, matplotlib's options for a line, such as `color`; or
                `waterfall=True`. For a map, `panels`, `titles`, `colormap`, `limits`, `size`, and its `stack`.

        Returns:
            The axes; of several panels, the first.
        """
        return pkgutil.resolve_name("ramandb.plots.results:plot_result")(self, ax, **options)


class Listing(list[T]):
    """A list that shows as a table."""

    def _repr_html_(self) -> str:
        return pkgutil.resolve_name("ramandb_proto.frames:list_html")(self)
