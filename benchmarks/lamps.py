"""Lamp calibration: on measured instruments, on simulated ones of many kinds, and on scans that it must refuse."""

import sys
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

import ramandb
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.core.axis import shift_to_nm
from ramandb_spectra.standardization.lamp import fit_lamp
from ramandb_spectra.standardization.pipeline import Pipeline
from ramandb_spectra.standardization.results import ShiftOptions, rms_residual
from ramandb_spectra.standardization.standard_bands import find_single_band
from ramandb_spectra.standardization.standardize import despiked_points, fit_spectra
from ramandb_spectra.standardization.standards import BANDS as LISTED
from ramandb_spectra.standardization.standards import SINGLE_BANDS
from tests.measured import DATA, load
from tests.simulated_instrument import band_position
from tests.simulated_lamp import axis_error, hide_lines, spectrograph, with_axis_error

LASERS = (488.0, 514.5, 532.0, 632.8, 660.0, 785.0, 830.0, 1064.0)
BANDS = (620.9, 1001.4, 1602.3)


def with_axis(scan, unit, laser_nm):
    x = {"cm-1": scan.x, "nm": shift_to_nm(scan.x, laser_nm), "pixel": np.arange(len(scan.x))}[unit]
    return ramandb.Spectrum(x, scan.y, unit=unit, laser_nm=laser_nm)


def measured():
    print("instrument, axis: lines, RMS residual, resolution, laser; polystyrene's mean error before and after")
    for folder in sorted((DATA / "lamps").iterdir()):
        laser = float(folder.name[-3:])
        scans = [ramandb.read(folder / f"{name}.txt")[0] for name in ("neon", "silicon", "polystyrene")]
        for unit in ("cm-1", "nm", "pixel"):
            neon, silicon, plastic = (with_axis(scan, unit, laser) for scan in scans)
            try:
                fit = fit_lamp(neon, silicon, laser)
            except InvalidInput as error:
                print(f"{folder.name}, {unit}: refused: {error}")
                continue
            corrected = Pipeline(shift=fit.correction).apply(plastic)
            before, after = (np.mean([abs(band_position(s, at) - at) for at in BANDS]) for s in (scans[2], corrected))
            residual = rms_residual(fit.bands)
            print(
                f"{folder.name}, {unit}: {len(fit.bands)}, {residual:.2f}, {fit.resolution:.1f}, {fit.laser_nm:.3f}; "
                f"{before:.2f} -> {after:.2f}",
                *fit.warnings,
            )


def less_evidence():
    print("instrument: polystyrene's mean error with the lines below 1680 hidden, without silicon, calibrated twice")
    for folder in sorted((DATA / "lamps").iterdir()):
        neon, silicon, plastic = (ramandb.read(folder / f"{n}.txt")[0] for n in ("neon", "silicon", "polystyrene"))
        laser, errors = float(folder.name[-3:]), []
        once = Pipeline(shift=fit_lamp(neon, silicon, laser).correction)
        for lamp, wafer, sample in (
            (hide_lines(neon, 1680), silicon, plastic),
            (neon, None, plastic),
            map(once.apply, (neon, silicon, plastic)),
        ):
            try:
                corrected = Pipeline(shift=fit_lamp(lamp, wafer, laser).correction).apply(sample)
                errors.append(f"{np.mean([abs(band_position(corrected, at) - at) for at in BANDS]):.2f}")
            except InvalidInput:
                errors.append("refused")
        print(f"{folder.name}:", *errors)


def rms(errors, shifts, low=400, high=1800):
    return np.sqrt(np.mean(errors[(shifts > low) & (shifts < high)] ** 2))


