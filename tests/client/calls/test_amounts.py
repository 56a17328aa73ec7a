"""Models of amounts as events, on simulated solutions."""

from unittest import mock

import numpy as np
import pytest
from matplotlib.figure import Figure

import ramandb
from ramandb_proto.frames import rows_of
from ramandb_server.changes import calibrate_amounts
from tests.serving import eventually, replica_of, served
from tests.standards import AXIS, solution, standards

SCANS, KNOWN = standards(6, 1)
SUGAR = {"sugar": KNOWN["sugar"]}


@pytest.mark.parametrize("db", ["remote"], indirect=True)
def test_a_model_predicts_with_a_unit_and_an_error(db):
    stack = ramandb.Stack(AXIS, [each.y for each in SCANS], instrument="probe")
    model = db.calibrate_amounts("Broth", stack, KNOWN, range(6), units={"sugar": "g/L"}, region=(450, 1750))
    sugar = model.analytes[0]
    assert (model.state, model.scans, model.samples, model.region) == ("active", 6, 6, (450, 1750))
    assert (sugar.name, sugar.unit, sugar.known.tolist()) == ("sugar", "g/L", KNOWN["sugar"].tolist())
    assert sugar.error == pytest.approx(np.sqrt(np.mean((sugar.predicted - sugar.known) ** 2)))
    assert "only 6 different standards" in model.warnings[-1]
    found = db.amounts(solution(4, 1, instrument="probe"), "broth")
    assert (found.model, found.model_id, found.outside, found.warnings) == ("Broth", model.id, False, ())
    amount = found.amounts["sugar"]
    assert amount.unit == "g/L" and abs(amount.value - 4) < 2 * amount.error < 3
    assert "no standard was measured on other" in db.amounts(solution(4, 1, instrument="other"), model.id).warnings[0]
    assert "calibrated the model Broth for sugar, salt" in list(db.log())[-1].summary


def test_a_standard_whose_axis_cannot_be_used_is_named(tmp_path):
    scans = [*SCANS[:5], SCANS[5].replace(unit="nm", name="flask")]
    with ramandb.open(tmp_path) as db, pytest.raises(ramandb.InvalidInput, match=r"standard 6 \(flask\): .*laser"):
        db.calibrate_amounts("broth", scans, SUGAR)


def test_models_are_superseded_revoked_and_undone(tmp_path):
    with ramandb.open(tmp_path) as db:
        old, new = (db.calibrate_amounts("broth", SCANS, SUGAR).id for _ in range(2))

        def states():
            return [each.state for each in db.amount_models()]

        assert states() == ["superseded", "active"] and db.amounts(SCANS[0], old).model_id == old
        assert db.revoke_amount_model("broth", reason="a bad balance").id == new
        assert db.amounts(SCANS[0], "broth").model_id == old and db.amount_model(new).state == "revoked"
        with pytest.raises(ramandb.NotFound, match="revoked"):
            db.amounts(SCANS[0], new)
        with pytest.raises(ramandb.Conflict, match="already revoked"):
            db.revoke_amount_model(new)
        assert db.undo().effect == "1 model restored" and states() == ["superseded", "active"]
        db.undo([old, new])
        assert states() == ["revoked", "revoked"]
        with pytest.raises(ramandb.NotFound, match="calibrate it again"):
            db.amounts(SCANS[0], "broth")


@pytest.mark.system
def test_every_copy_gives_the_same_amounts_and_limits_without_fitting_again(tmp_path):
    def answers(db):
        return db.amounts(solution(4, 1), "broth"), db.settings().check

    with served(tmp_path / "db") as address, ramandb.connect(address) as db:
        (seen,) = db.stream([SCANS[2].replace(name="secret")], enrol=False)
        db.calibrate_amounts("broth", [each.replace(name=f"flask {at}") for at, each in enumerate(SCANS)], SUGAR)
        db.configure(check_shift=1)
        first = answers(db)
        with mock.patch.object(calibrate_amounts, "calibrate", None), replica_of(address, tmp_path / "copy") as replica:
            db.erase(seen.position)
            assert db.amount_model("broth").standards[1:4] == ("flask 1", "", "flask 3")
            assert SCANS[2].y.tobytes() not in (tmp_path / "db/events.lmdb").read_bytes()
            db.replay(grid_step=2.0)
            eventually(lambda: replica.status().position == db.status().position)
            assert answers(db) == answers(replica) == first and db.verify().ok
            eventually(lambda: replica.verify().ok)
            with pytest.raises(ramandb.Conflict):
                replica.calibrate_amounts("broth", SCANS, SUGAR)
    with ramandb.open(tmp_path / "db") as db:
        assert answers(db) == first and db.verify().ok


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        (("7", SCANS, SUGAR), "not a number"),
        (("m", [*SCANS[:5], SCANS[5].replace(y=AXIS * np.nan, name="x")], SUGAR), r"standard 6 \(x\): the intensity"),
        (("m", [*SCANS[:5], SCANS[5].replace(x=AXIS + 2000)], SUGAR), "the standards share under"),
        (("m", [*SCANS[:5], 6], SUGAR), "standard 6 is of type int"),
        (("m", SCANS[:1] * 6, SUGAR), "the same spectrum"),
        (("m", SCANS, {"sugar": ["a"] * 6}), "must be numbers"),
        (("m", SCANS, KNOWN["sugar"]), "must be a mapping"),
        (("m", [], {"sugar": []}), "too few standards"),
        (("m", SCANS * 400, SUGAR), "at most 2,000 scans"),
    ],
)
def test_bad_standards_log_nothing(tmp_path, arguments, error):
    with ramandb.open(tmp_path) as db:
        with pytest.raises((ramandb.InvalidInput, ramandb.LimitExceeded), match=error):
            db.calibrate_amounts(*arguments)
        assert db.amount_models() == []


def test_a_stream_logs_amounts_whatever_the_verdict_and_outlives_its_model(db):
    db.calibrate_amounts("broth", SCANS, SUGAR, units="g/L")
    scans = [ramandb.Scan(solution(4, 1), "a"), ramandb.Scan(ramandb.Spectrum([1, 2], [3, 4]), "b")]
    good, faulty = db.stream(scans, enrol=False, model="broth")
    assert good.amounts == db.amounts(solution(4, 1), "broth") and "sugar" in list(db.log())[-2].summary
    assert rows_of([good])[0]["amounts.sugar.value"] == good.amounts.amounts["sugar"].value
    assert "g/L" in db.amount_model("broth").plot(Figure().subplots()).get_xlabel()
    assert faulty.position and faulty.amounts.outside and "2 points" in faulty.amounts.reason
    db.revoke_amount_model("broth")
    again, new = db.stream([scans[0], solution(5, 1)], enrol=False, model="broth")
    assert again.repeated and again.amounts == good.amounts
    assert new.position and (new.amounts.outside, new.amounts.amounts) == (True, {})
    assert "logged before" in next(db.stream(scans, model="another")).amounts.reason
