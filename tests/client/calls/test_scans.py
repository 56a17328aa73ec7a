"""Logged scans as data. The spectra are simulated."""

import asyncio
import datetime
import time

import numpy as np
import pytest

import ramandb
import ramandb.aio
from tests import standards
from tests.simulated import AXIS, bands, references, scan

INJECTION = "x'; drop table scans; -- %"


def log(db, scans, **options):
    return [seen.position for seen in db.stream(scans, **options)]


def found(db, **wanted):
    return [each.position for each in db.scans(**wanted)]


@pytest.fixture
def month(db):
    """Twelve scans of substances 0, 1 and the unknown 9, in two lots, on two instruments."""
    db.add(references(2))
    about = ({"instrument": "AB"[at % 2], "metadata": {"lot": f"L{at // 6}", "n": at}} for at in range(12))
    return log(db, [scan((0, 1, 9)[at % 3], at + 1, **fields) for at, fields in enumerate(about)], enrol=False)


@pytest.fixture
def zone(monkeypatch):
    """Nine hours ahead of UTC."""
    if not hasattr(time, "tzset"):
        pytest.skip("this system cannot change its time zone")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        yield
    time.tzset()


def test_filters_combine_and_ignore_case_and_spacing(db, month):
    assert found(db) == month and found(db, limit=2) == month[:2]
    assert found(db, where={"LOT": " l1"}, instrument="a") == month[6::2]
    assert found(db, substance="Substance 1") == month[1::3]
    assert found(db, verdict="Unknown", where={"lot": "L0"}) == month[2:6:3]
    assert found(db, where={"lot": INJECTION}) == found(db, instrument=INJECTION) == []


@pytest.mark.parametrize(
    ("wanted", "words"),
    [
        ({"verdict": "sure"}, "use one of"),
        ({"check": "good"}, "use one of"),
        ({"since": "03/04/2026"}, "more than one date"),
        ({"until": "soon"}, "is no date"),
        ({"substance": "cheese"}, "no substance is called"),
        ({"like": 1}, "not a scan"),
        ({"like": 999}, "no event 999"),
        ({"like": scan(0), "metric": "cosine"}, "use one of"),
        ({"like": scan(0), "limit": 201}, "at most 200"),
        ({"like": ramandb.Spectrum([1, 2], [3, 4])}, "points"),
        ({"limit": 0}, "1 or more"),
    ],
)
def test_a_bad_filter_says_why(db, month, wanted, words):
    with pytest.raises(ramandb.Error, match=words):
        db.scans(**wanted)


def test_scans_go_by_their_present_name_and_group(db, month):
    first, second = log(db, [scan(7, 1), scan(7, 2)])
    db.merge(db.scans()[-1].name, "substance 1")
    db.rename("substance 1", "calcite")
    db.group(["calcite"], "carbonate")
    assert found(db, substance="calcite") == found(db, substance="carbonate") == [*month[1::3], first, second]
    last = db.scans()[-1]
    assert (last.name, last.group, last.now.name, last.then.name) == ("calcite", "carbonate", "calcite", "unknown-3")
    db.undo(db.history("calcite")[-3].position)
    assert found(db, substance="unknown-3") == [first, second]


def test_a_day_is_that_of_the_measurement_in_local_time(db, zone):
    dates = ["2026-03-04 23:30", "05.03.2026 00:10", "2026-03-04T16:00:00+00:00", "4 March 2026", "03/04/2026"]
    late, early, utc, bare, unclear = log(db, [scan(0, metadata={"Date": date}) for date in dates])
    assert found(db, since="2026-03-04", until=datetime.date(2026, 3, 4)) == [late, bare]
    assert found(db, since="2026-03-05", until="2026-03-05") == [early, utc]
    assert found(db, since=datetime.datetime.now() - datetime.timedelta(minutes=5)) == [unclear]
    assert db.scans()[1].measured == "2026-03-05T00:10:00" and "more than one date" in db.scans()[-1].warnings[0]
    db.note(unclear, metadata={"date": "2026-04-03"})
    assert found(db, since="2026-04-03", until="2026-04-03") == [unclear]


