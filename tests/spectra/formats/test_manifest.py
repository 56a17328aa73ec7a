import time

import pytest

from ramandb_spectra.core import InvalidInput, LimitExceeded
from ramandb_spectra.formats.manifest import NameManifest, NameRule
from ramandb_spectra.formats.tables.side import SideTable
from tests.simulated import scan

SPECTRUM = scan(0)


def names_in(text, label="names.csv", folder=""):
    return NameManifest(SideTable(text, label), folder)


@pytest.mark.parametrize(
    ("rule", "label", "name", "metadata"),
    [
        ("folder", "refs/PE/1.csv", "PE", {}),
        ("folder", "refs/PE.zip/map.csv#2", "PE", {}),
        ("file", "refs/nylon 6.6.txt", "nylon 6.6", {}),
        ("header", "a.txt", "in the header", {}),
        ("{name}_#", "PE_HD_12.csv", "PE_HD", {}),
        ("{name}_*", "PE_HD_12.csv", "PE", {}),
        ("{name} (#).txt", "talc (2).txt", "talc", {}),
        ("{name}/*/{lot}-*", "lab/talc/2026/A7-3.txt", "talc", {"lot": "A7"}),
    ],
)
def test_a_rule_names_a_file(rule, label, name, metadata):
    named = NameRule(rule).name(label, SPECTRUM, "in the header").spectrum
    assert (named.name, named.metadata) == (name, metadata)


def test_a_pattern_that_cannot_work_is_refused_and_none_is_slow():
    for rule in ("folders", "", "(.*)_1", "{name}_{name}"):
        with pytest.raises(InvalidInput, match="a pattern that has"):
            NameRule(rule)
    with pytest.raises(LimitExceeded):
        NameRule("{name}" + "*" * 200)
    start = time.process_time()
    with pytest.raises(InvalidInput, match="does not fit"):
        NameRule("{name}" + "*1" * 90 + "b").name("1" * 250, SPECTRUM, None)
    assert time.process_time() - start < 1


def test_a_manifest_prefers_the_row_that_says_most():
    manifest = names_in("file,name\n1.csv,any\nb/1.csv,in b\nb/1.csv#2,the second\nz.zip/2.csv,zipped\n", "m")
    names = [manifest.name(label, SPECTRUM, None).spectrum.name for label in ("/a/1.csv", "/b/1.csv#1", "/b/1.csv#2")]
    assert names == ["any", "in b", "the second"]
    assert manifest.paths() == ["1.csv", "b/1.csv", "z.zip"] and manifest.unused() == ["z.zip/2.csv"]
    with pytest.raises(InvalidInput, match="already"):
        manifest.name("/c/1.csv", SPECTRUM, None)
    inside_b = names_in("file,name\n1.csv,here\nb/1.csv,below\n", "m", "/b")
    assert inside_b.name("/b/1.csv", SPECTRUM, None).spectrum.name == "here"


@pytest.mark.parametrize(
    "text", ["", "file,label\na,b", "file,name\na,x\na,y", "file,name\n,x", "file,name\na,nylon 6,6"]
)
def test_a_doubtful_manifest_is_refused(text):
    with pytest.raises(InvalidInput, match=r"names\.csv"):
        names_in(text, "names.csv")


def test_a_missing_column_is_not_taken_for_an_option():
    with pytest.raises(InvalidInput, match="lacks the column") as raised:
        names_in("file,label\na,b", "m")
    assert raised.value.option is None


@pytest.mark.parametrize("mark", ",;\t|")
@pytest.mark.parametrize(
    "above", ["", "sep={0}\n", "Samples of March, by Ada{0}{0}\n{0}{0}\n", "# made: 2026-01-02\n#"]
)
@pytest.mark.parametrize("below", ["", "{0}{0}nm\n", "\n# the first, a\n#b\nTotal{0}2\n"])
def test_a_manifest_is_read_however_it_was_saved(mark, above, below):
    laser = "785.5" if mark == "," else "785,5"
    text = (
        f'{above}File{{0}}NAME{{0}}Laser Nm\n{below}A.CSV{{0}}"nylon 6,6"{{0}}{laser}\nb{{0}}talc{{0}}NaN\n{{0}}{{0}}\n'
    )
    manifest = names_in(text.format(mark))
    found = [manifest.name(label, SPECTRUM, None).spectrum for label in ("a.csv", "b.txt")]
    assert [(each.name, each.laser_nm, each.metadata) for each in found] == [
        ("nylon 6,6", 785.5, {}),
        ("talc", None, {}),
    ]


def test_files_that_differ_in_case_do_not_share_a_row():
    manifest = names_in("file,name\nCO.csv,carbon monoxide\n")
    assert manifest.name("CO.csv", SPECTRUM, None).spectrum.name == "carbon monoxide"
    with pytest.raises(InvalidInput, match="already"):
        manifest.name("Co.csv", SPECTRUM, None)


@pytest.mark.parametrize(
    ("mark", "cells", "values"),
    [
        (";", ["1.000", "4,61"], [1000, 4.61]),
        (";", ["1.000,5", "2"], [1000.5, 2]),
        (";", ["1,250", "2"], [1.25, 2]),
        (",", ['"1,250"', "0.5"], [1250, 0.5]),
        (",", ["1.250", "2"], [1.25, 2]),
        (";", ["1.250", "2"], None),
        (",", ['"1,250"', "2"], None),
        ("\t", ["1.250", "750"], None),
    ],
)
def test_a_thousands_mark_is_told_by_the_other_numbers_or_refused(mark, cells, values):
    table = SideTable(f"file{mark}a\nx{mark}{cells[0]}\ny{mark}{cells[1]}\n", "m")
    if values:
        assert table.numbers([1]) == [values]
    else:
        with pytest.raises(InvalidInput, match=r"line 2: a is .* two ways"):
            table.numbers([1])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["甲醇", "甲苯"]),
        ("cp932", ["エタノール", "方解石"]),
        ("cp1251", ["кварц", "гипс"]),
        ("cp1252", ["Essigsäure", "5 µm at 20 °C"]),
        ("utf-16", ["éthanol", "水"]),
    ],
)
def test_names_in_a_code_page(tmp_path, encoding, names):
    (path := tmp_path / "m.csv").write_text("file,name\na.csv,{}\nb.csv,{}\n".format(*names), encoding)
    assert [cells[1] for _, cells in NameManifest.read(path).table.rows] == names


def test_the_encoding_can_be_given(tmp_path):
    (path := tmp_path / "m.csv").write_text("file,name\na.csv,에탄올\n", "cp949")
    assert NameManifest.read(path, "cp949").table.rows == [(2, ["a.csv", "에탄올"])]
    for encoding, error in (("utf-8", "cannot be read; set `encoding`"), ("hex", "is not known")):
        with pytest.raises(InvalidInput, match=error):
            NameManifest.read(path, encoding)
