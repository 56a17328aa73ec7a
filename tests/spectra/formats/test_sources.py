import zipfile

from ramandb_spectra.formats.reading import read_file, walk
from tests.measured import DATA, needs_data
from tests.spectra.formats.simulated import X, Y, rows


def test_batch_goes_on_past_bad_files_in_order(tmp_path):
    (tmp_path / "b").mkdir()
    (tmp_path / "b/loop").symlink_to(tmp_path)
    for name in ("a.txt", "b/c.csv", ".hidden", "photo.png"):
        (tmp_path / name).write_text(rows(X, Y))
    (tmp_path / "bad.txt").write_text("nothing here")
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04" + bytes(50))
    with zipfile.ZipFile(tmp_path / "set.dat", "w") as archive:
        for name, text in (("z.txt", rows(X, Y)), ("../empty.txt", ""), ("__MACOSX/._z.txt", "x")):
            archive.writestr(name, text)
    sources = list(walk([tmp_path, tmp_path / "absent.txt"]))
    assert [(s.label.removeprefix(f"{tmp_path}/"), len(s.spectra)) for s in sources] == [
        ("a.txt", 1),
        ("b/c.csv", 1),
        ("bad.txt", 0),
        ("cut.zip", 0),
        ("set.dat/../empty.txt", 0),
        ("set.dat/z.txt", 1),
        ("absent.txt", 0),
    ]
    assert all(s.spectra or str(s.error).startswith(s.label) for s in sources)


def test_empty_folder_is_reported(tmp_path):
    (source,) = walk([tmp_path])
    assert "no files" in str(source.error)


@needs_data
def test_rruff_zip():
    spectra = read_file(DATA / "rruff-sample.zip")
    assert len(spectra) == 61
    assert all(s.metadata["file"].count(f"__{s.metadata['specimen']}__Raman__{s.laser_nm:.0f}") for s in spectra)


def test_files_come_as_people_sort_them_and_say_where_their_names_came_from(tmp_path):
    (folder := tmp_path / "scans").mkdir()
    with zipfile.ZipFile(tmp_path / "scans.zip", "w") as archive:
        for name, text in (("s10.txt", rows(X, Y)), ("S2.txt", "Sample: PET\n" + rows(X, Y)), ("s1.txt", rows(X, Y))):
            (folder / name).write_text(text)
            archive.writestr(name, text)
    for given in (folder, tmp_path / "scans.zip"):
        found = [(source.path.stem, *source.header_names) for source in walk(given)]
        assert found == [("s1", None), ("S2", "PET"), ("s10", None)]