def test_a_long_list_is_paged_and_stays_as_it_was(db):
    db.add(references(1))
    positions = log(db, [scan(0, take) for take in range(260)])
    scans = db.scans(verdict="matched")
    db.correct(positions[:3], "other")
    log(db, [scan(0)])
    assert len(scans) == 260 and [each.position for each in scans] == positions
    assert (
        scans[-1].position == positions[-1] and [each.position for each in scans[250:5:-100]] == positions[250:5:-100]
    )


def test_the_table_has_the_metadata_and_hides_none_of_its_own_columns(db, month):
    log(db, [scan(0, metadata={"position": "top", "donor": "=1+1"})])
    frame = ramandb.to_frame(db.scans())
    assert list(frame["position"][:12]) == month and list(frame["lot"][:12]) == ["L0"] * 6 + ["L1"] * 6
    assert (frame["metadata.position"][12], frame["donor"][12], frame["name"][12]) == ("top", "=1+1", "substance 0")
    assert "substance 1" in db.scans()._repr_html_()


def test_a_stack_is_as_received_or_calibrated(db):
    db.add(references(2))
    db.calibrate("probe", [scan(0, 1, shift=6)], ["substance 0"])
    sent = [scan(1, take, shift=6, instrument="probe", metadata={"lot": take}) for take in range(3)]
    positions = log(db, sent)
    raw, calibrated = db.scans().stack(raw=True), db.scans().stack()
    assert np.array_equal(raw.Y, [each.y for each in sent]) and np.array_equal(raw.x, AXIS)
    assert raw.x[raw.Y[0].argmax()] - calibrated.x[calibrated.Y[0].argmax()] == pytest.approx(6, abs=1.7)
    assert (calibrated.instrument, calibrated[0].metadata["calibrated_for"]) == (None, "probe")
    labelled = raw.to_xarray()
    assert labelled.dims == ("spectrum", "shift") and list(labelled.position) == positions
    assert np.array_equal(labelled.where(labelled.lot == "2", drop=True)[0], sent[2].y)


def test_a_stack_of_several_axes_has_the_range_that_all_cover(db):
    other = np.linspace(1700, 300, 700)
    sent = [ramandb.Spectrum(x, bands([900 + at], x=x)) for at, x in enumerate((AXIS, other, AXIS))]
    log(db, [*sent, ramandb.Spectrum([1, 2], [3, 4])])
    with pytest.warns(UserWarning, match="1 of 4 scans are left out"):
        stack = db.scans()[::-1].stack()
    assert np.array_equal(stack.x, AXIS[(AXIS >= 300) & (AXIS <= 1700)])
    assert np.allclose(stack.Y, [bands([centre], x=stack.x) for centre in (902, 901, 900)], atol=1)


def test_trends_follow_a_band_a_score_and_an_amount(db):
    sent = [
        ramandb.Spectrum(AXIS, (1 + at) * bands([1000 + at / 2]) + scan(0, at).y - scan(0, noise=0).y)
        for at in range(5)
    ]
    log(db, [each.replace(metadata={"date": f"2026-01-{9 - at}"}) for at, each in enumerate(sent)])
    scans = db.scans()
    assert np.allclose(scans.trend("position", (980, 1020)).values, [1002, 1001.5, 1001, 1000.5, 1000], atol=0.15)
    heights = scans.trend("height", (980, 1020))
    assert np.allclose(heights.values / heights.values[-1], [5, 4, 3, 2, 1], rtol=0.05)
    assert len(heights.plot().lines[0].get_xdata()) == 5 and len(scans.trend().values) == 4
    db.calibrate_amounts("broth", *standards.standards(), units="g/L")
    log(db, [standards.solution(sugar, 1, sugar) for sugar in (2, 6)], model="broth", enrol=False)
    amounts = db.scans().trend("Sugar")
    assert amounts.title == "sugar (g/L)" and np.allclose(amounts.values, [2, 6], atol=0.5)
    for asked in (("position",), ("score", (1, 2)), ("salt of the earth",), ("height", (3000, 3100))):
        with pytest.raises(ramandb.InvalidInput):
            scans.trend(*asked)


