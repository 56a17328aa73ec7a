"""Maps, simulated unless they are said to be measured."""

import asyncio
import hashlib

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

import ramandb
import ramandb.aio
from ramandb_proto.convert import to_message
from ramandb_proto.protocol import methods
from ramandb_server.access.call import Call, Role
from ramandb_server.rpcs import maps
from tests import simulated
from tests.measured import DATA, load, needs_data
from tests.serving import replica_of, served
from tests.simulated_maps import AXIS, disc, filter_map, lattice, shape

GRID = lattice(24, 16)
DISCS = [disc(1, (25, 25), 16), disc(2, (80, 50), 11), disc(20, (95, 15), 8)]
FILTER = filter_map(DISCS, GRID)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with ramandb.open(tmp_path_factory.mktemp("maps")) as database:
        database.add(simulated.references(6))
        yield database


def names(found):
    return [particle.name for particle in found.particles]


def serve(db, requests, **call):
    method = methods()["AnalyseMap"]
    messages = (to_message(fields, method.request) for fields in requests)
    return list(db._transport.service.stream(method, messages, Call("tester", **call)))


def test_particles_are_found_measured_named_and_counted(db):
    db.add(simulated.references(6))
    stages, before = [], db.status().position
    found = db.map(FILTER, size_classes=[20, 30], progress=lambda *report: stages.append(report))
    assert names(found) == ["substance 1", "substance 2", None] and found.particles[2].verdict == "unknown"
    for particle, true in zip(found.particles, DISCS, strict=True):
        inside = true.cover(GRID) > 0
        assert np.array_equal(found.labels == particle.number, inside)
        assert (particle.x, particle.y, particle.area) == pytest.approx((*true.centre, 25 * inside.sum()))
        assert particle.width <= particle.length == pytest.approx(2 * true.radius, abs=5)
        assert db.identify(particle.spectrum).verdict == particle.verdict
    assert [(row.label, row.count, row.by_size) for row in found.summary] == [
        ("substance 1", 1, (0, 0, 1)),
        ("substance 2", 1, (0, 1, 0)),
        ("unknown", 1, (1, 0, 0)),
    ]
    assert found.summary[0].coverage == pytest.approx(found.particles[0].pixels / len(GRID))
    assert found.image(found.labels)[5, 5] == 1 and found.image(found.labels).shape == (16, 24)
    assert (found.components, found.substrate, found.warnings, db.status().position) == ((), None, (), before)
    percents = [done for done, _, _ in stages]
    assert percents == sorted(percents) and "Finding particles" in [stage for _, _, stage in stages]


def test_an_analysis_is_a_table_and_a_figure_in_a_notebook(lab):
    found = lab.map(FILTER, bands=(900, 1000))
    frame = ramandb.to_frame(found)
    assert frame["name"].tolist()[:2] == names(found)[:2] and frame["area"].tolist() == [925, 325, 225]
    assert "substance 1" in found._repr_html_()
    for axes in (None, Figure().subplots()):
        assert found.plot(axes).get_legend().get_title().get_text() == "3 particles"
    assert found.particles[0].plot().lines[0].get_ydata().max() == pytest.approx(30, rel=0.1)


def test_a_particle_that_no_pixel_shows_is_named_from_its_mean(lab):
    stack = filter_map([disc(3, (60, 40), 28, height=1.8)], GRID)
    (particle,) = lab.map(stack).particles
    assert particle.name == "substance 3" and particle.area == pytest.approx(np.pi * 28**2, rel=0.15)
    assert not any(found.name for found in lab.identify_many(stack[DISCS[1].cover(GRID) > 0]))


@pytest.mark.parametrize(
    "conditions",
    [
        {"blur": 2.5},
        {"spikes": 60},
        {"glow": 500.0},
        {"substrate": 300 * shape(0)},
        {"positions": np.random.default_rng(1).uniform(0, [120, 80], (600, 2))},
    ],
    ids=lambda conditions: next(iter(conditions)),
)
def test_touching_particles_stay_apart_and_nothing_else_is_found(lab, conditions):
    discs = [disc(1, (40, 40), 21, height=300), disc(2, (72, 40), 16)]
    found = lab.map(filter_map(discs, **{"positions": GRID, **conditions}), components=0)
    assert names(found) == ["substance 1", "substance 2"]
    assert [p.area for p in found.particles] == pytest.approx([np.pi * 21**2, np.pi * 16**2], rel=0.2)
    assert (found.substrate and found.substrate.name) == ("substance 0" if "substrate" in conditions else None)
    assert found.spikes == pytest.approx(conditions.get("spikes", 0), rel=0.15)


