"""Series, traces and figures, on simulated reactions."""

import csv
import zipfile
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import ramandb
from ramandb import processing
from ramandb_spectra.analysis.maps.traces import kinetics_of
from ramandb_spectra.processing import stacks
from tests.simulated import references, scan, write
from tests.simulated_maps import AXIS, RATE, disc, filter_map, lattice, reaction, shape

TIMES = 30.0 * np.arange(60)
DONE = 1 - np.exp(-RATE * TIMES)


def test_a_product_is_traced_under_a_solvent_and_a_drifting_laser(db):
    db.add(references(6))
    found = db.map(reaction(TIMES, drift=0.15), substances=["substance 2"], standard="substance 3")
    (trace,), expected = found.substances, DONE * 0.7 / 0.8
    assert not found.particles and not found.substrate and len(found.components) >= 2 and not found.warnings
    assert trace.abundance == pytest.approx(expected, abs=0.04) and trace.quantity == "band height / standard"
    assert trace.kinetics.rate == pytest.approx(RATE, rel=0.05) and trace.kinetics.rate_error < RATE / 20
    assert trace.kinetics.half_life * trace.kinetics.rate == pytest.approx(np.log(2))
    assert trace.kinetics.levels_off == pytest.approx(3 / RATE, rel=0.06)
    assert np.std(np.diff(trace.abundance - expected)) / np.sqrt(2) == pytest.approx(trace.error.mean(), rel=0.4)


def test_a_substance_is_traced_with_a_warning_if_the_library_lacks_the_rest(db):
    db.add(references(3)[2:])
    found = db.map(reaction(TIMES), substances=["substance 2"])
    assert found.substances[0].abundance / 3500 == pytest.approx(DONE, abs=0.1) and "lacks" in found.warnings[0]


def test_ratios_and_peaks_have_their_values_and_errors(db):
    x, centres, widths = np.arange(800.0, 1300), np.linspace(995, 1005, 200), np.linspace(8, 14, 200)
    Y = 400 / (1 + (2 * (x - centres[:, None]) / widths[:, None]) ** 2) + 300 * np.exp(-(((x - 1200) / 6) ** 2))
    Y[-1] = 0
    stack = ramandb.Stack(x, Y + 0.1 * x + np.random.default_rng(0).normal(0, 4, Y.shape), np.arange(200), axes="time")
    found = db.map(stack, 0, bands=(1175, 1225), ratios=[((1175, 1200), (1175, 1225))], peaks=(960, 1040))
    area, ratio, position, width = found.bands
    for image, truth in ((area, 300 * 6 * np.sqrt(np.pi) + 0 * widths), (position, centres), (width, widths)):
        assert np.std((image.abundance - truth)[:-1] / image.error[:-1]) == pytest.approx(1, abs=0.25)
        assert np.mean((image.abundance - truth)[:-1] / image.error[:-1]) == pytest.approx(0, abs=0.4)
    assert np.isnan([ratio.abundance[-1], position.abundance[-1]]).all() and np.isfinite(ratio.error[:-1]).all()
    assert area.kinetics is None or area.kinetics.rate is None


def test_only_a_first_order_trace_gets_a_rate():
    noise = np.random.default_rng(0).normal(0, 0.005, len(TIMES))
    stepped = kinetics_of(TIMES, 1 / (1 + np.exp((600 - TIMES) / 80)) + noise)
    assert stepped.rate is None and stepped.levels_off == pytest.approx(840, abs=60)
    assert kinetics_of(TIMES, TIMES / 1800 + noise) is None and kinetics_of(TIMES, noise) is None
    assert kinetics_of(TIMES, np.exp(-TIMES / 1000) + noise).levels_off is None


def test_a_region_has_its_mean_and_a_step_sets_the_pixel_size(db):
    db.add(references(2))
    stack = filter_map([disc(0, (25, 25))], lattice(16, 12))
    found = db.map(stack, means=[((20, 30), (20, 30))], step=5)
    assert found.means[0].name == "substance 0" and np.array_equal(found.positions, stack.positions)
    assert db.map(stack, step=10).particles[0].area == pytest.approx(4 * found.particles[0].area)
    with pytest.raises(ramandb.InvalidInput, match="inside x 0:75, y 0:55"):
        db.map(stack, means=[(200, 300)])


@pytest.mark.parametrize(
    ("name", "header", "manifest"),
    [
        ("run_{s}s", None, None),
        ("T={m}MIN", None, None),
        ("{n}", "2026-03-04T10:{n:02}:00", None),
        ("{n}", "03/04/2026 10:{n:02}:00", None),
        ("{n}", None, "File;Time (min)\n{n};{n},0"),
        ("{n}", None, "file,time\n{n}.csv,10:{n:02}"),
        ("{n}", None, "file,Date\n{n}.csv,4 March 2026 10:{n:02}"),
    ],
)
def test_files_have_their_times_from_names_headers_or_a_manifest(tmp_path, name, header, manifest):
    for n in range(12):
        spectrum = scan(0, n).replace(metadata={"date": header.format(n=n)} if header else {})
        ramandb.write(tmp_path / f"{name.format(n=n, s=60 * n, m=n)}.csv", spectrum.replace(x=spectrum.x + n % 2 / 9))
    if manifest:
        head, row = manifest.split("\n")
        (manifest := tmp_path / "times.txt").write_text("\n".join([head, *(row.format(n=n) for n in range(12))]))
    stack = ramandb.read_stack(tmp_path, manifest=manifest)
    assert stack.axes == ("time",) and sorted(stack.positions[:, 0]) == list(range(0, 720, 60))