def test_a_note_amends_and_is_undone_in_any_order(db, month):
    assert db.note(db.scans(where={"lot": "L0"})[:2], "burnt", metadata={"Lot": "L7", "n": None}) == 2
    first = db.status().position
    db.note(month[0], metadata={"lot": "L8"})
    assert (found(db, where={"lot": "L7"}), found(db, where={"lot": "L8"})) == ([month[1]], [month[0]])
    assert found(db, where={"lot": "L0"}) == month[2:6] and found(db, where={"n": 0}) == []
    assert list(map(str, db.scans()[0].notes)) == ["burnt; n from 0 to nothing, Lot from L0 to L7", "lot from L7 to L8"]
    assert db.logged_spectrum(month[0]).metadata["lot"] == "L0" and db.scans().stack()[0].metadata["lot"] == "L8"
    db.undo(first)
    assert [each.metadata for each in db.scans(limit=2)] == [{"lot": "L8", "n": "0"}, {"lot": "L0", "n": "1"}]
    db.undo(db.status().position)
    assert found(db, where={"lot": "L7"}) == [month[1]]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "note is empty"),
        ({"text": "x" * 2001}, "longer than"),
        ({"metadata": {"instrument": "B"}}, "cannot be changed"),
        ({"metadata": {"date": "whenever"}}, "is no date"),
        ({"text": "no", "void": True}, "no check to void"),
    ],
)
def test_a_bad_note_changes_nothing(db, month, given, words):
    with pytest.raises(ramandb.Error, match=words):
        db.note(month, **given)
    assert db.status().position == month[-1]


def test_a_check_shows_that_it_was_amended_or_voided(db):
    db.add([scan(0, take, name="salt") for take in range(1, 4)])
    logged = db.check(scan(0, 9), "salt", log=True, lot="L1", operator="ann")
    db.note(logged.position, "a slip", metadata={"lot": "L2"})
    (check,) = (each.check for each in db.scans(check="passed"))
    assert (check.lot, check.operator, check.passed) == ("L2", "ann", True) and "lot from L1 to L2" in check.warnings[
        -1
    ]
    db.note(logged.position, "the wrong drum", void=True)
    (voided,) = db.scans(check="voided")
    assert not voided.check and voided.check.reason.startswith("the wrong drum; its outcome was passed")
    assert found(db, check="passed") == []
    db.undo()
    assert db.scans(check="passed")[0].check.passed


@pytest.mark.parametrize("metric", ["hamming", "levenshtein", "damerau"])
def test_the_most_similar_come_first_with_filters_too(db, month, metric):
    like = db.scans(like=scan(9, 99), metric=metric, limit=6)
    assert {each.position for each in like[:4]} == set(month[2::3])
    assert like[3].similarity > 0.9 > 0.5 > like[4].similarity
    assert set(found(db, like=month[2], metric=metric, instrument="A", limit=1)) == {month[8]}


def test_likeness_finds_pruned_scans_and_those_of_an_earlier_recipe(db, month):
    db.prune(0)
    assert set(found(db, like=month[0], limit=3)) == set(month[3::3])
    db.replay(coder="cvsd", grid_start=150.0, grid_step=2.0, grid_points=896)
    later = log(db, [scan(0, 50)])
    like = db.scans(like=scan(0, 99), limit=6)
    assert {each.position for each in like[:5]} == {*month[::3], *later}
    assert like[4].similarity > 0.7 > 0.5 > like[5].similarity


def test_reidentify_logs_only_what_changed_and_keeps_both_answers(db, month):
    assert db.reidentify() == 0
    added = db.add([scan(9, 99, name="new")])
    assert added.may_settle == 4 and "may name 4" in str(added)
    db.correct(month[2], "my own word")
    assert db.reidentify(db.scans(where={"lot": "L1"})) == 2
    assert (db.reidentify([]), db.reidentify(), db.reidentify()) == (0, 1, 0)
    assert [each.verdict for each in db.scans(where={"n": 5})] != ["unknown"]
    assert (db.scans()[2].name, db.scans()[5].then.verdict) == ("my own word", "unknown")
    assert db.undo(dry_run=True).events[0].type == "observation_labelled"


def test_the_async_client_reads_them_too(tmp_path):
    async def main():
        async with ramandb.aio.open(tmp_path) as db:
            positions = [seen.position async for seen in db.stream([scan(0, take) for take in range(60)])]
            await db.note(positions[-1], "the last")
            scans = [each async for each in await db.scans()]
            assert [each.position for each in scans] == positions and scans[-1].notes[0].text == "the last"
            await db.correct((await db.questions())[0].position, "salt")
            assert len(await db.scans(substance="salt")) == 60

    asyncio.run(main())
