import itertools
import queue
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ramandb
from ramandb import Spectrum
from tests.measured import load, needs_data
from tests.serving import served
from tests.simulated import AXIS, references, scan

BAD = {
    "NaN": Spectrum(AXIS, np.where(AXIS > 900, np.nan, AXIS)),
    "empty": Spectrum([], []),
    "one intensity per point": Spectrum(AXIS, AXIS[1:]),
    "constant": Spectrum(AXIS, np.ones(len(AXIS))),
    "grid": Spectrum(AXIS + 9000, scan(1).y),
    "laser": Spectrum(800 + AXIS / 20, scan(1).y, unit="nm"),
    "200,000 points": Spectrum(np.arange(3e6), np.arange(3e6)),
    "metadata": scan(1, metadata={"note": "x" * 20_000_000}),
    "infrared": scan(1, metadata={"technique": "infrared"}),
}


def test_an_unknown_is_enrolled_and_its_next_scan_matches(db):
    first, second = db.stream([scan(7, 1), scan(7, 2)])
    assert (first.verdict, first.enrolled, first.name, first.reference_id) == ("unknown", True, "unknown-1", 1)
    assert (second.verdict, second.enrolled, second.reference_id) == ("matched", False, 1)
    assert second.position == first.position + 1 and second.hits[0].provisional
    assert next(db.stream([scan(7, 3)])).name == "unknown-1"
    assert db.substance("unknown-1").times_seen == 3


def test_enrolment_can_be_off(db):
    seen = list(db.stream([scan(7, 1), scan(7, 2)], enrol=False))
    assert [(each.verdict, each.enrolled, each.reference_id) for each in seen] == [("unknown", False, None)] * 2
    assert (db.status().references, db.status().observations) == (0, 2)


def test_an_ambiguous_scan_is_logged_and_not_enrolled(db):
    db.add([scan(1, 1, name="one name"), scan(1, 2, name="another")])
    (seen,) = db.stream([scan(1, 3)])
    assert (seen.verdict, seen.enrolled, seen.reference_id) == ("ambiguous", False, None)
    assert db.logged_spectrum(seen.position) == scan(1, 3)


def test_bad_scans_are_rejected_with_reasons_and_the_stream_goes_on(db):
    *rejected, last = db.stream([*BAD.values(), scan(1)])
    for words, seen in zip(BAD, rejected, strict=True):
        assert seen.verdict == "rejected" and words in seen.reason and not seen.enrolled
    assert last.enrolled and db.status().observations == len(BAD) + 1
    assert db.logged_spectrum(rejected[0].position) == BAD["NaN"]


def test_bad_references_fail_alone(db):
    with pytest.warns(UserWarning, match=f"{len(BAD) + 1} of {len(BAD) + 2} spectra were not added"):
        added = db.add([*(bad.replace(name="bad") for bad in BAD.values()), scan(1), scan(2, name="good")])
    for words, result in zip([*BAD, "needs the name"], added.results, strict=False):
        assert result.outcome == "failed" and words in result.note
    assert added.added == db.status().references == 1


def test_instruments_that_send_one_new_substance_at_once_enrol_it_once(db):
    together = threading.Barrier(6)

    def instrument(take):
        def scans():
            for substance in range(20, 25):
                together.wait(60)
                yield scan(substance, take)

        return list(db.stream(scans()))

    with ThreadPoolExecutor(6) as pool:
        seen = [each for stream in pool.map(instrument, range(6)) for each in stream]
    assert sum(each.verdict == "unknown" for each in seen) == db.status().substances == 5
    assert sorted(each.position for each in seen) == list(range(2, 32))


def test_a_source_may_wait_for_each_reply(db):
    replies = queue.Queue()

    def scans():
        for take in range(3):
            yield scan(1, take)
            replies.get(timeout=60)

    for seen in db.stream(scans()):
        replies.put(seen)
    assert db.status().observations == 3


def test_an_error_in_the_source_comes_after_the_replies_to_what_it_gave(db):
    def scans():
        yield scan(1)
        yield scan(2)
        raise OSError("the instrument was unplugged")

    stream = db.stream(scans())
    assert [seen.enrolled for seen in itertools.islice(stream, 2)] == [True, True]
    with pytest.raises(OSError, match="unplugged"):
        next(stream)


def test_an_endless_source_is_read_only_a_little_ahead(db):
    taken = itertools.count()
    stream = db.stream(scan(1, take) for take in taken)
    next(stream)
    while db.status().observations < 32:
        pass
    assert next(taken) <= 66


def test_a_repeated_key_gets_the_first_answer_and_is_logged_once(db):
    first, again, reused = db.stream(ramandb.Scan(spectrum, "a") for spectrum in (scan(1), scan(1), scan(2)))
    assert again.repeated and (again.position, again.enrolled, again.verdict) == (first.position, True, "unknown")
    assert not reused.repeated and reused.enrolled
    assert db.status().observations == 2


def test_code_retention_drops_only_routine_spectra(db):
    db.add(references(2))
    db.configure(retention="codes")
    routine, new, provisional = db.stream([scan(1, instrument="probe"), scan(9), scan(9, 1)])
    assert routine.instrument == "probe"
    with pytest.raises(ramandb.NotFound, match="holds no spectrum"):
        db.logged_spectrum(routine.position)
    assert db.confirm(routine.position) is None and db.scans()[0].labelled_by == "tester"
    assert [db.logged_spectrum(seen.position) for seen in (new, provisional)] == [scan(9), scan(9, 1)]
    assert db.replay(coder="cfdm").status.references == 3


@pytest.mark.system
def test_a_stream_outlives_a_restart_of_its_server(tmp_path):
    with served(tmp_path) as address:
        db = ramandb.connect(address)
        stream = db.stream(scan(take % 5, take) for take in range(200))
        seen = list(itertools.islice(stream, 20))
    with served(tmp_path, port=int(address.split(":")[1])), db:
        seen += stream
        assert [each.position for each in seen] == list(range(2, 202)) and db.status().observations == 200


def test_a_stream_gives_up_on_a_server_that_stays_away(tmp_path):
    with served(tmp_path) as address:
        db = ramandb.connect(address)
    db.timeout = 1.0
    with db, pytest.raises((ramandb.Unavailable, ramandb.DeadlineExceeded)):
        list(db.stream([scan(1)]))
    with pytest.raises(ramandb.Unavailable, match="ramandb serve"):
        ramandb.connect(address)


@needs_data
@pytest.mark.system
def test_raw_plastics_stream_through_a_server_and_replay_to_the_same_digest(tmp_path):
    raw = [spectrum.replace(name=None) for spectrum in load("plastics/known") + load("plastics/absent")]
    with served(tmp_path) as address, ramandb.connect(address) as db:
        assert sum(1 for _ in db.stream(raw)) == 985
        live = db.status()
        assert db.replay().status == live and live.references >= 4
