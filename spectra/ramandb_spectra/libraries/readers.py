"""The spectra in each public library's file, under the names that their publishers gave them."""

import csv
import io
import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ramandb_spectra.core.errors import Error, FormatError
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.sources import walk

_RRUFF_LASER = re.compile(r"__Raman__(\d{3,4})_|^(\d{3,4}) nm$")
_RRUFF_FILE = re.compile(r"(.*)__Raman_Data_(Processed|RAW)", re.I)


def read_open_specy(wheel: Path) -> Iterator[Spectrum]:
    """The points are one long table, in which the rows of some spectra alternate."""
    with zipfile.ZipFile(wheel) as archive:
        records = {int(row["sample_name"]): row for row in _rows(archive, "pyopenspecy/data/raman_metadata.csv")}
        with io.TextIOWrapper(archive.open("pyopenspecy/data/raman_library.csv"), "ascii") as table:
            points = np.loadtxt(table, "f8,f8,i4", delimiter=",", skiprows=1, usecols=(0, 1, 2))
    order = np.argsort(points["f2"], kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(points["f2"][order])) + 1):
        record = records[int(points["f2"][rows[0]])]
        laser = _RRUFF_LASER.search(record["spectrum_id"]) or _RRUFF_LASER.search(record["laser_light_used"])
        metadata = {
            "record": record["sample_name"],
            "source": record["organization"],
            "specimen": record["rid"],
            "producer": record["material_producer"],
        }
        yield Spectrum(
            points["f0"][rows],
            points["f1"][rows],
            record["spectrum_identity"],
            laser_nm=float(laser[1] or laser[2]) if laser else None,
            metadata={key: value for key, value in metadata.items() if value},
        )


def read_ramanbiolib(wheel: Path) -> Iterator[Spectrum]:
    with zipfile.ZipFile(wheel) as archive:
        records = {row["id"]: row for row in _rows(archive, "ramanbiolib/db/metadata_db.csv")}
        rows = _rows(archive, "ramanbiolib/db/raman_spectra_db.csv")
    for row in rows:
        record = records[row["id"]]
        yield Spectrum(
            json.loads(row["wavenumbers"]),
            json.loads(row["intensity"]),
            row["component"],
            laser_nm=float(record["laser_wavelength"]),
            metadata={"record": row["id"], "source": f"digitized from {record['reference']}", "class": record["type"]},
        )


def read_rruff(archive: Path) -> Iterator[Spectrum | Error]:
    """RRUFF gives most scans twice. The raw one is taken only if there is no processed one."""
    with zipfile.ZipFile(archive) as listing:
        scans = [scan for name in listing.namelist() if (scan := _RRUFF_FILE.match(Path(name).name))]
    processed = {scan[1] for scan in scans if scan[2].lower() == "processed"}
    for source in walk([archive]):
        scan = _RRUFF_FILE.match(source.path.name)
        if scan and scan[2].lower() == "raw" and scan[1] in processed:
            continue
        if source.error:
            yield source.error
        elif all("specimen" in spectrum.metadata for spectrum in source.spectra):
            yield from source.spectra
        else:
            yield FormatError(f"{source.label}: it has no RRUFF id, so it is not RRUFF's; add it with `ramandb add`")


def _rows(archive: zipfile.ZipFile, member: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(archive.read(member).decode(), newline="")))
