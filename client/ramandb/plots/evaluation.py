"""An evaluation: its confusion table, and for its closest pair the scans' odds and the bands that part the two."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from ramandb.plots.figure import COLOURS, Target, add_legend, figure, label_bands
from ramandb.plots.labels import SHIFT_LABEL, legend_label, shorten
from ramandb_spectra.analysis.evaluation import Contrast, Evaluation, Trial
from ramandb_spectra.matching.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SUBSTANCES = 12  # in the table, the most confused first
NAME_WIDTH = 22  # characters
FARTHEST = 4.0  # powers of ten; larger odds are drawn here


def plot_evaluation(target: Target, result: Evaluation) -> None:
    answered = [trial for trial in result.trials if trial.held and trial.answer and trial.verdict != Verdict.REJECTED]
    with figure(target, (11, 8) if result.closest else (6, 5)) as drawing:
        panels = drawing.subplot_mosaic("TO;BB" if result.closest else "T")
        _draw_table(panels["T"], result, answered)
        if pair := result.closest:
            _draw_odds(panels["O"], pair, answered)
            _draw_bands(panels["B"], pair)


def _draw_table(axes: "Axes", result: Evaluation, trials: list[Trial]) -> None:
    counts, labels = Counter((trial.label, trial.answer) for trial in trials), Counter(trial.label for trial in trials)
    confused = [name for pair in result.confusions if pair.label in labels for name in (pair.label, pair.answer)]
    every = list(dict.fromkeys([*confused, *(name for name, _ in labels.most_common())]))
    if not (names := every[:MOST_SUBSTANCES]):
        axes.set_axis_off()
        axes.set_title("No spectrum was of a known substance", loc="left")
        return
    table, ticks = np.array([[counts[row, column] for column in names] for row in names]), range(len(names))
    shares = table / np.array([[max(labels[name], 1)] for name in names])
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for row, column in np.argwhere(table).tolist():
        colour = "white" if shares[row, column] > 0.5 else "black"
        axes.text(column, row, str(table[row, column]), ha="center", va="center", color=colour, fontsize=8)
    shown = [shorten(name, NAME_WIDTH) for name in names]
    axes.set_xticks(ticks, shown, rotation=40, ha="right", rotation_mode="anchor", fontsize=8)
    axes.set_yticks(ticks, shown, fontsize=8)
    axes.set(xlabel="First hit", ylabel="Right answer")
    axes.set_title(f"Scans, for {len(names)} of {len(every):,} substances" if every != names else "Scans", loc="left")


def _draw_odds(axes: "Axes", pair: Contrast, trials: list[Trial]) -> None:
    """Of the scans of either substance that had the two as their first hits."""
    names = pair.first, pair.second
    close = [trial for trial in trials if {trial.answer, trial.runner_up} == set(names)]
    odds = np.array([(trial.log_odds or 0) * (1 if trial.answer == pair.second else -1) for trial in close])
    powers, edges = np.clip(odds / np.log(10), -FARTHEST, FARTHEST), np.linspace(-FARTHEST, FARTHEST, 33)
    for name, colour in zip(names, COLOURS, strict=False):
        own = powers[[trial.label == name for trial in close]]
        axes.hist(own, edges.tolist(), color=colour, alpha=0.6, label=legend_label(shorten(name, NAME_WIDTH)))
    axes.axvline(0, color="0.4")
    axes.locator_params(axis="y", integer=True)
    axes.set(xlabel=f"Log₁₀ of the odds on {shorten(pair.second, NAME_WIDTH)}", ylabel="Scans")
    axes.set_title("The closest pair", loc="left")
    add_legend(axes)


def _draw_bands(axes: "Axes", pair: Contrast) -> None:
    for name, mean in ((pair.first, pair.first_mean), (pair.second, pair.second_mean)):
        axes.plot(pair.x, mean, label=legend_label(shorten(name, NAME_WIDTH)))
    axes.margins(x=0, y=0.2)
    for band in pair.bands:
        axes.axvline(band, color="0.85", zorder=0)
    if pair.bands:
        label_bands(axes, pair.bands, [max(pair.first_mean.max(), pair.second_mean.max())] * len(pair.bands))
    axes.set(xlabel=SHIFT_LABEL, yticks=[])
    axes.set_title("Their mean references, and where they differ most for their spread", loc="left")
    add_legend(axes, loc="lower center", ncols=2)
