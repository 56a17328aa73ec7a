import json
import zipfile

import numpy as np
import pytest

import ramandb
from ramandb_spectra.formats.pack import write_pack
from tests.simulated import references, scan


def test_a_pack_carries_names_groups_credit_and_corrected_spectra(db, tmp_path):
    db.add(references(3))
    db.calibrate("probe", [scan(0, 1, shift=4, instrument="probe")], ["substance 0"])
    db.add(scan(5, shift=4, name="ü/five", instrument="probe", metadata={"source": "a friend"}))
    db.alias("ü/five", "5")
    db.group(["substance 1", "5"], "odd")
    db.edit_references(2, metadata={"lot": 7})
    path = tmp_path / "odd.rdbpack"
    assert db.pack(path, substances="odd", source="our lab", terms="CC0") == 2
    with ramandb.open(tmp_path / "other") as other:
        other.add(references(1))
        other.calibrate("probe", [scan(0, 1, shift=-6, instrument="probe")], ["substance 0"])  # a namesake
        other.add(ramandb.read_pack(path))
        assert [(each.name, each.aliases) for each in other.substances("odd")] == [
            ("substance 1", ()),
            ("ü/five", ("5",)),
        ]
        assert other.reference(2).metadata == {"lot": "7", "source": "our lab", "terms": "CC0"}
        assert other.reference(3).metadata["source"] == "a friend"
        other.pack(path, substances="5")
    (again,) = ramandb.read_pack(path)
    assert np.allclose(again.spectrum.x, scan(5).x - 4, atol=1)
    with pytest.raises(ramandb.NotFound):
        db.pack(path, where={"lot": 8})
    assert len(list(ramandb.read_pack(path))) == 1 and not list(tmp_path.glob("*.partial"))


@pytest.mark.parametrize("suffix", [".rdbpack", ".jdx", ".csv"])
def test_the_unknowns_of_two_labs_stay_apart(cli, tmp_path, suffix):
    for number, lab in enumerate("abc"):
        with ramandb.open(tmp_path / lab) as db:
            assert [seen.name for seen in db.stream([scan(number)])] == ["unknown-1"]
        cli("pack" if suffix == ".rdbpack" else "export", tmp_path / f"{lab}{suffix}", "--db", tmp_path / lab)
    ran = cli("add", *(tmp_path / f"{lab}{suffix}" for lab in "abc"), "--db", tmp_path / "c")
    assert "2 added, 1 already there" in ran.out and "only in the database that it came from" in ran.err
    with ramandb.open(tmp_path / "c") as db:
        assert [(each.provisional, each.references) for each in db.substances()] == [(True, 1)] * 3


@pytest.mark.parametrize(
    ("member", "spoil", "complaint"),
    [
        ("pack.json", lambda text: text.replace(b'"version": 1', b'"version": 2'), "upgrade"),
        ("pack.json", lambda text: b"[]", "not a pack"),
        ("points.f64", lambda data: data[:-8], "damaged"),
        ("points.f64", lambda data: bytes(40 * 2**20), "limit"),
        ("references.jsonl", lambda text: text.replace(b"1000", b"1000000000000"), "line 1"),
        ("references.jsonl", lambda text: text.replace(b'"substance 1"', b"[]"), "line 2"),
        ("references.jsonl", lambda text: json.dumps({"points": 1, "aliases": ["\ud800"]}).encode(), "damaged"),
    ],
)
def test_a_bad_pack_gives_nothing(tmp_path, member, spoil, complaint):
    write_pack(good := tmp_path / "good.rdbpack", map(ramandb.Entry, references(2)))
    with (
        zipfile.ZipFile(good) as source,
        zipfile.ZipFile(bad := tmp_path / "bad.rdbpack", "w", zipfile.ZIP_DEFLATED) as copy,
    ):
        for name in source.namelist():
            copy.writestr(name, spoil(source.read(name)) if name == member else source.read(name))
    with pytest.raises(ramandb.Error, match=f"bad.rdbpack: .*{complaint}"):
        next(ramandb.read_pack(bad))