def good_and_bad_axes(seeds):
    """Simulated neon and silicon. Short exposures leave a 532 nm laser no line below 1400 cm-1."""
    print("axis, lasers: calibrated, not sure, over 0.3 cm-1 worse; median error before, after; 90th percentile after")
    kinds = {"good": (0.3, 0), "good below 1500": (0.3, 2.5), "fair": (1.5, 0), "bad": (8, 0)}
    for (kind, (size, bend)), lasers in product(kinds.items(), ((532.0,), (632.8, 785.0))):
        rows = []
        for seed in seeds:
            rng = np.random.default_rng(seed)
            laser, unit = rng.choice(lasers), str(rng.choice(["cm-1", "nm"]))
            made = spectrograph(rng, laser, unit, high=4000 if laser < 600 else 3200, pixels=rng.choice([1024, 2048]))
            made, true = replace(made, tail=made.tail / 10, width=rng.uniform(1.6, 4)), made.shifts
            past = np.maximum(true - 1500, 0) / (true.max() - 1500)
            made = with_axis_error(made, off := axis_error(rng, true, size) + rng.normal(0, bend) * past**2)
            faults = {"peak": 10 ** rng.uniform(3.3, 5.3), "strays": rng.integers(4), "spikes": rng.integers(3)}
            scans = made.lamp(rng, "neon", **faults), made.sample(rng, [rng.normal(520.7, 0.3)], [1])
            try:
                fit = fit_lamp(*(scan.replace(laser_nm=laser) for scan in scans), laser)
            except InvalidInput:
                continue
            left = Pipeline(shift=fit.correction).apply(scans[0]).x - true
            rows.append((not fit.sure, rms(off, true), rms(left, true)))
        unsure, before, after = np.array(rows).T
        counts = f"{len(rows)} of {len(seeds)}, {unsure.sum():.0f}, {(after > before + 0.3).sum()}"
        errors = np.round([np.median(before), *np.percentile(after, [50, 90])], 2)
        print(f"{kind}, {lasers}: {counts};", *errors)


def shift_standards(seeds):
    """Simulated scans whose bands lie some 0.4 cm-1 from the listed values."""
    print("standard: mean error over 200 to 3200 cm-1 before and after, for a good, a fair and a bad axis")
    for standard, size in product(("polystyrene", "sulfur", "silicon"), (0.3, 1.5, 8)):
        x, listed, rows = np.arange(60, 3300, 1.5), np.array(LISTED.get(standard, [520.7])), []
        for rng in map(np.random.default_rng, seeds):
            off, bands = axis_error(rng, x, size), rng.normal(listed, 0.4)
            y = (1 / (1 + (((x - off)[:, None] - bands) / 4) ** 2)).sum(axis=1) + rng.normal(0, 0.004, len(x))
            with suppress(InvalidInput):
                fit = fit_spectra([(ramandb.Spectrum(x, y), None, standard)], ShiftOptions("standard"), Pipeline())
                rows.append([rms(errors, x, 200, 3200) for errors in (off, fit.correction.shifts(x) - x + off)])
        print(f"{standard}, {len(rows)} of {len(seeds)}:", *np.mean(rows, axis=0).round(2))


def simulated_scans(seed):
    """A random instrument, its gas, and its scans of that lamp and of silicon."""
    rng = np.random.default_rng(seed)
    laser, unit, gas = rng.choice(LASERS), rng.choice(["cm-1", "nm", "pixel"]), rng.choice(["neon", "argon"])
    high = min(rng.choice([1300, 2000, 2600, 3400, 4200]), 2000 if laser > 1000 else 3200 if laser > 700 else 5000)
    shape = {"low": rng.uniform(-100, 300), "high": high, "pixels": rng.choice([512, 1024, 2048, 3648])}
    made = spectrograph(rng, laser, str(unit), error=rng.choice([2, 10, 60]), **shape)
    faults = {"peak": 10 ** rng.uniform(3.5, 5.4), "strays": rng.integers(6), "spikes": rng.integers(3)}
    lamp, silicon = made.lamp(rng, gas, **faults), made.sample(rng, [520.7], [1])
    return made, str(gas), lamp.replace(laser_nm=laser), silicon.replace(laser_nm=laser)


