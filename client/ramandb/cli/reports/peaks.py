"""What `ramandb peaks` prints and writes."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ramandb.cli.output import as_json, count, print_facts, print_json, print_table, say, warn
from ramandb_spectra.formats.results import write_results
from ramandb_spectra.peaks.result import Peak, PeakFit, with_error

COLUMNS = {
    "center": "Center",
    "height": "Height",
    "fwhm": "FWHM",
    "area": "Area",
    "gaussian_fwhm": "Gaussian FWHM",
    "lorentzian_fwhm": "Lorentzian FWHM",
    "asymmetry": "Asymmetry",
    "lorentzian_share": "Lorentzian share",
    "scale": "Scale",
}
CURVES = ("x", "y", "baseline", "fitted", "start")  # left out of the JSON: --curves and --save write them
DECONVOLVED = ("height", "height_error", "fwhm", "fwhm_error")


def report_fits(fits: Sequence[tuple[str, PeakFit]], csv: Path | None, json: bool) -> None:
    if json:
        print_json(
            [{"source": label, **{k: v for k, v in vars(fit).items() if k not in CURVES}} for label, fit in fits]
        )
    else:
        for place, (label, fit) in enumerate(fits):
            if place:
                say()
            _show_fit(label, fit)
    if csv and fits:
        names = [field.name for field in fields(Peak) if field.name != "warnings"]
        extra = DECONVOLVED if any(fit.deconvolved for _, fit in fits) else ()
        rows = [
            [
                label,
                *(getattr(peak, name) for name in names),
                *(getattr(fit.deconvolved[place], name) for name in extra),
                fit.reduced_chi_square,
                "; ".join(peak.warnings),
            ]
            for label, fit in fits
            for place, peak in enumerate(fit.peaks)
        ]
        header = ["source", *names, *(f"deconvolved_{name}" for name in extra), "reduced_chi_square", "warnings"]
        write_results(csv, header, rows)


def report_found(found: Sequence[tuple[str, Any]], csv: Path | None, json: bool) -> None:
    rows = [(label, peak.center, peak.height, peak.fwhm, peak.shoulder) for label, peaks in found for peak in peaks]
    if json:
        print_json([{"source": label, "peaks": as_json(peaks)} for label, peaks in found])
    elif rows:
        shown = [(label, f"{c:.1f}", f"{h:.5g}", f"{w:.1f}", "shoulder" * s) for label, c, h, w, s in rows]
        print_table(("File", "Center", "Height", "FWHM", ""), shown)
    elif found:
        say("No peak stands clear of the noise; try a lower --min-height.")
    if csv:
        write_results(csv, ("source", "center", "height", "fwhm", "shoulder"), rows)


def write_curves(path: Path, fit: PeakFit) -> None:
    names = [f"peak {number} at {peak.center:.6g}" for number, peak in enumerate(fit.peaks, 1)]
    columns = np.vstack([fit.x, fit.y, fit.fitted, fit.baseline, fit.residual, fit.components()])
    write_results(path, [fit.unit, "measured", "fitted", "background", "residual", *names], columns.T.tolist())


def _show_fit(label: str, fit: PeakFit) -> None:
    say(f"{label}: {count(len(fit.peaks), 'peak')} from {fit.x[0]:g} to {fit.x[-1]:g} {fit.unit}")
    _show_peaks(fit.peaks)
    if fit.deconvolved:
        say()
        say("Without the instrument function:")
        _show_peaks(fit.deconvolved)
    say()
    values = [
        f"{name} {with_error(value, fit.background_errors[name])}"
        for name, value in fit.background_parameters.items()
        if not name.startswith("hump")
    ]
    print_facts(
        {
            "Background": f"{fit.background}: {', '.join(values)}" if values else fit.background,
            "Reduced χ²": f"{fit.reduced_chi_square:.5g} on {fit.degrees_of_freedom:,} degrees of freedom",
            "Noise": f"{fit.noise:.3g}",
        }
    )
    for text in fit.warnings:
        warn(text)


def _show_peaks(peaks: Sequence[Peak]) -> None:
    if not peaks:
        return
    columns = [name for name in COLUMNS if any(getattr(peak, name) is not None for peak in peaks)]
    rows = [
        (f"{number}", peak.name or peak.shape, *map(peak.shown, columns), "!" * bool(peak.warnings))
        for number, peak in enumerate(peaks, 1)
    ]
    say()
    print_table(("#", "Shape", *(COLUMNS[name] for name in columns), ""), rows)
