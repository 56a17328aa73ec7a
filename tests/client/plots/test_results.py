"""`.plot()`, and the plots that it shares with the command line."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import ramandb
from ramandb.plots.figure import Canvas
from ramandb.plots.spectra import plot_hits
from tests import simulated

LONG_NAME = r"poly(ethylene-co-vinyl acetate), lot $\frac{$ 2291, with 18 % vinyl acetate"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Its first reference came from an instrument that is 6 cm⁻¹ off, and calibrated."""
    with ramandb.open(tmp_path_factory.mktemp("plots")) as db:
        db.calibrate("probe", [simulated.scan(5, 1, shift=6)], references=[simulated.scan(5)])
        db.add([simulated.scan(5, 2, shift=6, name=LONG_NAME, instrument="probe"), *simulated.references(2)])
        yield db


def top_of(line):
    return line.get_xdata()[np.nanargmax(line.get_ydata())]


def test_spectra_are_drawn_on_the_axes_that_are_given():
    ax, scan = Figure().subplots(), simulated.scan(0, name="_first")
    assert scan.plot(ax) is ax and scan.replace(x=scan.x[::-1], y=scan.y[::-1]).plot(ax, color="red", label="b") is ax
    assert all(np.array_equal(line.get_xydata().T, [scan.x, scan.y]) for line in ax.lines)
    assert [text.get_text().strip() for text in ax.get_legend().texts] == ["_first", "b"]
    assert ax.lines[1].get_color() == "red" and "Raman shift" in ax.get_xlabel()


def test_a_large_stack_is_drawn_as_its_mean_on_a_new_figure():
    pyplot.switch_backend("agg")
    stack = ramandb.Stack(simulated.AXIS, [simulated.scan(0, take).y for take in range(20)])
    (mean,) = (ax := stack.plot()).lines
    assert pyplot.gcf() is ax.figure and np.allclose(mean.get_ydata(), stack.Y.mean(0))
    pyplot.close(ax.figure)


def test_hits_are_drawn_as_compared_with_whole_names_and_labelled_bands(lab):
    found = lab.identify(scan := simulated.scan(5, 3))
    plot_hits(Canvas(ax := Figure().subplots()), lab, "scan", scan, found)
    ax.figure.draw_without_rendering()
    measured, _, first_hit = ax.lines[:3]
    assert found.name == LONG_NAME and abs(top_of(first_hit) - top_of(measured)) < 2.1
    assert "".join(LONG_NAME.split()) in "".join(ax.get_yticklabels()[1].get_text().split())
    labels = {text.get_text() for text in ax.texts}
    assert len(labels) > 3 and labels <= {f"{band:.0f}" for band in found.agreeing_bands + found.unexplained_bands}


def test_an_answer_knows_its_scan_while_the_database_is_open(tmp_path):
    scans = [simulated.scan(number, 1) for number in range(3)]
    with ramandb.open(tmp_path) as db:
        db.add(simulated.references(3))
        answers = db.identify_many([scans[0], ramandb.Stack(scans[1].x, [scans[1].y, scans[2].y])])
        copy = pickle.loads(pickle.dumps(answers[2]))
        drawn = [db.identify(scans[0]), *answers, *db.stream(scans[:1])]
        tops = [top_of(found.plot(Figure().subplots()).lines[0]) for found in drawn]
        tops.append(top_of(copy.plot(Figure().subplots(), scan=scans[2], db=db).lines[0]))
    assert tops == pytest.approx([scans[at].x[scans[at].y.argmax()] for at in (0, 0, 1, 2, 0, 2)], abs=3)
    assert copy == answers[2] and vars(copy) == vars(answers[2])
    for found in (copy, answers[2]):
        assert [bar.get_width() for bar in found.plot(Figure().subplots()).patches] == [hit.score for hit in copy.hits]


def test_each_result_stays_inside_its_own_axes(lab):
    scan, other = simulated.scan(0, 1), simulated.scan(0, 2, shift=1)
    list(lab.stream([other.replace(instrument="bench")]))
    results = [
        lab.unmix(scan),
        ramandb.fit_peaks(scan, centers=[scan.x[scan.y.argmax()]]),
        lab.standardize(other, scan),
        lab.difference(scan, other),
        lab.code(scan),
        lab.cluster(),
        lab.reference(1),
        *lab.calibrations(),
        *(each for each in lab.instruments() if each.history),
    ]
    for result in results:
        left, right = Figure().subplots(1, 2)
        space = right.get_position().padded(1e-6)
        assert result.plot(right) is right and right.has_data() and not left.has_data()
        corners = [corner for panel in right.figure.axes[1:] for corner in panel.get_position().corners()]
        assert all(space.contains(*corner) for corner in corners) and not right.figure.legends
    with pytest.raises(ramandb.InvalidInput, match=r"db.reference\(1\)"):
        next(lab.references()).plot(left)


def test_references_draws_what_it_lists(lab, cli, tmp_path):
    ran = cli("references", "substance", "--db", lab._place, "--plot", picture := tmp_path / "references.svg")
    assert ran.code == 0 and ran.out.count("substance ") == 2
    assert "substance 1" in picture.read_text("utf-8") and "vinyl" not in picture.read_text("utf-8")
    assert "nothing was drawn" in cli("references", "absent", "--db", lab._place, "--plot", picture).err


def test_an_evaluation_is_drawn_as_its_confusion_table_and_closest_pair(tmp_path, cli):
    with ramandb.open(tmp_path / "db") as db:
        db.add(each.replace(name=each.name.replace("grade 1", LONG_NAME)) for each in simulated.grades())
        result, nothing = db.evaluate(), db.evaluate(simulated.scan(9, name="absent"))
    table = result.plot(Figure().subplots())
    table.figure.draw_without_rendering()
    _, odds, means = table.figure.axes
    assert [text.get_text() for text in table.texts] == ["24", "24"]
    assert sum(bar.get_height() for bar in odds.patches) == 48
    assert f"{result.closest.bands[0]:.0f}" in [text.get_text() for text in means.texts]
    assert "No spectrum" in nothing.plot(Figure().subplots()).get_title("left")
    assert cli("evaluate", "--db", tmp_path / "db", "--plot", tmp_path / "out.png").code == 0
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