def test_an_empty_map_has_no_particles_and_one_pixel_is_no_spike(lab):
    empty = lab.map(filter_map([], GRID, spikes=20))
    assert not empty.particles and not empty.labels.any() and "no band" in empty.warnings[0]
    speck = filter_map([disc(4, (50, 40), 1, height=80)], GRID)
    assert names(lab.map(speck)) == ["substance 4"] and not lab.map(speck, min_pixels=2).particles


def test_smoothed_noise_and_a_hot_pixel_make_no_particles_or_components(lab):
    found = lab.map(FILTER.replace(Y=gaussian_filter1d(FILTER.Y, 2) + 500 * (np.arange(len(AXIS)) == 77)))
    assert [p.pixels for p in found.particles] == [each.cover(GRID).sum() for each in DISCS]
    assert (found.substrate, found.components) == (None, ())


def test_a_matrix_is_the_substrate_unless_it_is_to_be_counted(lab):
    rock = filter_map([disc(1, (60, 40), 20), disc(2, (60, 40), 500)], GRID)
    assert names(lab.map(rock, 0)) == ["substance 1"]
    whole = lab.map(rock, 0, substrate=False)
    assert names(whole) == ["substance 2", "substance 1"] and [p.at_edge for p in whole.particles] == [True, False]
    assert sum(row.coverage for row in whole.summary) == pytest.approx(1)


def test_layers_in_depth_with_spectra_missing_and_a_grain_in_a_volume(lab):
    depths = lattice(60)
    scan = filter_map([disc(1, (100,), 40), disc(2, (170,), 30)], depths, axes=["z"])
    Y = scan.Y.copy()
    Y[3], Y[20], Y[21, 7] = 0, np.nan, np.inf
    found = lab.map(scan.replace(x=AXIS[::-1], Y=Y[:, ::-1]), bands=(900, 1000))
    layers = [(p.name, p.z, p.length, p.x, p.area) for p in found.particles]
    assert layers == [("substance 1", 100, pytest.approx(85), None, None), ("substance 2", 172.5, 60, None, None)]
    assert found.labels[[3, 20]].tolist() == [-1, 1] and "2 of the spectra" in found.warnings[0]
    assert np.flatnonzero(np.isnan(found.bands[0].abundance)).tolist() == [3, 20]
    (grain,) = lab.map(filter_map([disc(5, (20, 20, 15), 8)], lattice(9, 9, 7))).particles
    assert (grain.name, grain.z, grain.volume, grain.area) == pytest.approx(("substance 5", 15, 19 * 125, 9 * 25))


def test_components_are_found_where_no_pixel_is_pure(lab):
    rng = np.random.default_rng(0)
    amounts = 0.08 + 0.76 * rng.dirichlet([0.5] * 3, len(GRID))
    Y = 1e-12 * (
        amounts @ [shape(1), shape(2), shape(20)] + rng.random((len(GRID), 1)) + rng.normal(0, 0.005, FILTER.Y.shape)
    )
    found = lab.map(ramandb.Stack(AXIS, Y, GRID), "auto", substances=["substance 2", "substance 4"])
    by_name = {each.name: each for each in found.components}
    assert len(found.components) == 3 and by_name[None].verdict == "unknown"
    for name, true in zip(("substance 1", "substance 2", None), amounts.T, strict=True):
        assert 1e12 * by_name[name].abundance == pytest.approx(true, abs=0.08)
    assert 1e12 * found.substances[0].abundance == pytest.approx(amounts[:, 1], abs=0.08)
    assert [warning.split(" fits poorly")[0] for warning in found.warnings] == ["substance 4"]
    assert len(lab.map(ramandb.Stack(AXIS, Y, GRID), 2).components) == 2


def test_an_instruments_calibration_is_applied_once(tmp_path):
    pattern = 40 * np.random.default_rng(0).random(len(AXIS))
    with ramandb.open(tmp_path) as db:
        db.add(simulated.references(3))
        db.calibrate_blank("probe", [ramandb.Spectrum(AXIS, 200 + pattern)], scale=1)
        found = db.map(FILTER.replace(Y=FILTER.Y + pattern, instrument="probe"))
    assert names(found) == ["substance 1", "substance 2", None] and found.substrate is None


def test_unknowns_are_enrolled_once_and_the_analysis_is_logged_with_its_hash(db, tmp_path):
    db.add(simulated.references(3))
    (tmp_path / "filter.wdf").write_bytes(b"content")
    stack = filter_map([*DISCS, disc(20, (20, 60), 8)], GRID)
    found = db.map(stack, enrol=True, log=True, file=tmp_path / "filter.wdf")
    assert [p.enrolled_as for p in found.particles] == [None, None, "unknown-4", "unknown-4"]
    event = list(db.log())[-1]
    assert (event.position, event.summary) == (found.position, "analysed filter.wdf: 384 spectra, 4 particles")
    assert event.details["file_sha256"] == hashlib.sha256(b"content").hexdigest()
    assert event.details["particles"][0]["name"] == "substance 1"
    again = db.map(stack, enrol=True)
    assert names(again)[2:] == ["unknown-4"] * 2 and db.status().substances == 4
    assert again.library_position < found.position and db.verify().ok


