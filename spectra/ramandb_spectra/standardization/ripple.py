"""A Fourier filter for the fringes that a filter, a window or a thinned detector adds to every scan."""

from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core.axis import split_at_gaps
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.standardization.native import moving_mean

MAX_PERIODS = 3  # an etalon and its harmonics, or a few surfaces
MIN_POINTS = 4  # for each period; fewer cannot be told from noise
MIN_CYCLES = 8  # in the scan; fewer cannot be told from a baseline
WINDOW_CYCLES = 6  # to each side; follows an amplitude that changes and a period that wanders by 2 %
STANDS_OUT = 30.0  # times the power at neighbouring frequencies; noise and Raman bands stay below it


@dataclass(frozen=True)
class Ripple:
    """The periods of the fringes, in the unit of the instrument's own axis."""

    periods: tuple[float, ...]
    unit: str = "cm-1"

    def apply(self, x: Floats, y: Floats) -> Floats:
        """`y` less its Fourier component at each period, taken in a sliding window.

        Raman bands have power at every period, and a plain notch would ring around them. So the window gives little
        weight to stretches with bands, and the fringes there are carried over from each side.
        """
        return np.concatenate([self._filter(x[at], y[at]) if len(x[at]) > 1 else y[at] for at in split_at_gaps(x)])

    def _filter(self, x: Floats, y: Floats) -> Floats:
        even, step = np.linspace(x[0], x[-1], len(x), retstep=True)
        for period in self.periods:
            points = period / step
            if not MIN_POINTS / 2 < points < len(x) / 2:
                continue  # a scan this coarse or this short does not show the fringes
            values = np.interp(even, x, y)
            detail = values - moving_mean(values, points)
            width = 2 * int(points / 2) + 1
            passed = 1 - np.sin(np.pi * width / points) / (width * np.sin(np.pi / points))  # of the fringes, in detail
            power = moving_mean((detail / max(np.abs(detail).max(), 1e-150)) ** 2, points)
            quiet = max(np.partition(power, len(x) // 3)[len(x) // 3], 1e-12)
            weights = (quiet / np.maximum(power, quiet)) ** 2 + 1e-6
            weights[: width // 2] = weights[len(x) - width // 2 :] = 1e-6  # the mirrored ends are not periodic
            phase = ((even - x[0]) * (2 * np.pi / period)).astype(np.float32)
            sums = np.array([weights, weights * detail * np.cos(phase), weights * detail * np.sin(phase)])
            sums = moving_mean(moving_mean(sums, WINDOW_CYCLES * points), WINDOW_CYCLES * points)
            fringes = 2 * (sums[1] * np.cos(phase) + sums[2] * np.sin(phase)) / (sums[0] * passed)
            y = y - np.interp(x, even, fringes)
        return y


def find_periods(x: Floats, y: Floats) -> tuple[float, ...]:
    """The periods that stand out in the Fourier transform of a scan with few bands, strongest first."""
    even, step = np.linspace(x[0], x[-1], len(x), retstep=True)
    values = np.interp(even, x, y) / np.ptp(y)
    detail = values - moving_mean(moving_mean(values, len(x) / MIN_CYCLES), len(x) / MIN_CYCLES)
    limit = 4 * np.median(np.abs(detail))
    padding = 8
    power = np.abs(np.fft.rfft(np.clip(detail, -limit, limit) * np.hanning(len(x)), padding * len(x))) ** 2
    free = np.zeros(len(power), bool)
    free[padding * MIN_CYCLES : padding * len(x) // MIN_POINTS] = True
    free[1:-1] &= (power[1:-1] >= power[2:]) & (power[1:-1] > power[:-2])
    periods: list[float] = []
    strongest = 0.0
    for _ in range(20):
        if not free.any() or len(periods) == MAX_PERIODS:
            break
        top = int((power * free).argmax())
        reach = max(top // 2, 5 * padding)
        around = max(np.median(power[top - reach : top]), np.median(power[top : top + reach]))
        if power[top] > STANDS_OUT * around and power[top] > 0.01 * strongest:
            periods.append(float(padding * len(x) * step / top))
            strongest = max(strongest, power[top])
        free[int(top * 0.85) : int(top * 1.15) + 1] = False
    if not periods:
        raise InvalidInput("no ripple stands out in this scan; use one with few bands (a lamp), or give the period")
    return tuple(periods)
