import shutil
from dataclasses import replace

import numpy as np
import pytest

import ramandb
from ramandb_spectra.standardization.calibrate import black_body
from ramandb_spectra.standardization.standards import BANDS
from tests.simulated_instrument import AXIS, band_position, bands_at, bend, pixel_scan, scan
from tests.simulated_lamp import spectrograph

NAMES = ("polystyrene", "naphthalene", "acetaminophen")
GLOW = 2000 * np.exp(-(((AXIS - 900) / 1200) ** 2))


@pytest.fixture
def lab(db):
    db.add(scan(name, seed=99, name=name) for name in NAMES)
    return db


def probe(substance, **fields):
    return scan(substance, instrument="probe", **{"off": bend} | fields)


def test_the_reference_is_a_spectrum_a_name_or_the_best_match(lab):
    position = lab.status().position
    for reference in (scan("naphthalene", name="naphthalene"), "Naphthalene", None):
        result = lab.standardize(probe("naphthalene"), reference)
        assert (result.method, result.reference.name, result.passed) == ("best", "naphthalene", True)
        assert result.correlation_after > 0.99 > result.correlation_before
        assert len(result.shift_profile) == len(result.spectrum.x)
    assert len(lab.standardize(scan("naphthalene", off=1), method="standard").bands) == 7
    wrong = lab.standardize(scan("naphthalene"), "polystyrene")
    assert wrong.spectrum == scan("naphthalene") and "matches naphthalene" in wrong.warnings[0]
    assert lab.status().position == position


def test_a_calibration_applies_until_it_is_revoked(lab):
    far = probe("naphthalene", off=lambda x: 15 + bend(x))
    assert lab.identify(far).verdict != "matched"
    first = lab.calibrate("probe", [probe("polystyrene", off=lambda x: 15 + bend(x))], references=["polystyrene"])
    (seen,) = lab.stream([far.replace(instrument=" Probe")])
    assert (seen.verdict, seen.name, seen.calibration) == ("matched", "naphthalene", first.id)
    corrected = lab.standardize(far)
    assert (corrected.method, corrected.calibration, corrected.passed) == ("calibration", first.id, True)
    assert band_position(corrected.spectrum, 1382) == pytest.approx(1382.2, abs=0.3)
    assert lab.identify(far.replace(instrument="other")).calibration is None

    second = lab.calibrate("PROBE", probe("polystyrene"), standard="polystyrene", reason="serviced")
    assert [(c.id, c.state) for c in lab.calibrations("probe")] == [(first.id, "superseded"), (second.id, "active")]
    assert lab.calibration(second.id) == second and (second.instrument, second.actor) == ("probe", "tester")
    assert lab.revoke_calibration(second.id).state == "revoked"
    assert lab.identify(far).calibration == first.id
    lab.revoke_calibration(first.id)
    assert lab.identify(far).calibration is None
    assert lab.identify(far, as_of=seen.position).verdict == "matched"
    with pytest.raises(ramandb.Conflict, match="already revoked"):
        lab.revoke_calibration(first.id)


def test_a_pixel_instrument_is_usable_once_calibrated(lab):
    unknown = pixel_scan("naphthalene", instrument="bench")
    assert lab.identify(unknown).verdict == "rejected"
    standards = ["polystyrene", "cyclohexane"]
    lab.calibrate("bench", [pixel_scan(name) for name in standards], standard=standards)
    assert lab.identify(unknown).hits[0].name == "naphthalene"
    assert lab.standardize(unknown, "naphthalene").passed
    assert "axis in pixel" in lab.identify(scan("naphthalene", instrument="bench")).reason
    with pytest.raises(ramandb.Conflict, match="revoke calibration"):
        lab.calibrate_blank("bench", scan("cyclohexane"))


def test_drift_is_tracked_warned_of_and_cleared_by_calibrating(lab):
    seen = list(lab.stream(probe("polystyrene", off=off, seed=seed) for seed, off in enumerate([0, 3, 3, 3])))
    assert [s.shift for s in seen] == pytest.approx([0, 3, 3, 3], abs=0.15)
    (late,) = lab.stream([probe("polystyrene", off=3)])
    assert "3.0 cm-1 high" in late.warnings[0] and not seen[0].warnings
    (instrument,) = lab.instruments()
    assert (instrument.scans, instrument.drifted, len(instrument.history)) == (5, True, 5)
    made = lab.calibrate("probe", probe("polystyrene", off=3))
    (after,) = lab.stream([probe("naphthalene", off=3)])
    (instrument,) = lab.instruments("probe")
    assert not after.warnings and abs(instrument.drift) < 0.15 and instrument.history[-1].calibration == made.id