def test_a_replica_and_the_async_client_agree_and_writing_needs_its_role(tmp_path, lab):
    async def analysed(address):
        async with ramandb.aio.connect(address) as db:
            await db.add(simulated.references(6))
            return await db.map(FILTER)

    with served(tmp_path / "primary") as address:
        found = asyncio.run(analysed(address))
        with replica_of(address, tmp_path / "replica") as replica:
            assert replica.map(FILTER).particles == found.particles == lab.map(FILTER).particles
            with pytest.raises(ramandb.Conflict):
                replica.map(FILTER, log=True)
    with pytest.raises(ramandb.PermissionDenied, match="instrument"):
        serve(lab, [{"stack": FILTER, "enrol": True}], role=Role.READER)


def test_an_error_in_progress_cancels_and_frees_the_place(lab):
    def stop(_done, _total, stage):
        if stage == "Finding particles":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lab.map(FILTER, progress=stop)
    assert lab._transport.service.heavy_jobs.taken == 0


def test_parts_may_come_unannounced_but_must_fit_and_not_stall(lab, monkeypatch):
    replies = serve(lab, [{"stack": FILTER[:100], "with_layout": True}, {"stack": FILTER[100:]}])
    assert sum(reply.HasField("particle") for reply in replies) == 3 and replies[-2].layout.shape == [24, 16]
    for requests, words in [
        ([], "no map"),
        ([{"stack": FILTER[:9], "spectra": 10}], "only 9"),
        ([{"stack": FILTER, "spectra": 10}], "more than the 10"),
        ([{"stack": FILTER}, {"stack": FILTER.replace(x=AXIS + 1)}], "another axis"),
    ]:
        with pytest.raises(ramandb.InvalidInput, match=words):
            serve(lab, requests)
    monkeypatch.setattr(maps, "IDLE_SECONDS", -1)
    with pytest.raises(ramandb.DeadlineExceeded):
        serve(lab, [{"stack": FILTER}])


@pytest.mark.parametrize(
    ("stack", "options", "error", "words"),
    [
        (list(FILTER[:2]), {}, ramandb.InvalidInput, "expected a Stack"),
        (FILTER[:1], {}, ramandb.InvalidInput, "2 or more"),
        (ramandb.Stack(AXIS, np.broadcast_to(AXIS, (900_000, 500))), {}, ramandb.LimitExceeded, "in parts"),
        (FILTER.replace(Y=0 * FILTER.Y), {}, ramandb.InvalidInput, "constant"),
        (FILTER.replace(unit="nm"), {}, ramandb.InvalidInput, "`laser_nm`"),
        (FILTER, {"components": "many"}, ramandb.InvalidInput, "give auto"),
        (FILTER, {"components": 21}, ramandb.LimitExceeded, "at most 20"),
        (FILTER, {"substances": "unobtainium"}, ramandb.NotFound, "unobtainium"),
        (FILTER, {"bands": (3000, 3100)}, ramandb.InvalidInput, "covers 20"),
        (FILTER, {"region": (500, 520)}, ramandb.InvalidInput, "widen"),
        (FILTER, {"size_classes": [5, 5]}, ramandb.InvalidInput, "greater"),
        (FILTER, {"step": 0}, ramandb.InvalidInput, "step is 0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_used_is_refused(lab, stack, options, error, words):
    with pytest.raises(error, match=words):
        lab.map(stack, **options)


@needs_data
def test_measured_butamben_in_solution_is_not_called_methyl_paraben(tmp_path):
    stack = ramandb.read_stack(DATA / "maps/butamben/map1_Hery.npz")
    with ramandb.open(tmp_path) as db:
        db.add(load("chemicals"))
        dissolved = db.map(DATA / "maps/butamben/map2_Hery.npz").components[0]
        assert (dissolved.verdict, dissolved.candidates) == ("unknown", ())
        db.add(load("maps/butamben/library"))
        drug, wax = db.map(stack).components
        assert (drug.name, wax.candidates[0].name, wax.hits[0].probability > 0.85) == (None, "apifil", True)
        for pixel in stack[::45]:
            parts = db.unmix(pixel)
            assert [part.name for part in parts.components] == ["apifil"] and "only resembles" in parts.warnings[0]
            assert parts.unknown_fraction + parts.components[0].fraction == pytest.approx(1)
