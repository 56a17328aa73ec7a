import numpy as np
import pytest

import ramandb
from tests.measured import load, needs_data
from tests.simulated import AXIS, references, scan


def specimen(substance, take, name, label):
    return scan(substance, take, name=name, metadata={"specimen": label})


def test_a_specimen_never_answers_for_itself(db):
    db.add(
        [specimen(0, take, "calcite", label) for take, label in enumerate("aab")]
        + [specimen(1, take, "quartz", "a") for take in range(2)]
        + [specimen(2, 0, "talc", "c"), specimen(0, 9, "talc", "d")]
    )
    position, steps = db.status().position, []
    result = db.evaluate(progress=lambda *step: steps.append(step))
    assert [trial.held for trial in result.trials] == [True] * 3 + [False] * 2 + [True] * 2
    assert [trial.reference_id for trial in result.trials] == list(range(1, 8))
    assert (result.known, result.absent, result.absent_verdicts["unknown"]) == (5, 2, 1)
    assert ("talc", "calcite") in [(pair.label, pair.answer) for pair in result.confusions]
    assert steps[-1] == (7, 7)
    assert db.status().position == position
    assert db.evaluate(by="batch").absent == 0
    assert len(db.evaluate(limit=3).trials) == 3


def test_labelled_scans_are_tallied(db):
    db.add(references(3))
    db.alias("substance 1", "one")
    list(db.stream([scan(7)]))
    scans = [
        scan(0, name="SUBSTANCE 0"),
        scan(1, name="one"),
        scan(0, name="substance 2"),
        ramandb.Spectrum(AXIS, np.full(len(AXIS), np.nan), name="substance 0"),
        scan(7, 1, name="stranger"),
        scan(1),
    ]
    result = db.evaluate(iter(scans))
    assert (result.known, result.absent, len(result.trials)) == (4, 1, 6)
    assert (result.top1, result.pearson_top1, result.top5) == (0.5, 0.5, 0.75)
    assert (result.matched_right, result.matched_wrong, result.known_verdicts["rejected"]) == (0.5, 0.25, 0.25)
    assert result.absent_verdicts["unknown"] == 1
    assert [tuple(vars(pair).values())[:4] for pair in result.confusions] == [("substance 2", "substance 0", 1, 1)]
    assert "top-1 50.0%" in str(result)


def test_nothing_to_evaluate_is_said_plainly(db):
    with pytest.raises(ramandb.InvalidInput, match="no named references"):
        db.evaluate()
    db.add(references(1))
    with pytest.raises(ramandb.InvalidInput, match="at least 1"):
        db.evaluate(limit=0)
    assert db.evaluate().top1 is None
    assert db.evaluate([]).trials == ()


@needs_data
@pytest.mark.parametrize(("kind", "over_pearson", "matched_right"), [("minerals", 0.05, 0.5), ("plastics", 0.0, 0.7)])
@pytest.mark.system
def test_measured_spectra_are_named_better_than_by_correlation(tmp_path, kind, over_pearson, matched_right):
    with ramandb.open(tmp_path / "db") as db:
        db.add(load(f"{kind}/library"))
        result = db.evaluate(load(f"{kind}/known") + load(f"{kind}/absent"))
    assert result.top1 > max(result.pearson_top1 + over_pearson, 0.86)
    assert result.matched_right > matched_right
    assert result.matched_wrong <= 0.02
    assert result.absent_verdicts["matched"] <= 0.12
    assert result.absent_verdicts["unknown"] >= 0.4


def test_a_blend_is_not_matched_to_one_of_its_parts(db):
    db.add(references(3))
    blend = ramandb.Spectrum(AXIS, scan(0).y + 0.6 * scan(9).y, name="substance 0")
    found = db.identify(blend)
    assert (found.verdict, found.hits[0].name, "unmix" in found.reason) == ("ambiguous", "substance 0", True)
    assert db.evaluate(blend).trials[0].reason == found.reason
    db.configure(unexplained=1)
    found = db.identify(blend)
    assert (found.verdict, "unexplained" in found.reason) == ("matched", True)