def test_kinds_combine_and_are_revoked_one_by_one(lab):
    buffer, fringes = scan("cyclohexane", seed=5), 60 * np.sin(2 * np.pi * AXIS / 23)
    blank = lab.calibrate_blank("probe", [buffer, scan("cyclohexane", seed=6)])
    ripple = lab.calibrate_ripple("probe", ramandb.Spectrum(AXIS, GLOW + fringes))
    raw = ramandb.Spectrum(AXIS, scan("naphthalene").y + 2 * buffer.y + fringes, instrument="probe")
    assert ripple.together_with == (blank.id,)
    assert lab.standardize(raw).correlation_after > 0.98
    lab.revoke_calibration(blank.id)
    assert lab.instruments()[0].calibrations == (ripple.id,)
    assert np.corrcoef(lab.standardize(raw).spectrum.y, raw.y - fringes)[0, 1] > 0.999


@pytest.mark.parametrize("source", ["lamp", "certified"])
def test_intensity_calibration_restores_band_heights(db, source):
    sensitivity = np.exp(-(((AXIS - 600) / 900) ** 2))
    true = black_body(AXIS, 785, 2856) if source == "lamp" else 0.1 + AXIS / 2000
    known = {"temperature_k": 2856} if source == "lamp" else {"curve": ramandb.Spectrum(AXIS, true)}
    db.calibrate_intensity("probe", ramandb.Spectrum(AXIS, 40_000 * true * sensitivity, laser_nm=785), **known)
    bands = bands_at(AXIS, "polystyrene")
    corrected = db.standardize(ramandb.Spectrum(AXIS, bands * sensitivity, instrument="probe")).spectrum.y
    np.testing.assert_allclose(corrected / corrected.max(), bands / bands.max(), atol=1e-3)


def test_a_calibration_does_not_hide_a_bad_scan(lab):
    lab.calibrate("probe", probe("polystyrene", width=4, gain=lambda x: x / 800), "polystyrene")
    dark = np.random.default_rng(0).normal(1000, 5, (10, len(AXIS)))
    flooded = np.minimum(scan("naphthalene").y + GLOW, 1500)
    scans = [ramandb.Spectrum(AXIS, y, instrument="probe") for y in (*dark, flooded)]
    assert {found.verdict for found in lab.identify_many(scans)} == {"rejected"}


def test_a_difference_reports_the_band_that_moved(db):
    result = db.difference(scan("naphthalene", off=lambda x: 1.5 * (x > 1520)), scan("naphthalene", seed=1))
    assert [(round(b.center), round(b.shift, 1)) for b in result.bands if b.significant] == [(1577, 1.5)]


def test_refused_requests_store_nothing(db):
    good = scan("polystyrene")
    for request, error, words in [
        (lambda: db.standardize(good), ramandb.NotFound, "nothing to compare"),
        (lambda: db.standardize(good, "chalk"), ramandb.NotFound, "chalk"),
        (lambda: db.standardize(good, good, region=(900, 400)), ramandb.InvalidInput, "empty"),
        (lambda: db.standardize([good] * 101, good), ramandb.LimitExceeded, "100"),
        (lambda: db.calibrate("probe", [good] * 101), ramandb.LimitExceeded, "100"),
        (lambda: db.calibrate(" ", good, good), ramandb.InvalidInput, "instrument's name"),
        (lambda: db.calibrate("probe", good, scan("naphthalene")), ramandb.InvalidInput, "same substance"),
        (lambda: db.calibrate("probe", good, standard="naphthalene"), ramandb.InvalidInput, "bands of naphthalene"),
        (lambda: db.calibrate("probe", [good] * 3, [good] * 2), ramandb.InvalidInput, "one for each"),
        (lambda: db.calibrate_blank("probe", good, scale=float("nan")), ramandb.InvalidInput, "positive"),
        (lambda: db.calibrate_ripple("probe"), ramandb.InvalidInput, "period"),
        (lambda: db.calibrate_intensity("probe", good, temperature_k=2856), ramandb.InvalidInput, "laser"),
        (lambda: db.revoke_calibration(1), ramandb.NotFound, "no calibration 1"),
        (lambda: db.instruments("probe"), ramandb.NotFound, "no instrument"),
    ]:
        with pytest.raises(error, match=words):
            request()
    assert db.status().position == 1


