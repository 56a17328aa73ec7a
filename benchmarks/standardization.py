"""The four methods on measured polystyrene and calcite, recovery of a known warp, and CPU time."""

import tempfile
import time
import timeit
from functools import partial

import numpy as np
from pybaselines import Baseline

import ramandb
from ramandb_spectra.core import Grid
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.standardization.pipeline import Blank, Pipeline, Ripple
from ramandb_spectra.standardization.results import ShiftOptions
from ramandb_spectra.standardization.scans import native_points
from ramandb_spectra.standardization.standardize import fit_spectra
from ramandb_spectra.standardization.standards import BANDS
from tests.measured import DATA, load
from tests.simulated_instrument import band_position

METHODS = ("linear", "mwfft", "standard", "best")
COMPARED = np.arange(400.0, 1701)
WARPS = (
    lambda x: 2 - 3e-3 * (x - 1000) + 1.5e-6 * (x - 1000) ** 2,
    lambda x: 3 + 4 * np.sin(x / 400),
    lambda x: 4 * np.sin(x / 250),
)


def scans(substance):
    return {path.parent.name: ramandb.read(path)[0] for path in sorted(DATA.glob(f"instruments/*/{substance}.csv"))}


def flat(spectrum):
    y = np.interp(COMPARED, spectrum.x, spectrum.y)
    return y - Baseline().arpls(y, lam=1e6)[0]


def options(method):
    return {"method": method, "standard": "polystyrene" if method == "standard" else None}


def milliseconds(work, number=1):
    work()
    return 1000 * float(np.median(timeit.repeat(work, timer=time.process_time, number=number, repeat=5))) / number


def row(label, values, digits=3):
    print(f"| {label} | " + " | ".join(f"{value:.{digits}f}" for value in values) + " |")


def correlations(db, polystyrene):
    """Pearson's r with the primary instrument over 400 to 1700 cm-1, after arPLS."""
    primary, table = polystyrene["primary"], []
    for name, scan in polystyrene.items():
        if name != "primary":
            results = [scan] + [db.standardize(scan, primary, **options(method)).spectrum for method in METHODS]
            table.append([np.corrcoef(flat(result), flat(primary))[0, 1] for result in results])
            row(name, table[-1])
    row("mean correlation", np.mean(table, axis=0))


def transfer(db, polystyrene, calcite):
    """Calibrate on polystyrene; how far is calcite's strongest band from where the primary has it?"""
    wanted, table = band_position(calcite["primary"], 1086), []
    for name in set(calcite) - {"primary"}:
        results = [calcite[name]]
        for method in METHODS:
            reference = None if method == "standard" else polystyrene["primary"]
            db.calibrate(name, polystyrene[name], reference, **options(method))
            results.append(db.standardize(calcite[name].replace(instrument=name)).spectrum)
        table.append([abs(band_position(result, result.x[_top(result)]) - wanted) for result in results])
    row("calcite, mean error (cm-1)", np.mean(table, axis=0), 2)


def _top(spectrum):
    return (spectrum.y * (np.abs(spectrum.x - 1086) < 20)).argmax()


def warps(db, polystyrene):
    """Each scan resampled onto three bent axes, and fitted to itself: the error of the shift at the listed bands."""
    bands, table = np.array([band for band in BANDS["polystyrene"] if band < 1700]), []
    for scan in polystyrene.values():
        for warp in WARPS:
            bent = scan.replace(y=np.interp(scan.x, scan.x + warp(scan.x), scan.y))
            results = [db.standardize(bent, scan, **options(method)) for method in ("linear", "mwfft", "best")]
            found = [np.interp(bands, result.spectrum.x, result.shift_profile) for result in results]
            table.append([np.abs(shifts + warp(bands)).max() for shifts in (0, *found)])
    none, linear, mwfft, best = np.max(table, axis=0)
    print(f"| known warp, worst error (cm-1) | {none:.2f} | {linear:.2f} | {mwfft:.2f} | | {best:.2f} |")


