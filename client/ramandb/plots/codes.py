"""Draw a clustering, and a delta code."""

from ramandb.plots.figure import COLOURS, Target, figure
from ramandb.plots.labels import SHIFT_LABEL, name_source, shorten
from ramandb_proto.values.codes import Clustering, DeltaCode

MOST_LABELS = 400  # at LINE_INCHES each, the tallest picture that viewers still open comfortably
LINE_INCHES, LETTER_INCHES = 0.15, 0.075
LONGEST_LABEL = 80  # characters
UNLABELLED_INCHES = 12
CLOSE_UP = 40  # points on each side of the strongest band; few enough to see each step


def plot_dendrogram(target: Target, found: Clustering, cut: float | None = None) -> None:
    """Leaves run down the left side. Likely duplicates are in colour, and a dashed line marks the cut.

    SciPy's own drawing recurses, and single linkage makes chains too deep for that.
    """
    leaves = [member for member, _ in found.leaves()]
    line_of = {member: line for line, member in enumerate(leaves)}
    nodes: list[tuple[float, float]] = [(0.0, line_of[member]) for member in found.members]
    links = []
    for join in found.joins:
        first, second = nodes[join.first], nodes[join.second]
        links.append([first, (join.distance, first[1]), (join.distance, second[1]), second])
        nodes.append((join.distance, (first[1] + second[1]) / 2))
    duplicates = sorted({line_of[member] for pair in found.duplicates for member in (pair.first, pair.second)})

    labelled = len(leaves) <= MOST_LABELS
    labels = [f"{shorten(each.name, LONGEST_LABEL)} ({each.reference_id})" for each in leaves if labelled]
    longest = max(map(len, labels), default=0)
    height = 2 + LINE_INCHES * len(leaves) if labelled else UNLABELLED_INCHES
    with figure(target, (max(10, 6 + LETTER_INCHES * longest), height)) as drawing:
        from matplotlib.collections import LineCollection

        axes = drawing.subplots()
        axes.add_collection(LineCollection(links, color=COLOURS[0], linewidth=1.0 if labelled else 0.3))
        if duplicates:
            size = 18 if labelled else 3
            axes.scatter(
                [0] * len(duplicates), duplicates, size, COLOURS[1], clip_on=False, zorder=3, label="likely duplicate"
            )
            drawing.legend(loc="outside lower right", frameon=False)
        if cut is not None:
            axes.axvline(cut, color="0.4", linestyle="--")
        axes.set_yticks(range(len(labels)), labels, size=8)
        axes.tick_params(axis="y", length=0, pad=6)
        axes.spines["left"].set_visible(False)
        axes.set(xlim=(0, 1.05 * max(nodes[-1][0], cut or 0, 0.01)), ylim=(len(leaves) - 0.5, -0.5))
        axes.set_xlabel(f"{found.metric.capitalize()} distance per compared bit")
        axes.set_title(f"{len(leaves):,} references, {found.linkage} linkage", loc="left")


def plot_code(target: Target, found: DeltaCode, label: str = "", quantity: str = "Signal") -> None:
    """The whole staircase over the signal, and below it the strongest band with each bit."""
    top = int(found.signal.argmax())
    near = slice(max(top - CLOSE_UP, 0), top + CLOSE_UP)
    with figure(target, (10, 7)) as drawing:
        whole, close = drawing.subplots(2)
        for axes, part in ((whole, slice(None)), (close, near)):
            x = found.shifts[part]
            axes.plot(x, found.signal[part], color="black", label="signal")
            axes.step(x, found.staircase[part], where="mid", color=COLOURS[1], linewidth=0.8, label="staircase")
            axes.set(xlabel=SHIFT_LABEL, ylabel=quantity)
            axes.margins(x=0.01)
        whole.axvspan(found.shifts[near][0], found.shifts[near][-1], color="0.92", zorder=0)
        whole.set_title(f"{name_source(label, 60)}\n{found}".strip(), loc="left")
        whole.legend(frameon=False)
        for shift, bit in zip(found.shifts[near], found.bits[near], strict=True):
            close.text(shift, 1.01, bit, transform=close.get_xaxis_transform(), ha="center", size=8)
