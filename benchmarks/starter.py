"""Whether the public libraries answer as well together as alone: python -m benchmarks.starter

It downloads two of them. Each set of measured scans is identified against the library that holds most of its
substances, and then against `starter`.
"""

import os
import tempfile
import zipfile

import numpy as np

import ramandb
from tests.measured import DATA, load
from tests.published import served_files

SETS = {
    "plastics/known": "open-specy",
    "field/polymers/known": "open-specy",
    "minerals/known": "open-specy",
    "mixtures/solvents-38/repeats": "enlighten",
    "field/openraman/known": "enlighten",
    "strangers/organics": "enlighten",
}


def answers(library):
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        db.add(ramandb.read_library(library))
        return {scans: [found.name for found in db.identify_many(load(scans))] for scans in SETS}


def main():
    with tempfile.TemporaryDirectory() as site, served_files(site) as url:
        zipfile.ZipFile(DATA / "enlighten-library.zip").extractall(site)
        os.environ["RAMANDB_ENLIGHTEN_URL"] = f"{url}/enlighten/assets/example_data/default_matching_library"
        found = {library: answers(library) for library in ("open-specy", "enlighten", "starter")}
    print("| Scans | Count | Matched by its library | By starter | To another name |")
    for scans, own in SETS.items():
        pairs = list(zip(found[own][scans], found["starter"][scans], strict=True))
        counts = np.sum([(bool(a), bool(b), bool(a and b and a != b)) for a, b in pairs], axis=0)
        print(f"| {scans} | {len(pairs)} |", *(f"{count} |" for count in counts))


if __name__ == "__main__":
    main()
