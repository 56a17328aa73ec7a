"""Draw standardizations, calibrations, drift and differences."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from ramandb.plots.figure import COLOURS, Target, add_legend, figure
from ramandb.plots.labels import SHIFT_LABEL, legend_label, name_source, shorten, wrap
from ramandb_proto.values.instruments import Calibration, Instrument
from ramandb_proto.values.scans import Trend
from ramandb_spectra.core import Floats, Spectrum
from ramandb_spectra.standardization.results import BandResidual, Difference, Standardization
from ramandb_spectra.standardization.scans import measured_in, native_points

ZOOM = 50  # cm⁻¹ to each side of the strongest band, where a shift can be seen
MAX_DRIFT_LINES = len(COLOURS)


def plot_standardization(
    target: Target, result: Standardization, label: str = "", scan: Spectrum | None = None
) -> None:
    """The spectra without baselines, their strongest band close up, and the shift profile."""
    from ramandb_spectra.standardization.agreement import LOWEST_JUDGED, remove_arpls_baseline  # loads SciPy

    label = label or result.spectrum.name or ""
    traces = [("reference", result.reference, "0.2"), ("measured", scan, COLOURS[1])]
    traces += [("corrected", result.spectrum, COLOURS[0])] * result.corrected
    shown = [(name, native_points(s), colour) for name, s, colour in traces if s and s.unit != "pixel"]
    with figure(target, (11, 6.5)) as drawing:
        axes = drawing.subplot_mosaic("AAAB;CCC.", height_ratios=(2, 1))
        drawing.suptitle(wrap(": ".join(filter(None, [name_source(label, 60), str(result).split(";")[0]])), 110))
        low = max([points[0][0] for _, points, _ in shown] or [0])
        high = min([points[0][-1] for _, points, _ in shown] or [0])
        axis = np.arange(max(low, min(LOWEST_JUDGED, high - 200)), min(high, low + 9000))
        for place, (name, points, colour) in enumerate(shown if len(axis) > 2 * ZOOM else ()):
            y = remove_arpls_baseline(points, axis)
            if place == 0:
                axes["B"].set_xlim(axis[y.argmax()] - ZOOM, axis[y.argmax()] + ZOOM)
            measured = measured_in(axis, points[0])
            for panel in "AB":
                axes[panel].plot(axis[measured], y[measured], color=colour, label=name)
            axes["A"].legend(frameon=False)
        axes["A"].set_ylabel("Intensity, baseline removed")
        axes["B"].set(xlabel=SHIFT_LABEL, yticks=[])
        axes["C"].set_xlabel(SHIFT_LABEL)
        axes["C"].sharex(axes["A"])
        if len(result.shift_profile) and result.corrected:
            _draw_shifts(axes["C"], result.spectrum.x, result.shift_profile, result.bands)
        else:
            axes["C"].plot([b.expected for b in result.bands], [b.residual for b in result.bands], "o")
            axes["C"].set_ylabel("Residual (cm⁻¹)")


def plot_calibration(target: Target, calibration: Calibration) -> None:
    """Its curve along the instrument's own axis; for a lamp, also each line's residual and width."""
    x, y, pixels = np.array(calibration.curve_x), np.array(calibration.curve_y), calibration.unit == "pixel"
    bands, lamp = calibration.bands, calibration.method == "lamp"
    with figure(target, (9, 7 if lamp else 4.5)) as drawing:
        if lamp:
            axes, residuals, widths = drawing.subplots(3, sharex=True, height_ratios=(2, 1, 1))
            residuals.axhline(0, color="0.7")
            residuals.plot([b.measured for b in bands], [b.residual for b in bands], "o", markersize=3)
            widths.plot([b.measured for b in bands], [b.width or np.nan for b in bands], "o", markersize=3)
            residuals.set_ylabel("Residual (cm⁻¹)")
            widths.set(ylabel="FWHM (cm⁻¹)", ylim=(0, 2 * (calibration.resolution or 1)))
        else:
            axes = drawing.subplots()
        axes.set_title(f"Calibration {calibration.id} of {shorten(calibration.instrument, 50)}: {calibration.kind}")
        drawing.axes[-1].set_xlabel("Pixel" if pixels else SHIFT_LABEL)
        if calibration.kind == "shift" and not pixels:
            _draw_shifts(axes, x, y, bands)
            return
        axes.plot(x, y)
        axes.plot([band.measured for band in bands], [band.expected for band in bands], "o")
        axes.set_ylabel({"shift": SHIFT_LABEL, "blank": "Intensity"}.get(calibration.kind, "Factor on the intensity"))


def plot_drift(target: Target, *instruments: Instrument) -> None:
    """The shift over time of the instruments that are furthest off, against the tolerance."""
    from matplotlib.dates import ConciseDateFormatter

    tracked = sorted((i for i in instruments if i.history), key=lambda i: -abs(i.drift or 0))[:MAX_DRIFT_LINES]
    with figure(target, (9, 4.5)) as drawing:
        axes = drawing.subplots()
        axes.set(title="Drift", xlabel="Time (UTC)", ylabel="Shift above the library (cm⁻¹)")
        lines = []
        for instrument in tracked:
            times: Any = [datetime.fromisoformat(point.time) for point in instrument.history]
            lines += axes.plot(times, [point.shift for point in instrument.history], ".-")
        if tracked:
            band = axes.axhspan(-tracked[0].tolerance, tracked[0].tolerance, color="0.92")
            names = [legend_label(shorten(each.name, 50)) for each in tracked]
            add_legend(axes, [*lines, band], [*names, "tolerance"], frameon=True)
            axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))


def plot_trend(target: Target, trend: Trend) -> None:
    """In local time, with a colour for each instrument."""
    from matplotlib.dates import ConciseDateFormatter

    times = np.array([datetime.fromisoformat(time).astimezone().replace(tzinfo=None) for time in trend.times])
    with figure(target, (9, 4.5)) as drawing:
        axes, instruments = drawing.subplots(), list(dict.fromkeys(trend.instruments))
        for name in instruments:
            own = np.array(trend.instruments) == name
            axes.plot(times[own], trend.values[own], ".", label=legend_label(shorten(name or "no instrument", 50)))
        axes.set(title=f"{len(times):,} scans", xlabel="Time", ylabel=wrap(trend.title, 50))
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))
        if any(instruments) and len(instruments) <= len(COLOURS):
            add_legend(axes, frameon=True)


def plot_difference(target: Target, result: Difference, first: str = "first", second: str = "second") -> None:
    """The difference, then the reconstructed spectrum if there is one, then each band's shift."""
    spectra = {"Difference": result.spectrum, "Reconstructed": result.reconstructed}
    shown = {name: spectrum for name, spectrum in spectra.items() if spectrum}
    with figure(target, (10, 6.5)) as drawing:
        *upper, lower = drawing.subplots(len(shown) + 1, sharex=True)
        drawing.suptitle(wrap(f"{first} − {result.scale:.3g} × {second}", 90))
        for axes, (name, spectrum) in zip(upper, shown.items(), strict=True):
            axes.plot(spectrum.x, spectrum.y)
            axes.set_ylabel(name)
        for significant, colour, name in ((True, COLOURS[1], "moved"), (False, "0.5", "within its error")):
            if bands := [(b.center, b.shift, b.error) for b in result.bands if b.significant == significant]:
                lower.errorbar(*zip(*bands, strict=True), fmt="o", color=colour, label=name)
                lower.legend()
        lower.set(xlabel=SHIFT_LABEL, ylabel="Band shift (cm⁻¹)")


def _draw_shifts(axes: Any, x: Floats, added: Floats, bands: Sequence[BandResidual]) -> None:
    axes.plot(x, added, label="correction")
    axes.plot([b.expected for b in bands], [b.expected - b.measured for b in bands], "o", markersize=3, label="bands")
    axes.set_ylabel("Added to the axis (cm⁻¹)")
    axes.legend(frameon=False)
