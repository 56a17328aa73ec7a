import time

import pytest

from ramandb_spectra.core import InvalidInput, LimitExceeded
from ramandb_spectra.formats.manifest import NameManifest, NameRule, parse_manifest
from tests.simulated import scan

SPECTRUM = scan(0)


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
    manifest = NameManifest("file,name\n1.csv,any\nb/1.csv,in b\nb/1.csv#2,the second\nz.zip/2.csv,zipped\n", "m")
    names = [manifest.name(label, SPECTRUM, None).spectrum.name for label in ("/a/1.csv", "/b/1.csv#1", "/b/1.csv#2")]
    assert names == ["any", "in b", "the second"]
    assert manifest.files() == ["1.csv", "b/1.csv", "z.zip"] and manifest.unused() == ["z.zip/2.csv"]
    with pytest.raises(InvalidInput, match="already"):
        manifest.name("/c/1.csv", SPECTRUM, None)
    inside_b = NameManifest("file,name\n1.csv,here\nb/1.csv,below\n", "m", "/b")
    assert inside_b.name("/b/1.csv", SPECTRUM, None).spectrum.name == "here"


@pytest.mark.parametrize(
    "text", ["", "file,label\na,b", "file,name\na,x\na,y", "file,name\n,x", "file,name\na,nylon 6,6"]
)
def test_a_doubtful_manifest_is_refused(text):
    with pytest.raises(InvalidInput, match=r"names\.csv"):
        NameManifest(text, "names.csv")


def test_a_lenient_reading_takes_what_spreadsheets_and_people_write():
    text = 'sep=;\n\nfile; "a; b"\n;\n1.csv\n'
    assert parse_manifest(text, "m", lenient=True) == (["file", "a; b"], [(5, ["1.csv", ""])], ";")


def test_a_missing_column_is_not_taken_for_an_option():
    with pytest.raises(InvalidInput, match="lacks the column") as raised:
        NameManifest("file,label\na,b", "m")
    assert raised.value.option is None


@pytest.mark.parametrize("above", ["sep=,", "Samples of March"])
def test_a_line_above_the_headings_is_not_blamed_on_a_comma_below(above):
    with pytest.raises(InvalidInput, match="lacks the column 'file' or 'name'"):
        NameManifest(f"{above}\nfile,name,group\n1.csv,quartz,minerals\n", "m")