def simulated(seeds):
    errors = defaultdict(list)
    for seed in seeds:
        made, gas, lamp, silicon = simulated_scans(seed)
        try:
            shifts = Pipeline(shift=fit_lamp(lamp, silicon, made.nominal_nm).correction).apply(lamp).x
            true = np.sort(made.shifts)
            error = rms(shifts - true, true)
        except InvalidInput:
            error = np.nan
        for key in ((gas, f"{made.nominal_nm:6.1f}"), ("unit", made.unit), ("~", "all")):
            errors[key].append(error)
    print("simulated: instruments, calibrated; RMS error over 400 to 1800 cm-1: median, 95th percentile, worst")
    for key, found in sorted(errors.items()):
        done = np.array(found)[np.isfinite(found)]
        print(*key, len(found), len(done), *(np.percentile(done, [50, 95, 100]).round(2) if len(done) else ()))


def is_accepted(scan, laser_nm):
    try:
        return bool(fit_lamp(scan, None, laser_nm))
    except InvalidInput:
        return False


def cut_short():
    """Each measured lamp over a part of its range, so that the table's other lines are of no help."""
    for folder in sorted((DATA / "lamps").iterdir()):
        laser, errors = float(folder.name[-3:]), []
        scans = [ramandb.read(folder / f"{name}.txt")[0] for name in ("neon", "silicon", "polystyrene")]
        for (low, high), unit in product(((100, 1100), (200, 1850), (100, 2600), (450, 2000)), ("cm-1", "pixel")):
            part = (scans[0].x > low) & (scans[0].x < high)
            neon, silicon, plastic = (with_axis(s.replace(x=s.x[part], y=s.y[part]), unit, laser) for s in scans)
            try:
                corrected = Pipeline(shift=fit_lamp(neon, silicon, laser).correction).apply(plastic)
            except InvalidInput:
                continue
            errors.append(np.mean([abs(band_position(corrected, at) - at) for at in BANDS if at < high]))
        print(f"{folder.name}, cut short in 8 ways: {len(errors)} calibrated, worst error {max(errors, default=0):.2f}")


def overexposed():
    for folder in sorted((DATA / "lamps").iterdir()):
        neon, silicon, plastic = (ramandb.read(folder / f"{n}.txt")[0] for n in ("neon", "silicon", "polystyrene"))
        clipped = neon.replace(y=neon.y.clip(max=np.median(neon.y) + np.ptp(neon.y) / 30))
        corrected = Pipeline(shift=fit_lamp(clipped, silicon, float(folder.name[-3:])).correction).apply(plastic)
        error = np.mean([abs(band_position(corrected, at) - at) for at in BANDS])
        print(f"{folder.name}, clipped at a thirtieth of its height: error {error:.2f}")


def not_lamps(count):
    rng, taken = np.random.default_rng(0), 0
    for seed in range(count):
        made, lines = simulated_scans(seed)[0], rng.integers(6, 50)
        wavelengths = rng.uniform(made.wavelengths.min(), made.wavelengths.max(), lines)
        scan = made.record(rng, wavelengths, rng.lognormal(0, 1.5, lines)).replace(laser_nm=made.nominal_nm)
        taken += is_accepted(scan, made.nominal_nm)
    print(f"simulated lamps with lines at random, taken for neon or argon: {taken} of {count}")
    taken = 0
    scans = [*load("chemicals"), *load("minerals/known")[::3]][:count]
    for scan in scans:
        laser = rng.choice([532.0, 632.8, 785.0])
        taken += is_accepted(with_axis(scan, rng.choice(["cm-1", "pixel"]), laser), laser)
    print(f"measured Raman spectra taken for a lamp: {taken} of {len(scans)}")


def single_bands():
    scans = [*load("minerals/library"), *load("chemicals")]
    for standard in SINGLE_BANDS:
        taken = Counter(scan.name.lower() for scan in scans if find_single_band(despiked_points(scan), standard))
        own = sum(scan.name.lower() == standard for scan in scans)
        print(
            f"taken for {standard}: {taken.pop(standard, 0)} of its {own}; of {len(scans) - own} others,", taken.total()
        )


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    measured()
    less_evidence()
    cut_short()
    overexposed()
    simulated(range(1000, 1000 + count))
    good_and_bad_axes(range(1000, 1000 + count // 6))
    shift_standards(range(1000, 1000 + count // 6))
    not_lamps(90)
    single_bands()
