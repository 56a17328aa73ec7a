import pytest

from ramandb_spectra.core import FormatError
from ramandb_spectra.formats import recognition
from tests.spectra.formats.simulated import X, Y, holds, parse, rows

MODULE = """
from ramandb_spectra.core.spectrum import Spectrum

def read(data, file_name):
    if data.startswith(b"ACME"):
        return [Spectrum(range(100, 120), [data[4 + at] for at in range(20)])]
"""


@pytest.fixture(autouse=True)
def package(tmp_path, monkeypatch):
    (tmp_path / "acme_reader.py").write_text(MODULE)
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[ramandb.readers]\nacme = acme_reader:read\ngone = no_such_module:read\n")
    monkeypatch.syspath_prepend(tmp_path)
    recognition.installed_plugins.cache_clear()
    yield
    recognition.installed_plugins.cache_clear()


def test_added_reader_takes_its_files_and_leaves_the_rest():
    (spectrum,) = parse(b"ACME" + bytes(range(20)), laser_nm=532)
    assert holds(spectrum, range(100, 120), range(20)) and (spectrum.name, spectrum.laser_nm) == ("scan", 532)
    assert holds(parse(rows(X, Y))[0])


def test_faults_of_added_readers_are_named():
    with pytest.raises(FormatError, match="the added reader 'acme' failed"):
        parse(b"ACME")
    with pytest.raises(FormatError, match=r"no known format.*'gone' cannot be imported"):
        parse(bytes(range(256)))
