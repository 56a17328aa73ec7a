"""Simulated spectrographs of many kinds, and what they record of a lamp and of silicon."""

from dataclasses import dataclass, replace

import numpy as np

from ramandb_spectra.core import Spectrum
from ramandb_spectra.signal.lamp_lines import LINES

AIR = 1.000276  # its index of refraction, to 3 in a million from 500 to 1300 nm


@dataclass(frozen=True, eq=False)
class Spectrograph:
    """`wavelengths` are each pixel's true ones in air, and `x` what the instrument exports for them."""

    wavelengths: np.ndarray
    x: np.ndarray
    unit: str
    laser_nm: float  # the true one
    nominal_nm: float
    width: float  # pixels
    tail: float  # how much wider one flank of a line is

    @property
    def shifts(self):
        return (1e7 / self.laser_nm - 1e7 / self.wavelengths) / AIR

    def record(self, rng, wavelengths, heights, *, peak=30_000.0, extra_width=0.0, spikes=0):
        """Lines through the slit and a sloping response, with shot noise and a ceiling of 65,535 counts."""
        pixels = np.arange(len(self.x), dtype=float)
        order = np.argsort(self.wavelengths)
        places = np.interp(wavelengths, self.wavelengths[order], pixels[order], left=np.nan, right=np.nan)
        heights, places = np.asarray(heights, float)[np.isfinite(places)], places[np.isfinite(places)]
        apart = (pixels[:, None] - places) / np.hypot(self.width * (0.85 + 0.3 * places / len(pixels)), extra_width)
        apart = np.where(apart > 0, apart / (1 + self.tail), apart * (1 + self.tail))
        light = (0.9 * np.exp(-2.773 * apart**2) + 0.1 / (1 + 4 * apart**2)) @ heights
        light *= np.exp(rng.uniform(-2.5, 1) * (self.wavelengths - self.wavelengths.min()) / np.ptp(self.wavelengths))
        light = peak * light / max(light.max(), 1e-9) + 200 * (1 + np.sin(pixels / len(pixels) * 3))
        light[rng.integers(len(pixels), size=spikes)] += peak * rng.uniform(0.05, 1, spikes)
        return Spectrum(self.x, np.minimum(light + rng.normal(0, np.sqrt(light + 25)), 65_535), unit=self.unit)

    def lamp(self, rng, gas, *, strays=0, **options):
        """Each line is up to some three times stronger or weaker than listed; `strays` are in no table."""
        wavelengths, heights = np.array([(nm, height) for height, lines in LINES[gas].items() for nm in lines]).T
        heights = heights * rng.lognormal(0, 0.6, len(heights))
        seen = heights[(wavelengths > self.wavelengths.min()) & (wavelengths < self.wavelengths.max())]
        wavelengths = np.append(wavelengths, rng.uniform(self.wavelengths.min(), self.wavelengths.max(), strays))
        heights = np.append(heights, seen.max(initial=1) * 10 ** rng.uniform(-2.5, -0.5, strays))
        return self.record(rng, wavelengths, heights, **options)

    def sample(self, rng, shifts, heights):
        """Bands 4 cm⁻¹ wide."""
        wavelengths = 1e7 / (1e7 / self.laser_nm - AIR * np.asarray(shifts))
        return self.record(rng, wavelengths, heights, peak=8000, extra_width=4 / np.abs(np.diff(self.shifts)).mean())


def with_axis_error(made, off):
    """The same spectrograph, exporting shifts that are `off` from the true ones; in nm, from its nominal laser."""
    x = made.shifts + off
    return replace(made, x=1e7 / (1e7 / made.nominal_nm - AIR * x) if made.unit == "nm" else x)


def axis_error(rng, shifts, size):
    """Some `size` cm⁻¹ along the axis: a cubic, as a maker's calibration leaves, and a slow wave."""
    t = np.interp(shifts, [shifts.min(), shifts.max()], [-1, 1])
    cubic = np.polynomial.legendre.legval(t, rng.normal(0, (0.7, 0.7, 0.4, 0.25)))
    return size * (cubic + rng.normal(0, 0.15) * np.sin(rng.uniform(3, 7) * t + rng.uniform(0, 7)))


def spectrograph(rng, nominal_nm, unit, *, low=150.0, high=3200.0, pixels=1024, error=10.0):
    """The grating equation at a random angle and focal length. Its exported axis is some `error` cm⁻¹ off, and bent."""
    t = np.linspace(-1, 1, pixels)
    along = np.sin(rng.uniform(-0.2, 0.8) + np.arctan(t * rng.uniform(0.03, 0.2)))
    first, last = 1e7 / (1e7 / nominal_nm - np.array([low, high]))
    wavelengths = first + (last - first) * (along - along[0]) / (along[-1] - along[0])
    laser_nm = 1e7 / (1e7 / nominal_nm + rng.uniform(-20, 20))
    off = error * np.polyval(rng.normal(0, (0.1, 0.15, 0.4, 1)), t)
    x = 1e7 / nominal_nm - 1e7 / wavelengths + off
    x = {"cm-1": x, "nm": 1e7 / (1e7 / nominal_nm - x), "pixel": np.arange(float(pixels))}[unit]
    if unit == "pixel" and rng.random() < 0.5:
        wavelengths = wavelengths[::-1]
    return Spectrograph(wavelengths, x, unit, laser_nm, nominal_nm, rng.uniform(1.6, 6), rng.uniform(0, 0.25))


def hide_lines(scan, below):
    """A measured scan with noise like its own in place of the lines `below` that shift."""
    noise = np.random.default_rng(0).normal(0, np.median(np.abs(np.diff(scan.y))), len(scan.y))
    return scan.replace(y=np.where(scan.x < below, np.quantile(scan.y, 0.3) + noise, scan.y))
