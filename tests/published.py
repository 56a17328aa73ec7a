"""Stand-ins for the public libraries' files, with simulated spectra, and a server for them on 127.0.0.1."""

import contextlib
import dataclasses
import functools
import hashlib
import http.server
import threading
import zipfile
from pathlib import Path

from ramandb_spectra.libraries import public
from tests.simulated import scan

# record -> (published name, simulated substance)
OPEN_SPECY = {1: ("HDPE", 0), 2: ("Chalk", 1), 3: ("Calcite", 1), 4: ("Varnish", 2), 5316: ("Polyvinylchloride", 3)}


def write_wheel(path, files):
    name, version = path.name.split("-")[:2]
    about = {
        "METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        "Requires-Dist: absent\nRequires-Python: <3\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    with zipfile.ZipFile(path, "w") as wheel:
        for member, text in (files | {f"{name}-{version}.dist-info/{key}": about[key] for key in about}).items():
            wheel.writestr(member, text)
    return path


def open_specy_wheel(folder):
    """The rows of its spectra alternate, as some do in the real one."""
    spectra = {record: scan(number, record) for record, (_, number) in OPEN_SPECY.items()}
    points = [f"{each.x[at]},{each.y[at]},{record},0" for at in range(1000) for record, each in spectra.items()]
    head = "sample_name,spectrum_identity,spectrum_id,organization,rid,material_producer,laser_light_used"
    records = [f"{record},{name},x,A simulated lab,,,532 nm" for record, (name, _) in OPEN_SPECY.items()]
    files = {
        "pyopenspecy/data/raman_library.csv": "\n".join(["wavenumber,intensity,sample_name,group", *points]),
        "pyopenspecy/data/raman_metadata.csv": "\n".join([head, *records]),
    }
    return write_wheel(folder / "pyopenspecy-0.0.1-py3-none-any.whl", files)


def ramanbiolib_wheel(folder):
    x, y = scan(5).x.tolist(), scan(5).y.tolist()
    files = {
        "ramanbiolib/db/raman_spectra_db.csv": f'id,component,wavenumbers,intensity\n1,d-(+)-dextrose,"{x}","{y}"\n',
        "ramanbiolib/db/metadata_db.csv": "id,type,reference,laser_wavelength\n1,Saccharides,a simulation,785.0\n",
    }
    return write_wheel(folder / "ramanbiolib-1.0.0.post5-py3-none-any.whl", files)


def pin(monkeypatch, wheel):
    """Make the stand-in's checksum the one that is expected."""
    digest = hashlib.sha256(wheel.read_bytes()).hexdigest()
    pinned = [
        dataclasses.replace(each, sha256=digest) if each.file == wheel.name else each for each in public._PUBLICATIONS
    ]
    monkeypatch.setattr(public, "_PUBLICATIONS", pinned)
    return wheel


def write_rruff_zip(path, **others):
    """Two garnets, one of them both raw and processed."""
    with zipfile.ZipFile(path, "w") as archive:
        for take, (name, number, kind) in enumerate(
            [("Pyrope", 0, "Processed"), ("Pyrope", 0, "RAW"), ("Almandine", 1, "RAW")]
        ):
            spectrum = scan(number, take)
            points = "".join(map("{:.2f}, {:.2f}\n".format, spectrum.x, spectrum.y))
            member = f"{name}__R00000{number}__Raman__532__0__unoriented__Raman_Data_{kind}__{take}.txt"
            archive.writestr(member, f"##NAMES={name}\n##RRUFFID=R00000{number}\n{points}##END=\n")
        for member, text in others.items():
            archive.writestr(f"{member}.txt", text)
    return path


class _Files(http.server.SimpleHTTPRequestHandler):
    """With `cut_at`, it hangs up there, and serves the rest only as a range."""

    cut_at = None

    def log_message(self, *_):
        pass

    def do_GET(self):
        if not self.cut_at:
            return super().do_GET()
        data, resumed = Path(self.translate_path(self.path)).read_bytes(), self.headers["If-Range"] == '"1"'
        start = int(self.headers["Range"].strip("bytes=-")) if resumed else 0
        self.send_response(206 if resumed else 200)
        self.send_header("ETag", '"1"')
        self.send_header("Content-Length", str(len(data) - start))
        self.end_headers()
        self.wfile.write(data[start:] if resumed else data[: self.cut_at])


@contextlib.contextmanager
def served_files(folder, cut_at=None):
    """Gives the folder's URL."""
    quiet = type("Files", (_Files,), {"cut_at": cut_at})
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(quiet, directory=folder)) as server:
        server.handle_error = lambda *_: None  # a client that hangs up would get a traceback into the captured output
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextlib.contextmanager
def local_rruff(folder, monkeypatch, cut_at=None):
    """RRUFF's download comes from this process, and goes to a cache in the folder."""
    folder.mkdir(exist_ok=True)
    write_rruff_zip(folder / "minerals.zip")
    with served_files(folder, cut_at) as url:
        monkeypatch.setenv("RAMANDB_RRUFF_URL", f"{url}/minerals.zip")
        monkeypatch.setenv("RAMANDB_CACHE", str(folder / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield url
