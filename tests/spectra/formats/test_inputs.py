"""Spectra from paths, folders, wildcards, lists and stacks."""

import numpy as np
import pytest

import ramandb
from ramandb_spectra.formats.inputs import gather, one_spectrum
from tests import simulated


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("day/10.txt", "day/2.txt", "day/deep/3.csv", "lone.txt"):
        simulated.write(tmp_path / name, simulated.scan(0))
    (tmp_path / "bad").mkdir()
    (tmp_path / "bad/notes.txt").write_text("no numbers")


def names(spectra):
    return [spectrum.name for spectrum in spectra]


def test_read_takes_folders_wildcards_lists_and_stacks(tmp_path):
    stack = ramandb.Stack([1, 2], [[3, 4], [5, 6]], names=["a", "b"])
    assert names(ramandb.read(tmp_path / "day")) == ["2", "10", "3"]
    assert names(ramandb.read("day/*.txt")) == ["2", "10"]
    mixed = ramandb.read(["lone.txt", stack, [stack[0]], stack.to_frame()], laser_nm=785)
    assert names(mixed) == ["lone", "a", "b", "a", "a", "b"] and {each.laser_nm for each in mixed} == {785}
    assert mixed._repr_html_().count("<tr>") == 7
    assert next(gather([stack, "lone.txt"]))[1] is stack


def test_a_bad_file_raises_alone_and_warns_among_others():
    for alone in ("absent.txt", "bad", "*.spc"):
        with pytest.raises(ramandb.FormatError, match=alone[-3:]):
            ramandb.read(alone)
    with pytest.warns(UserWarning, match="notes.txt"):
        assert names(ramandb.read(["bad", "lone.txt"])) == ["lone"]
    with pytest.warns(UserWarning, match="notes.txt"):
        assert names(ramandb.read(".")) == ["2", "10", "3", "lone"]


@pytest.mark.parametrize("given", [None, 3, [3], np.ones(20), b"1 2", {"x": [1]}])
def test_what_is_no_spectrum_is_refused(given):
    for take in (ramandb.read, one_spectrum):
        with pytest.raises(ramandb.InvalidInput, match=r"ramandb\.Spectrum"):
            take(given)


def test_one_spectrum_may_come_as_a_path_or_a_list_of_one(tmp_path):
    assert one_spectrum("lone.txt") == one_spectrum([tmp_path / "lone.txt"]) == one_spectrum(ramandb.read("lone.txt"))
    for given, fault in (("day", "day holds several"), ([], "holds no spectrum")):
        with pytest.raises(ramandb.InvalidInput, match=fault):
            one_spectrum(given)