def test_calibrations_and_drift_survive_a_checkpoint_and_a_replay(tmp_path):
    def state(db):
        return db.calibrations(), db.instruments(), db.standardize(probe("naphthalene")).spectrum, db.status().digest

    with ramandb.open(tmp_path) as db:
        db.add(scan("polystyrene", name="polystyrene"))
        ripple = db.calibrate_ripple("probe", periods=23)
        db.calibrate("probe", probe("polystyrene"), "polystyrene")
        list(db.stream(probe(name) for name in NAMES))
        db.revoke_calibration(ripple.id)
        before = state(db)
    with ramandb.open(tmp_path) as db:
        assert state(db) == before
    shutil.rmtree(tmp_path / "projections")
    with ramandb.open(tmp_path) as db:
        assert state(db) == before


def test_a_lamp_sets_the_axis_and_silicon_alone_then_moves_it(db):
    rng = np.random.default_rng(1)
    made = spectrograph(rng, 785, "nm", high=2400)
    neon, wafer = made.lamp(rng, "neon"), made.sample(rng, [520.7], [1])
    with pytest.raises(ramandb.InvalidInput, match="`laser_nm`"):
        db.calibrate_lamp("probe", neon, silicon=wafer)
    with pytest.raises(ramandb.InvalidInput, match="nothing is stored"):
        db.calibrate_lamp("probe", wafer, laser_nm=785)
    assert db.calibrations() == []
    stored = db.calibrate_lamp("probe", [neon, neon], silicon=wafer, laser_nm=785)
    assert stored == db.calibration(stored.id) and (stored.kind, stored.method, stored.passed) == (
        "shift",
        "lamp",
        True,
    )
    assert stored.laser_nm == pytest.approx(made.laser_nm, abs=0.05) and stored.resolution > 0
    assert any(band.line_nm == pytest.approx(849.536, abs=0.02) and band.width for band in stored.bands)

    def band(spectrometer, laser_nm):
        sample = spectrometer.sample(rng, [1602.3], [1]).replace(instrument="probe", laser_nm=laser_nm)
        return band_position(db.standardize(sample).spectrum, 1602.3)

    # Naming the true laser, now that it is known, must not correct a scan twice.
    assert [band(made, laser) for laser in (785, stored.laser_nm, None)] == pytest.approx([1602.3] * 3, abs=0.6)
    rows = [made.sample(rng, [1602.3], [1]).y for _ in range(9)]
    image = ramandb.Stack(made.x, rows, unit="nm", laser_nm=stored.laser_nm, instrument="probe")
    assert band_position(db.map(image, components=1).components[0].spectrum, 1602.3) == pytest.approx(1602.3, abs=0.6)
    drifted = replace(made, laser_nm=made.laser_nm + 0.3)
    assert band(drifted, None) > 1606
    db.calibrate("probe", drifted.sample(rng, [520.7], [1]), standard="silicon")
    assert band(drifted, None) == pytest.approx(1602.3, abs=0.6)
    db.calibrate("probe", drifted.sample(rng, BANDS["naphthalene"], [1] * 8), standard="naphthalene")
    assert band(drifted, stored.laser_nm) == pytest.approx(1602.3, abs=1)


def test_mwfft_takes_a_window_and_linear_fits_a_line(lab):
    bent = probe("acetaminophen", off=lambda x: np.where(x < 1000, 0, 5.2))
    narrow, whole = (lab.standardize(bent, "acetaminophen", method="mwfft", window=n) for n in (40, 1000))
    assert narrow.correlation_after > 0.99 > whole.correlation_after
    stretched = lab.calibrate("probe", probe("naphthalene", off=lambda x: x / 250), "naphthalene", method="linear")
    assert np.polyfit(stretched.curve_x, stretched.curve_y, 1) == pytest.approx([-1 / 250, 0], rel=0.02, abs=0.1)
    for options, words in (({"window": 40}, "only the method mwfft"), ({"method": "mwfft", "window": 0}, "16 to")):
        with pytest.raises(ramandb.InvalidInput, match=words):
            lab.calibrate("probe", bent, "acetaminophen", **options)
