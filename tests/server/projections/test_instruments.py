import msgpack
import pytest

from ramandb_server.projections.instruments import MAX_RUNS, DriftHistory, DriftRun


def tracked(shifts, calibration=lambda position: None):
    track = DriftHistory("probe")
    for position, shift in enumerate(shifts):
        track.add(DriftRun("now", position, shift, 1, calibration(position)))
    return track


def test_a_long_history_is_bounded_and_reaches_back_to_the_start():
    track = tracked(number / 1000 for number in range(5000))
    assert MAX_RUNS // 2 <= len(track.runs) <= MAX_RUNS and sum(run.matches for run in track.runs) == 5000
    assert (track.runs[0].shift, track.runs[-1].shift) == pytest.approx((0, 5), abs=0.05)
    assert DriftHistory(**msgpack.unpackb(msgpack.packb(vars(track)))) == track


def test_runs_never_mix_calibrations():
    track = tracked([1.0] * 1000, calibration=lambda position: position)
    assert len(track.runs) <= MAX_RUNS and {run.matches for run in track.runs} == {1}


def test_one_odd_specimen_is_not_drift():
    assert tracked([9.0]).drift(2) == (9.0, False)
    assert tracked([0.1, 9.0, 0.2]).drift(2) == (0.2, False)
    assert tracked([0.0] * 100 + [-3.0] * 8).drift(2) == (-3.0, True)
