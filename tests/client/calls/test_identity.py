"""Checks, on simulated scans and on measured ones."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter1d

import ramandb
from tests.measured import adulterated, load, needs_data
from tests.simulated import AXIS, bands, references, scan, signal

NAME = "substance 0"


def with_more(extra, **fields):
    return scan(0, **fields).replace(y=scan(0, **fields).y + extra)


def share_of(other, share):
    """The signal of a substance that is this share of the area, once it is added to substance 0."""
    return signal(other) * share / (1 - share) * signal(0).sum() / signal(other).sum()


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """For tests that change nothing."""
    with ramandb.open(tmp_path_factory.mktemp("lab")) as db:
        db.add([*references(4), scan(0, 1, name=NAME), scan(0, 2, name=NAME)])
        yield db


def test_a_genuine_scan_passes_and_says_what_it_could_have_seen(db):
    db.add(references(2))
    db.alias(NAME, "zero")
    found = db.check(scan(0, shift=1.5), "ZERO", operator="Ada", lot="L-7", log=False)
    assert found and found.passed and (found.outcome, found.expected, found.found) == ("passed", NAME, ())
    assert 0.02 < found.detectable < 0.2 and f"{found.detectable:.0%} is caught 95 times in 100" in found.reason
    assert (found.operator, found.lot, found.position, found.reference_ids) == ("Ada", "L-7", None, (1,))
    assert len(found.x) == len(found.fit) and (np.abs(found.residual) <= found.allowed).all()
    assert not db.check(scan(1), NAME) and db.status().observations == 0
    with pytest.raises(ramandb.NotFound, match="no substance is called 'lactose'"):
        db.check(scan(0), "lactose")


def test_what_is_there_instead_or_besides_is_named_if_the_library_holds_it(lab):
    instead, besides = lab.check(scan(1), NAME), lab.check(with_more(share_of(2, 0.15) + share_of(3, 0.1)), NAME)
    assert (instead.outcome, instead.reason) == ("failed", "it is substance 1, not substance 0")
    assert besides.outcome == "failed" and [each.name for each in besides.found] == ["substance 2", "substance 3"]
    assert besides.found[0].fraction == pytest.approx(0.14, abs=0.03)


def test_what_the_library_lacks_fails_too(lab):
    stranger, one_band = lab.check(scan(50), NAME), lab.check(with_more(0.08 * bands([1777])), NAME)
    assert (stranger.outcome, stranger.found) == ("failed", ()) and "it is not substance 0" in stranger.reason
    assert (one_band.outcome, one_band.found) == ("failed", ())
    swamped = lab.check(with_more(3 * bands([1777, 222])), NAME)
    assert swamped.foreign_bands == pytest.approx([222, 1777], abs=4) and np.abs(swamped.fit).max() < 0.6
    assert one_band.foreign_bands == pytest.approx([1777], abs=3)


@pytest.mark.parametrize("noise", [4.0, 20.0])
def test_the_share_that_is_said_to_be_detectable_is(lab, noise):
    detectable = lab.check(scan(0, noise=noise), NAME).detectable
    passed = [
        [lab.check(with_more(share_of(other, share), noise=noise), NAME).passed for other in range(50, 58)]
        for share in (detectable, detectable / 12)
    ]
    assert sum(passed[0]) == 0 and sum(passed[1]) >= 7


@needs_data
@pytest.mark.parametrize("takes", ["2", "24"])
@pytest.mark.system
def test_at_the_detectable_share_of_a_measured_stranger_at_most_one_scan_in_twenty_passes(tmp_path, takes):
    rng, first = np.random.default_rng(1), load("mixtures/solvents-38/library")
    held, passed = {each.name for each in first[::2]}, []
    repeats = [each for each in load("mixtures/solvents-38/repeats") if each.name in held]
    with ramandb.open(tmp_path) as db:
        db.add(each for each in repeats if each.metadata["specimen"] in takes)
        for pure in first[::2] * 3:
            other = rng.choice(first[1::2])
            if genuine := db.check(adulterated(pure, other, 0, rng), pure.name):
                passed.append(db.check(adulterated(pure, other, genuine.detectable, rng), pure.name).passed)
    assert len(passed) >= 40 and np.mean(passed) <= 0.05


@pytest.mark.parametrize(
    ("poor", "why"),
    [
        (scan(0, noise=170), "to be caught 95 times in 100, and the limit is 50%; measure for longer"),
        (ramandb.Spectrum(AXIS, np.random.default_rng(0).normal(size=len(AXIS))), "too poor to tell"),
        (scan(0).replace(y=np.minimum(scan(0).y, 800)), "saturated"),
        (scan(0, x=np.linspace(600, 950, 300)), "shares under 400 cm-1"),
        (scan(0, x=np.linspace(600, 1250, 400)), "under half of the references' range"),
        (ramandb.Spectrum([1, 2], [3, np.nan]), "cannot be used"),
    ],
)
def test_a_scan_too_poor_to_tell_does_not_pass_and_says_so(lab, poor, why):
    found = lab.check(poor, NAME)
    assert (found.passed, found.outcome) == (False, "inconclusive") and why in found.reason


def test_a_shifted_scan_fails_and_the_reason_gives_the_shift(lab):
    found = lab.check(scan(0, shift=-7), NAME)
    assert found.outcome == "failed" and "cm-1 low" in found.reason
    assert float(found.reason.split("lie ")[1].split()[0]) == pytest.approx(7, abs=0.2)
    assert [lab.check(scan(0, shift=shift), NAME).passed for shift in (-3.6, -2.9, 2.9, 3.6)] == [0, 1, 1, 0]


def test_a_strong_glow_is_not_foreign_but_a_band_near_the_end_is(lab):
    glow = 1e4 * np.exp(-(((AXIS - 900) / 700) ** 2))
    assert lab.check(with_more(glow), NAME).passed and not lab.check(with_more(0.1 * bands([235])), NAME).passed


def test_much_broader_bands_fail(lab):
    assert lab.check(scan(0).replace(y=gaussian_filter1d(scan(0).y, 4)), NAME).outcome == "failed"


def test_a_band_outside_the_references_range_is_warned_of(lab):
    wide = np.linspace(200, 2600, 1500)
    found = lab.check(scan(0, x=wide).replace(y=scan(0, x=wide).y + bands([2250], x=wide)), NAME)
    assert "band at 22" in found.warnings[0] and found.compared[1] < 1801


def test_a_container_is_allowed_for_but_cannot_pass_empty(lab):
    bagged = with_more(signal(1))
    assert [each.name for each in lab.check(bagged, NAME).found] == ["substance 1"]
    found = lab.check(bagged, NAME, container="substance 1")
    assert found.passed and 0.3 < found.container[0].fraction < 0.7
    for other in (scan(1), with_more(signal(1) + 0.3 * signal(50)), scan(1).replace(y=scan(1).y + signal(2))):
        assert not lab.check(other, NAME, container=["substance 1"]).passed


@pytest.fixture
def own(tmp_path):
    with ramandb.open(tmp_path / "own") as db:
        yield db


def test_the_references_spread_widens_what_passes(own):
    def turned(take, **fields):
        """As a crystal's bands vary with its orientation."""
        gain = np.interp(AXIS, AXIS[::60], np.random.default_rng(take).uniform(0.75, 1.25, 17))
        return with_more(signal(0) * (gain - 1), take=take, **fields)

    own.add([turned(take, name="crystal") for take in (1, 2, 3)] + [scan(0, take, name="melt") for take in (7, 8)])
    assert own.check(turned(4), "crystal").deviation < 0.7 * own.check(turned(4), "melt").deviation


