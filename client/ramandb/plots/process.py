"""Draw spectra before and after processing."""

import contextlib
from collections.abc import Sequence

from ramandb.plots.figure import Target, add_legend, axis_label, figure, legend_label, name_source
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.spectrum import Spectrum

MAX_PLOTTED = 12  # more curves than this cannot be told apart


def plot_processing(
    target: Target, before: Sequence[tuple[str, Spectrum]], after: Sequence[tuple[str, Spectrum]]
) -> None:
    from ramandb_spectra.processing.checks import sort_and_check

    with figure(target, (10, 7)) as drawing:
        for axes, title, spectra in zip(drawing.subplots(2), ("Before", "After"), (before, after), strict=True):
            for label, spectrum in spectra[:MAX_PLOTTED]:
                with contextlib.suppress(InvalidInput, LimitExceeded):  # a faulty spectrum is left out
                    shown = sort_and_check(spectrum)
                    axes.plot(shown.x, shown.y, label=legend_label(name_source(label, 50)))
                    axes.set_xlabel(axis_label(shown.unit))
            axes.set(title=title, ylabel="Intensity")
            add_legend(axes, fontsize=8)