def test_layers_make_a_volume_and_a_shape_makes_a_grid(tmp_path):
    layer = filter_map([], lattice(3, 2))
    with zipfile.ZipFile(tmp_path / "layers.zip", "w") as archive:
        for z in ("-2", "0", "2.5"):
            np.savez(
                path := tmp_path / f"z{z}um.npz", raman_shift=layer.x, intensity=layer.Y, positions=layer.positions
            )
            archive.write(path, path.name)
    volume = ramandb.read_stack(tmp_path / "layers.zip")
    assert volume.axes == ("x", "y", "z") and np.unique(volume.positions[:, 2]).tolist() == [-2, 0, 2.5]
    np.savez(path, raman_shift=layer.x, intensity=layer.Y)
    assert ramandb.read_stack(path, shape=(2, 3)).positions[[2, 3]].tolist() == [[2, 0], [0, 1]]
    with pytest.raises(ramandb.InvalidInput, match="product is the 6"):
        ramandb.read_stack(path, shape=(2, 2))


def test_exposures_in_the_names_of_other_samples_are_no_times(tmp_path):
    for name in ("quartz_10s", "talc_30s"):
        write(tmp_path / f"{name}.txt", scan(0))
    assert ramandb.read_stack(tmp_path).positions is None


def test_a_pixel_without_values_is_named(db, tmp_path):
    rows = [["", "", *AXIS], *([x, y, *(shape(0) + x if x + y else AXIS * np.nan)] for x, y in lattice(3, 3))]
    (path := tmp_path / "map.txt").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    assert any("1 spectra without values" in warning for warning in db.map(path).warnings)


def test_logged_scans_are_a_series(cli):
    with ramandb.open() as db:
        db.add(references(6))
        dated = ({"lot": "L1", "date": f"2026-03-04 10:{t // 60:02.0f}:{t % 60:02.0f}"} for t in TIMES)
        list(db.stream((a.replace(metadata=b) for a, b in zip(reaction(TIMES), dated, strict=True)), enrol=False))
        assert db.map(db.scans()).positions[:, 0].tolist() == TIMES.tolist()
    ran = cli("map", "--scans", "lot=L1", "--scans", "since=2026-01-01", "--substance", "substance 2", "--json")
    assert ran.json["substances"][0]["kinetics"]["rate"] == pytest.approx(RATE, rel=0.05)


@pytest.mark.parametrize("command", [["identify"], ["unmix"], ["check", "--expect", "substance 0"], ["peaks"]])
def test_each_table_has_the_times(cli, tmp_path, command):
    for seconds in (10, 20):
        write(tmp_path / f"run/{seconds}s.txt", scan(0, seconds))
    cli("add", tmp_path / "run", "--name", "substance 0")
    cli(*command, tmp_path / "run", "--csv", tmp_path / "t.csv")
    rows = csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines())
    assert {(Path(row["source"]).stem, float(row["time"])) for row in rows} == {("10s", 10), ("20s", 20)}


@pytest.mark.parametrize("worth", [pytest.param(0, marks=pytest.mark.system), 60])
def test_steps_take_a_stack_on_one_core_or_all(monkeypatch, worth):
    monkeypatch.setattr(stacks, "WORTH_SECONDS", worth)
    stack = reaction(TIMES[:9])
    done = processing.remove_background(processing.crop(stack, 400, 1500))
    assert np.array_equal(done.positions, stack.positions)
    assert np.allclose(done.Y[8], processing.remove_background(processing.crop(stack[8], 400, 1500)).y)
    assert processing.integrate(stack, 500, 600)[8] == processing.integrate(stack[8], 500, 600)
    with pytest.raises(ramandb.InvalidInput, match="spectrum 9: the logarithm"):
        processing.log(stack.replace(Y=stack.Y * np.sign(7.5 - np.arange(9))[:, None]))


def test_each_normalization_makes_its_measure_one():
    def scaled(*arguments):
        return processing.normalize(scan(0), *arguments)

    low, high = scan(0).x[scan(0).y.argmax()] + np.array([-25, 25])
    measures = [scaled().y.max(), processing.integrate(scaled("area")), np.linalg.norm(scaled("vector").y)]
    measures += [scaled("snv").y.std(ddof=1), 1 + scaled("snv").y.mean(), 1 + scaled("range").y.min()]
    measures += [scaled("range").y.max(), processing.integrate(scaled("band", low, high), low, high, chord=True)]
    assert measures == pytest.approx([1] * 8)


def test_a_figure_is_the_users_to_choose_and_keeps_its_text_inside_the_page(cli, tmp_path):
    stack = filter_map([disc(0, (25, 25)), disc(1, (55, 30))], lattice(16, 12))
    np.savez(path := tmp_path / "m.npz", raman_shift=stack.x, intensity=1e6 * stack.Y, positions=stack.positions)
    with ramandb.open() as db:
        db.add(references(2))
        found = db.map(stack, substances=["substance 0", "substance 1"])
    asked = ["--substance", "substance 0", "--band", "900:1000", "--title", "$a$ & b", "--colormap", "magma"]
    asked += ["--panels", "images,overlay,waterfall", "--limits", "0:50000000", "--size", "7x9"]
    for name in ("f.svg", "f.png"):
        assert cli("map", path, *asked, "--plot", tmp_path / name).code == 0
    assert ">$a$ &amp; b</text>" in (tmp_path / "f.svg").read_text("utf-8")
    page = imread(tmp_path / "f.png")
    assert page.shape[:2] == pytest.approx((1080, 840), rel=0.05) and (page[:, -1] == 1).all()
    assert "use one of particles" in cli("map", path, "--panels", "all").err
    axes = Figure().subplots()
    found.plot(axes, panels=["overlay"], limits=[(0, 30)])
    assert axes.images[0].get_array().shape == (12, 16, 3)
    assert len(stack.plot(Figure().subplots(), waterfall=True).collections[0].get_segments()) == len(stack)