def windows(db, polystyrene):
    primary, others = polystyrene["primary"], [scan for name, scan in polystyrene.items() if name != "primary"]
    for window in (20, 40, 70, 140, 280):
        results = [db.standardize(scan, primary, method="mwfft", window=window).spectrum for scan in others]
        row(f"mwfft, window {window}", [np.mean([np.corrcoef(flat(one), flat(primary))[0, 1] for one in results])])


def related(db, method):
    """Simulated tablets: one measured chemical as the drug, and another at up to its height as each maker's filler."""
    rng, x, errors, strangers = np.random.default_rng(0), np.arange(300.0, 1900, 1.5), [], 0
    rows = [np.interp(x, *native_points(chemical)) for chemical in load("chemicals")]
    rows = [(y - y.min()) / np.ptp(y) for y in rows]
    for trial in range(60):
        drug, other, *fillers = (rows[at] for at in rng.choice(len(rows), 6, replace=False))
        new, *kin = (ramandb.Spectrum(x, drug + rng.uniform(0.2, 1) * filler) for filler in fillers)
        warp = WARPS[trial % len(WARPS)](x)
        result = db.standardize(new.replace(x=x + warp), related=kin, method=method)
        if result.corrected:
            weights = np.maximum(new.y - Baseline().arpls(new.y, lam=1e6)[0], 0) ** 2
            errors.append([np.average(np.abs(off), weights=weights) for off in (warp, result.spectrum.x - x)])
        strangers += db.standardize(ramandb.Spectrum(x, other), related=kin, method=method).corrected
    print(f"related, {method}: {len(errors)} of 60 corrected, and {strangers} of 60 other chemicals")
    print(
        "  error at the bands, before and after: mean", np.mean(errors, 0).round(2), "worst", np.max(errors, 0).round(2)
    )


def speed(db, polystyrene):
    """Whole embedded calls, and the work that each streamed scan needs, beside one arPLS baseline or `prepare`."""
    primary, scan, grid = polystyrene["primary"], polystyrene["bwtek532-a"], Grid()
    peer = milliseconds(lambda: Baseline().arpls(scan.y, lam=1e6))
    print(f"\nOne arPLS baseline of {len(scan.x)} points: {peer:.1f} ms")
    for method in METHODS:
        times = [milliseconds(partial(db.standardize, s, primary, **options(method))) for s in polystyrene.values()]
        typical = np.median(times)
        print(f"{method}: median {typical:.0f} ms ({typical / peer:.1f} baselines), slowest {max(times):.0f} ms")
    peer = milliseconds(partial(prepare, scan, grid), 50)
    print(f"\nPreprocessing one scan: {peer:.2f} ms")
    fitted = {m: fit_spectra([(scan, primary, "polystyrene")], ShiftOptions(m), Pipeline()).correction for m in METHODS}
    for label, work in {
        "apply standard": partial(Pipeline(shift=fitted["standard"]).apply, scan),
        "apply best": partial(Pipeline(shift=fitted["best"]).apply, scan),
        "apply blank": partial(Pipeline(blank=Blank(primary.x, primary.y)).apply, scan),
        "apply ripple": partial(Pipeline(ripple=Ripple((30.0,))).apply, scan),
    }.items():
        took = milliseconds(work, 50)
        print(f"{label}: {took:.3f} ms ({took / peer:.2f} of that)")


def main():
    polystyrene = scans("polystyrene")
    with tempfile.TemporaryDirectory() as folder, ramandb.open(folder) as db:
        print("| | as measured | " + " | ".join(METHODS) + " |")
        correlations(db, polystyrene)
        transfer(db, polystyrene, scans("calcite"))
        warps(db, polystyrene)
        windows(db, polystyrene)
        related(db, "mwfft")
        related(db, "best")
        speed(db, polystyrene)


if __name__ == "__main__":
    main()
