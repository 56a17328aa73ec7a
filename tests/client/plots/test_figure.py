"""Users' text stays text in every plot and sheet, and stays on the page."""

import warnings
from datetime import datetime

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import ramandb
from ramandb.cli.commands.check import Sheet, write_sheets
from ramandb.plots.figure import Canvas
from ramandb.plots.fits import plot_fit
from tests import simulated
from tests.simulated_maps import disc, filter_map, lattice
from tests.standards import standards

NAMES = {"formula": r"_lot$1_$2/\b \$", "long": "poly(ethylene-co-vinyl acetate)," * 6 + "$1_$ end"}


class Page(Canvas):
    def open(self, size):
        return Figure(figsize=size, layout="constrained")


@pytest.fixture(scope="module", params=NAMES)
def drawn(request, tmp_path_factory):
    """A name, and each kind of result that shows it."""
    name = NAMES[request.param]
    scan = simulated.scan(0, 9, name=name)
    with ramandb.open(tmp_path_factory.mktemp("names")) as db:
        db.add([simulated.scan(0, take, name=name) for take in range(4)] + [simulated.scan(1, name="other")])
        list(db.stream([scan.replace(instrument=name)]))
        scans, known = standards()
        results = {
            "spectrum": scan,
            "hits": db.identify(scan),
            "check": db.check(scan, name),
            "mixture": db.unmix(scan),
            "fit": ramandb.fit_peaks(scan, centers=[scan.x[scan.y.argmax()]]),
            "standardization": db.standardize(scan, name),
            "tree": db.cluster(),
            "drift": db.instruments()[0],
            "calibration": db.calibrate(name, [simulated.scan(0, 7, shift=3)], references=[name]),
            "model": db.calibrate_amounts(name, scans, {name: known["sugar"]}, units=name[:40]),
            "map": db.map(filter_map([disc(0, (25, 25))], lattice(12, 12)), substances=[name]),
        }
        yield name, results


def shown(figure):
    """The texts as they come out. It raises for any that is taken for a faulty formula."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # as when the axes have no room left
        figure.draw_without_rendering()
    texts = [text for text in figure.findobj(Text) if text.get_visible()]
    return {text: text.get_text().replace(r"\$", "$") if text.get_parse_math() else text.get_text() for text in texts}


def test_a_name_is_drawn_as_it_is_and_inside_the_figure(drawn):
    name, results = drawn
    for kind, result in results.items():
        figure = result.plot().figure
        pyplot.close(figure)
        named = [text for text, words in shown(figure).items() if name[-15:] in words or "end" in words.split()]
        assert named, kind
        for text in named:
            assert all(figure.bbox.padded(1).contains(*at) for at in text.get_window_extent().corners()), kind


def test_a_name_stays_text_on_a_callers_axes_and_in_the_callers_own_legend(drawn):
    for kind, result in drawn[1].items():
        ax = Figure(figsize=(14, 8)).subplots()
        result.plot(ax)
        if ax.get_legend_handles_labels()[0]:
            ax.legend()
        assert any("$1_$" in words for words in shown(ax.figure).values()), kind


@pytest.mark.parametrize("suffix", ["pdf", "html"])
def test_a_sheet_takes_any_name(drawn, tmp_path, suffix):
    name, results = drawn
    sheet = Sheet(f"{name}\udce9", "", name, datetime.now(), results["check"])
    with matplotlib.rc_context({"text.usetex": True}):
        write_sheets(path := tmp_path / f"a.{suffix}", [sheet])
    assert suffix == "pdf" or name in path.read_text("utf-8")


def test_a_callers_formulas_are_kept_and_a_files_stray_bytes_are_spelt_out():
    ax = Figure().subplots()
    ax.set_title(r"$\alpha$")
    ax.plot([500], [1], label=r"$\beta$")
    simulated.scan(0).plot(ax, label=r"$\gamma$")
    assert all(text.get_parse_math() for text in (ax.title, *ax.get_legend().texts))
    plot_fit(page := Page(), ramandb.fit_peaks(simulated.scan(0), centers=[900]), "caf\udce9.txt")
    assert any(r"caf\udce9.txt" in words for words in shown(page.ax.figure).values())
