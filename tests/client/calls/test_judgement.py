"""Samples as they really come: coated, mixed, from another instrument, or no sample at all. All are simulated."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks
from scipy.special import expit

import ramandb
from ramandb import Spectrum
from ramandb_spectra.matching.rejection import LAMP_LINES
from tests.measured import DATA, load, needs_data, on_wrong_axis
from tests.simulated import AXIS, COATING, bands, coated, references, scan, signal


def mixed(main, other, part):
    return Spectrum(AXIS, (1 - part) * scan(main).y + part * signal(other))


@pytest.fixture
def lab(db):
    db.add(references(12))
    return db


@pytest.fixture
def local(tmp_path):
    with ramandb.open(tmp_path / "local") as db:
        db.add(references(12))
        yield db


def names(hits):
    return [hit.name for hit in hits]


def test_candidates_follow_the_verdict(lab):
    lab.add(scan(3, 1, name="twin of 3"))
    dark = Spectrum(AXIS, np.random.default_rng(0).normal(100, 1, len(AXIS)))
    matched, twins, unknown, rejected = lab.identify_many([scan(1), scan(3), scan(99), dark], k=1)
    assert (matched.name, matched.candidates, matched.hits[0].probability > 0.9) == ("substance 1", matched.hits, True)
    assert (twins.verdict, twins.name, sorted(names(twins.candidates))) == (
        "ambiguous",
        None,
        ["substance 3", "twin of 3"],
    )
    assert sum(hit.probability for hit in twins.candidates) <= 1
    assert (unknown.verdict, unknown.candidates, unknown.hits[0].probability < 0.1) == ("unknown", (), True)
    assert (rejected.verdict, rejected.candidates) == ("rejected", ())


def test_candidates_of_one_group_give_its_name(lab):
    lab.add(scan(3, 1, name="twin of 3"))
    lab.group(["substance 3"], "garnet")
    assert lab.identify(scan(3)).group is None
    lab.group(["twin of 3"], "garnet")
    found = lab.identify(scan(3))
    assert found.group == "garnet" and found.reason.startswith("of the group garnet: ")


def test_a_group_that_is_sure_leaves_a_weak_outsider_out(local):
    local.add([scan(3, 1, name="twin of 3"), Spectrum(AXIS, scan(3, 2).y + 0.05 * signal(40), name="outsider")])
    assert "outsider" in names(local.identify(scan(3)).candidates)
    local.group(["substance 3", "twin of 3"], "garnet")
    found = local.identify(scan(3))
    assert (found.group, sorted(names(found.candidates))) == ("garnet", ["substance 3", "twin of 3"])


def test_a_second_library_substance_makes_a_blend_which_is_logged_and_not_enrolled(lab):
    found, (seen,) = lab.identify(mixed(1, 2, 0.25)), lab.stream([mixed(1, 2, 0.25)])
    assert (found.verdict, names(found.components)) == ("ambiguous", ["substance 1", "substance 2"])
    assert found.components[1].fraction == pytest.approx(0.25, abs=0.07)
    assert sorted(names(found.candidates)) == ["substance 1", "substance 2"] and found.unexplained_bands == ()
    assert (seen.components, seen.candidates, seen.enrolled) == (found.components, found.candidates, False)


def test_a_trace_is_no_blend(local):
    assert local.identify(mixed(1, 2, 0.02)).name == "substance 1"


def test_a_known_substance_under_foreign_bands_is_offered_and_not_enrolled(lab):
    (seen,) = lab.stream([coated(2)])
    assert (seen.verdict, names(seen.candidates), seen.enrolled) == ("ambiguous", ["substance 2"], False)
    assert seen.unexplained_bands == pytest.approx(COATING, abs=2) and "foreign bands" in seen.reason


def test_foreign_bands_that_keep_coming_back_are_learnt_once(lab):
    seen = list(lab.stream(coated(substance, take) for take in range(3) for substance in (2, 5, 7)))
    (item,) = lab.review()
    assert item.component and not any(each.enrolled for each in seen)
    assert [place for place, each in enumerate(seen) if item.name in " ".join(each.warnings)] == [2]
    found = lab.identify(coated(8))
    assert (
        sorted(names(found.components)) == sorted(names(lab.unmix(coated(8)).components)) == [item.name, "substance 8"]
    )
    assert lab.replay().status.digest == lab.status().digest and lab.verify().ok


def test_a_component_is_never_the_answer_and_is_not_learnt_again_once_retired(local):
    list(local.stream(coated(substance) for substance in (2, 5, 7)))
    (item,) = local.review()
    (bare,) = local.stream([Spectrum(AXIS, bands(COATING) + np.random.default_rng(0).normal(300, 4, len(AXIS)))])
    assert (bare.verdict, bare.enrolled, bare.candidates[0].name) == ("ambiguous", False, item.name)
    local.retire(item.reference_ids[0])
    list(local.stream(coated(substance, 1) for substance in (2, 5, 7)))
    assert local.review() == []


def test_nothing_is_learnt_without_enrolment(local):
    list(local.stream((coated(substance) for substance in (2, 5, 7, 8)), enrol=False))
    assert local.review() == []


def test_sightings_outlast_a_restart(tmp_path):
    with ramandb.open(tmp_path) as db:
        db.add(references(12))
        list(db.stream([coated(2), coated(5)]))
    with ramandb.open(tmp_path) as db:
        list(db.stream([coated(7)]))
        assert [item.component for item in db.review()] == [True]


@pytest.mark.parametrize("shift", [-180, -60, -25, -15, -11, 12, 15, 33, 100, 180])
def test_an_axis_that_is_off_is_said_to_be_and_enrols_nothing(local, shift):
    (seen,) = local.stream([scan(2, shift=shift)])
    assert (seen.verdict, names(seen.candidates), seen.enrolled) == ("ambiguous", ["substance 2"], False)
    assert seen.reason.startswith("probably substance 2, and the axis looks off")
    stated, side = seen.reason.split("lie ")[1].split(" cm-1 too ")
    assert int(stated) == pytest.approx(abs(shift), abs=1.5) and side.startswith("high" if shift > 0 else "low")
    assert float(seen.warnings[0].split("off by ")[1].split()[0]) == pytest.approx(shift, abs=1.5)


@pytest.mark.parametrize(("shift", "stretch"), [(0, 0.012), (40, -0.01), (-70, 0.008)])
def test_nor_does_one_that_is_stretched_and_its_bands_are_listed_where_the_scan_has_them(local, shift, stretch):
    true, x = local.identify(scan(2)), AXIS + shift + stretch * AXIS
    (seen,) = local.stream([Spectrum(x, scan(2).y, instrument="probe")])
    assert (names(seen.candidates), seen.enrolled, "axis looks off" in seen.reason) == (["substance 2"], False, True)
    assert seen.agreeing_bands == pytest.approx(np.interp(true.agreeing_bands, AXIS, x), abs=2)


def test_a_wrong_axis_teaches_neither_a_provisional_substance_again_nor_a_coating(local):
    assert [seen.enrolled for seen in local.stream([scan(90), scan(90, 1, shift=-45)])] == [True, False]
    seen = list(local.stream(coated(2, take, 0.5).replace(x=AXIS + 30) for take in range(4)))
    assert all("axis looks off" in each.reason for each in seen) and local.status().substances == 13


@pytest.mark.parametrize(("count", "held"), [(3, 20), (8, 20), (8, 2000)])
def test_strangers_are_seldom_taken_for_a_known_substance_on_a_wrong_axis(tmp_path, count, held):
    """A shift and a stretch can line up any two bands, so scans with three are the hardest."""
    rng = np.random.default_rng(0)
    rows = [bands(rng.uniform(250, 1750, count), 6) + rng.normal(300, 3, len(AXIS)) for _ in range(held + 100)]
    with ramandb.open(tmp_path) as db:
        db.add(Spectrum(AXIS, y, name=str(number)) for number, y in enumerate(rows[:held]))
        found = db.identify_many([Spectrum(AXIS, y) for y in rows[held:]])
    assert sum("axis looks off" in each.reason for each in found) <= 5


@needs_data
@pytest.mark.parametrize("library", ["minerals/library", "chemicals"])
def test_measured_strangers_are_not_put_down_to_a_wrong_axis(tmp_path, library):
    with ramandb.open(tmp_path) as db:
        db.add(load(library))
        assert np.mean(["axis looks off" in each.reason for each in db.identify_many(load("minerals/absent"))]) < 0.01


def test_a_short_scan_can_be_tried_wholly_off_the_grid(tmp_path):
    x, noise = np.linspace(100, 250, 300), np.random.default_rng(0).normal(300, 3, 300)
    with ramandb.open(tmp_path) as db:
        db.add(Spectrum(x, bands([125, 160, 225], 3, x) + noise, name="held"))
        assert db.identify(Spectrum(x, bands([142, 190, 238], 3, x) + noise)).verdict == "unknown"


@needs_data
@pytest.mark.parametrize(
    ("library", "queries"),
    [("mixtures/solvents-38/library", "mixtures/solvents-38/repeats"), ("plastics/library", "field/polymers/known")],
)
def test_measured_scans_on_a_wrong_axis_are_not_enrolled(tmp_path, library, queries):
    rng = np.random.default_rng(0)
    with ramandb.open(tmp_path) as db:
        db.add(load(library))
        scans, before = [each for each in load(queries) if db.identify(each).name == each.name], db.status().substances
        seen = list(db.stream(on_wrong_axis(each, rng) for each in scans))
        assert db.status().substances == before
    assert all(each.name in (None, scan.name) for each, scan in zip(seen, scans, strict=True))
    assert np.mean(["axis looks off" in each.reason for each in seen]) > 0.85


@pytest.mark.parametrize(
    "instrument",
    [
        pytest.param(lambda y: gaussian_filter1d(y, 5.5), id="coarse"),
        pytest.param(lambda y: (y + 4000) * expit((AXIS - 780) / 30), id="soft edge on a glow"),
        pytest.param(lambda y: y * expit((AXIS - 780) / 30), id="no response below the edge"),
    ],
)
@pytest.mark.parametrize("substance", [1, 5, 9])
def test_another_instrument_still_matches(local, instrument, substance):
    y = instrument(signal(substance)) + np.random.default_rng(0).normal(0, 4, len(AXIS))
    assert local.identify(Spectrum(AXIS, y)).name == f"substance {substance}"


def test_one_band_does_not_claim_a_crowded_scan(tmp_path):
    top = AXIS[find_peaks(signal(3), height=(200, 600))[0][0]]
    with ramandb.open(tmp_path) as db:
        db.add(Spectrum(AXIS, bands([top], 6) + scan(3).y - signal(3), name="one band"))
        assert db.identify(scan(3)).verdict == "unknown"


def test_lamps_stray_light_and_holders_are_not_learnt(db):
    x = np.arange(200, 3500, 1.5)
    neon = [1e7 / 532.1 - 1e7 / line for line in LAMP_LINES["a neon lamp"] if 580 < line < 650]
    lights = bands(neon, 3, x), bands([3330, 3420, 3470], 6, x), bands([560, 1090], 90, x)
    seen = list(db.stream(Spectrum(x, y + np.random.default_rng(0).normal(300, 4, len(x))) for y in lights))
    assert [each.verdict for each in seen] == ["rejected", "rejected", "ambiguous"] and db.status().references == 0
    assert ["neon lamp" in seen[0].reason, "stray light" in seen[1].reason, "humps" in seen[2].reason] == [True] * 3


def relative(take, noise):
    """Substance 1 with three more bands."""
    return Spectrum(AXIS, scan(1, take, noise=noise).y + 0.5 * bands([330, 1210, 1690], 6))


def test_clean_scans_need_to_agree_better_to_join_a_provisional_substance(tmp_path):
    verdicts = {}
    for name, noise in (("clean", 1), ("noisy", 45)):
        with ramandb.open(tmp_path / name) as db:
            verdicts[name] = [seen.verdict for seen in db.stream([scan(1, noise=noise), relative(1, noise)])]
    assert verdicts == {"clean": ["unknown", "ambiguous"], "noisy": ["unknown", "matched"]}


def test_a_poor_first_scan_does_not_make_its_substances_other_bands_foreign(db):
    poor = Spectrum(AXIS, signal(1) * expit((1300 - AXIS) / 40) + np.random.default_rng(0).normal(300, 45, len(AXIS)))
    seen = list(db.stream([poor, *(scan(1, take) for take in range(4))]))
    assert [(each.name, each.enrolled) for each in seen] == [("unknown-1", True)] * 2 + [("unknown-1", False)] * 3


def test_review_proposes_a_merge(db):
    list(db.stream([scan(1), scan(2)]))
    db.retire(1)
    list(db.stream([scan(1, 1)]))
    db.restore(1)
    proposed = {item.name: names(item.merge_with) for item in db.review()}
    assert proposed == {"unknown-1": ["unknown-3"], "unknown-2": [], "unknown-3": ["unknown-1"]}


def test_review_proposes_a_split(db):
    db.configure(fit=0.3, match=0.3, unexplained=1.0)
    seen = list(db.stream(scan(1, take, noise=60) for take in range(3)))
    seen += db.stream((Spectrum(AXIS, scan(1, take, noise=60).y + 0.7 * signal(2)) for take in range(3)), enrol=False)
    (item,) = db.review()
    assert item.split_off == tuple(each.position for each in seen[3:])
    db.correct(item.split_off[0], "another")
    assert db.review()[0].split_off == item.split_off[1:]


def test_scans_of_one_substance_are_not_split(db):
    list(db.stream(scan(1, take, noise=4 + 10 * take) for take in range(7)))
    assert [item.split_off for item in db.review()] == [()]


def test_identify_bands_and_unmix_list_the_same_bands(local):
    sample = coated(2, amount=1.0)
    found, unmixed = local.identify(sample), local.unmix(sample)
    assert sorted(unmixed.unexplained_bands) == list(found.unexplained_bands) != []
    local.add(sample.replace(name="the scan"))
    listed = sorted(found.agreeing_bands + found.unexplained_bands)
    (hit,) = local.search_bands(listed, k=1).hits
    assert (hit.name, sorted(band.found for band in hit.matched)) == ("the scan", listed)


def test_a_reason_says_why_nothing_was_compared(db):
    assert "the library is empty" in db.identify(scan(1)).reason
    db.add(scan(1, 1, x=np.arange(200.0, 900), name="one", metadata={"lot": "a"}))
    assert "no reference in use has lot=b" in db.identify(scan(1), where={"lot": "b"}).reason
    assert "covers this range" in db.identify(scan(1, x=np.arange(1000.0, 1800))).reason
    db.retire(1)
    assert "retired" in db.identify(scan(1)).reason


@pytest.mark.parametrize("metric", ["best", "pearson"])
def test_a_gap_is_measured_in_neither_the_scan_nor_the_reference(tmp_path, metric):
    windows = AXIS[(AXIS < 700) | (AXIS > 1150)]
    with ramandb.open(tmp_path) as db:
        db.add([scan(1, 1, name="whole"), scan(5, 1, x=windows, name="in two windows")])
        for query, name in ((scan(1, x=windows), "whole"), (scan(5), "in two windows")):
            found = db.identify(query, metric=metric)
            assert (found.name, found.unexplained_bands) == (name, ()) and found.score > 0.9
            assert not any(700 < band < 1150 for band in found.agreeing_bands)
        unmixed = db.unmix(scan(1, x=windows))
    assert names(unmixed.components) == ["whole"] and unmixed.explained > 0.97
    assert not ((unmixed.x > 702) & (unmixed.x < 1148)).any()


def test_evaluation_reports_the_candidates_and_their_reliability(lab):
    lab.add(scan(3, 1, name="twin of 3"))
    result = lab.evaluate([scan(1, name="substance 1"), scan(3, name="substance 3"), scan(99, name="stranger")])
    assert (result.covered, result.names_offered, result.absent_offered) == (1, 1.5, 0)
    assert sum(row.count for row in result.reliability) == 3
    assert (result.reliability[0].right, result.reliability[-1].right) == (0, 1)
    assert all(row.low <= row.stated <= row.high for row in result.reliability)


@needs_data
def test_measured_lamps_and_blanks_are_not_learnt(tmp_path):
    lamps = [ramandb.read(path)[0] for path in sorted(DATA.glob("lamps/*/neon.txt"))]
    with ramandb.open(tmp_path) as db:
        seen = list(db.stream(lamps + load("field/openraman/blanks")))
        assert db.status().references == 0
    assert ["neon lamp" in each.reason for each in seen[:3]] == [True] * 3


@needs_data
def test_measured_scans_from_other_instruments_are_known(tmp_path):
    wafers = [ramandb.read(path)[0] for path in sorted(DATA.glob("lamps/*/silicon.txt"))]
    with ramandb.open(tmp_path) as db:
        db.add(load("field/openraman/library"))
        coarse, named = db.evaluate(load("field/openraman/known")), {each.name: each for each in load("chemicals")}
        assert "unknown" not in {found.verdict for found in db.identify_many(wafers)}
        lactose, sucrose = (named[name].y / named[name].y.sum() for name in ("lactose", "sucrose"))
        sugars = db.identify(Spectrum(named["lactose"].x, 0.56 * lactose + 0.44 * sucrose))
    assert coarse.matched_right > 0.7 and coarse.matched_wrong == 0 and coarse.known_verdicts["unknown"] < 0.08
    assert sorted(names(sugars.components)) == ["lactose", "sucrose"]


@needs_data
def test_one_band_is_known_by_a_reference_that_has_its_probes_bands_too(tmp_path):
    reference, wafer = (
        ramandb.read(DATA / f"reports/formats/silicon_{name}.csv")[0] for name in ("reference_with_probe_bands", "scan")
    )
    with ramandb.open(tmp_path) as db:
        db.add(reference.replace(name="silicon"))
        assert names(db.identify(wafer).candidates) == ["silicon"]