def test_references_that_differ_widely_are_warned_of_last(own):
    gains = [np.interp(AXIS, AXIS[::60], np.random.default_rng(take).uniform(0.3, 1.7, 17)) for take in (1, 2, 3)]
    own.add([scan(9, name=NAME), *(with_more(signal(0) * (gain - 1), name=NAME) for gain in [1, *gains])])
    outlier, last = own.check(scan(0, 7), NAME).warnings
    assert "not used: 1" in outlier
    assert last == "the references of substance 0 differ widely; `ramandb evaluate --substance` shows which"


def test_a_mislabelled_reference_does_not_pass_its_real_substance(own):
    own.add([scan(0, 1, name=NAME), scan(0, 2, name=NAME), scan(9, name=NAME)])
    found = own.check(scan(9, 1), NAME)
    assert found.outcome == "failed" and "not used: 3" in found.warnings[0]
    assert own.check(scan(0), NAME).passed


def test_an_instruments_own_references_are_preferred(own):
    own.add([scan(0, 1, name=NAME, instrument="a"), scan(0, 2, name=NAME, instrument="b")])
    assert [own.check(scan(0, instrument=each), NAME).reference_ids for each in "bc"] == [(2,), (1, 2)]


def test_a_twin_in_the_library_blocks_a_pass_and_evaluate_shows_it(own):
    own.add([*references(3), *(scan(0, take, name=NAME, metadata={"specimen": take // 2}) for take in (2, 3))])
    own.add(scan(0, 5, name="twin"))
    assert "cannot tell substance 0 from twin" in own.check(scan(0), NAME).reason
    result = own.evaluate_check(NAME)
    assert (result.passed, len(result.own), result.tried, result.would_pass) == (0, 3, 3, ("twin",))
    own.merge("twin", NAME)
    result = own.evaluate_check(NAME)
    assert (result.passed, result.would_pass) == (4, ()) and {each.outcome for each in result.others} == {"failed"}
    assert own.evaluate_check("substance 1").own[0].reason == "no other reference is left"


def test_limits_are_logged_for_each_substance_and_follow_its_name(own):
    own.add(references(3))
    own.configure(check_sensitivity="20%", drift_tolerance=3)
    own.configure(substance=NAME, check_sensitivity=0.01, check_container=["substance 1"], reason="a trace matters")
    assert own.check(scan(0), NAME).outcome == "inconclusive" and own.check(scan(2), "substance 2").passed
    assert "set check_sensitivity to 0.01" in own.history(NAME)[-1].summary
    own.rename("substance 1", "bag")
    own.merge(NAME, "substance 2")
    limits = own.settings("substance 2").check
    assert (limits.sensitivity, limits.container, own.settings().check.sensitivity) == (0.01, ("bag",), 0.2)
    for _ in range(3):
        own.undo()
    assert own.settings(NAME).check == own.settings().check and own.check(scan(0), NAME).passed
    own.undo()
    assert (own.settings().check.sensitivity, own.settings().drift_tolerance) == (0.5, 2)
    own.configure(substance=NAME, check_region=(300, 1700), check_shift=9)
    assert own.check(with_more(bands([1777], 3), shift=-7), NAME).passed and own.verify().ok


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"check_tolerance": 50}, "from 0.2 to 5"),
        ({"check_sensitivity": "nan"}, "from 0.001 to 0.7"),
        ({"check_region": "900:400"}, "LOW:HIGH"),
        ({"check_container": "glass"}, "no substance is called 'glass'"),
        ({"check_shift": 1, "match": 0.5, "substance": NAME}, "match is for the whole database"),
        ({"check_shfit": 1}, "the settings are .*check_shift"),
    ],
)
def test_a_bad_limit_changes_nothing(lab, changes, error):
    before = lab.status().position
    with pytest.raises(ramandb.Error, match=error):
        lab.configure(**changes)
    assert lab.status().position == before


@needs_data
def test_measured_solvents_pass_and_their_measured_mixtures_do_not(own):
    mixtures = load("mixtures/solvents-38/mixtures")[::8]
    names = {name for each in mixtures for name in each.name.split(";")}
    own.add(each for each in load("mixtures/solvents-38/repeats") if each.name in names)
    assert all(own.check(each, each.name) for each in load("mixtures/solvents-38/library") if each.name in names)
    for mixture in mixtures:
        first, *rest = mixture.name.split(";")
        found = own.check(mixture, first)
        assert found.outcome == "failed" and {each.name for each in found.found} <= set(rest)


def test_a_logged_check_is_a_scan_with_its_result_and_an_erasure_takes_its_operator(own):
    own.add(references(2))
    own.configure(retention="codes")
    passed, failed = (own.check(scan(number), NAME, operator="Ada", lot=7) for number in (0, 1))
    with pytest.raises(ramandb.NotFound):
        own.check(scan(0), "lactose", log=True)
    first, second = list(own.log())[-2:]
    logged = first.observation.check
    assert (logged.passed, logged.operator, logged.lot, logged.limits) == (True, "Ada", "7", passed.limits)
    assert (passed.position, passed.time, passed.deviation) == (first.position, first.time, logged.deviation)
    assert len(passed.x) and second.summary.endswith("checked as substance 0: failed")
    assert own.prune(0).scans == 0 and own.logged_spectrum(failed.position).y.tolist() == scan(1).y.tolist()
    own.erase(failed.position)
    erased = next(own.log(failed.position - 1)).observation.check
    assert (erased.outcome, erased.operator) == ("failed", None) and own.verify().ok


def test_a_streamed_check_is_the_same_when_its_key_is_repeated(db):
    db.add(references(2))
    scans = [ramandb.Scan(scan(0), "a"), ramandb.Scan(scan(1), "b"), ramandb.Scan(scan(1, 1), "c", "substance 1")]
    first = list(db.stream(scans, expect=NAME))
    assert [each.check.outcome for each in first] == ["passed", "failed", "passed"] and first[0].amounts is None
    db.configure(check_sensitivity=0.001)
    db.rename(NAME, "renamed")
    again = list(db.stream(scans, expect=NAME))
    assert [(each.repeated, each.check.reason) for each in again] == [(True, each.check.reason) for each in first]
    other, new = db.stream([scans[0], scan(0, 5)], expect="lactose")
    assert other.repeated and not other.check.passed and "logged before" in other.check.reason
    assert new.position and not new.check.passed and "no substance is called 'lactose'" in new.check.reason
    assert next(db.stream([scan(0, 6)])).check is None


def test_results_plot_and_tabulate(lab):
    found = lab.check(scan(1), NAME)
    assert "failed" in found.plot(Figure().subplots()).get_title("left") and "substance 1" in found._repr_html_()


@needs_data
def test_measured_solvents_pass_on_a_glow_though_they_begin_at_a_filters_edge(tmp_path):
    solvents, rng = load("mixtures/solvents-13/library"), np.random.default_rng(0)
    with ramandb.open(tmp_path) as db:
        db.add(solvents)
        assert {db.check(adulterated(each, each, 0, rng), each.name).outcome for each in solvents} == {"passed"}
