"""Broad peaks that only fill in for a stiff background, or for the wings of their neighbours, join the background."""

from collections.abc import Mapping, Sequence

import numpy as np

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Floats
from ramandb_spectra.peaks.model import Curve, FitPoints, Term
from ramandb_spectra.peaks.narrow_bounds import MAX_GROWTH, MAX_MOVE
from ramandb_spectra.peaks.options import MAX_PEAKS
from ramandb_spectra.peaks.shapes import GAUSSIAN, PeakTerm, fwhm_of
from ramandb_spectra.peaks.start import Parameter, as_parameter

MIN_STIFFNESS = 3  # a peak wider than the range over this, or over the background's degree, is background
TALLEST = 9  # peaks, whose median width is that of the spectrum's bands, unless that of all is less
BROAD = 4.0  # times that width, from which a peak may be a pedestal
PEDESTAL = 2.0  # times its height that the bands on it reach together
VERY_BROAD, LOW = 10.0, 0.02  # times that width, and share of the tallest peak: a swell of the background
MANY = 3  # bands on so broad a peak, from which it is fluorescence however high


class Humped(Curve):
    """A background with Gaussian humps. Their parameters follow its own: hump1_center, hump1_height, hump1_fwhm, …"""

    def __init__(self, plain: Curve, count: int) -> None:
        self.plain, self._own = plain, len(plain.names)
        self.names = (*plain.names, *(f"hump{n + 1}_{name}" for n in range(count) for name in GAUSSIAN.names))

    def evaluate(self, x: Floats, rows: Floats, slopes: Floats | None = None) -> Floats:
        own = self._own
        parts = (None, None) if slopes is None else (slopes[:, :own], slopes[0, own:].reshape(-1, 3, len(x)))
        return self.plain.evaluate(x, rows[:, :own], parts[0]) + GAUSSIAN.evaluate(x, self.humps(rows[0]), parts[1])

    def scales(self, values: Floats, intensity: float) -> Floats:
        humps = (GAUSSIAN.scales(hump, intensity) for hump in self.humps(values))
        return np.concatenate([self.plain.scales(values[: self._own], intensity), *humps])

    def humps(self, values: Floats) -> Floats:
        return values[self._own :].reshape(-1, 3)


def add_humps(background: Term, humps: Sequence[Sequence[float]]) -> Term:
    """The background with more humps, each (center, height, fwhm). They stay about as broad, so as to hide no band."""
    if not humps:
        return background
    center, _, fwhm = values = np.transpose(humps)
    lower = center - MAX_MOVE * fwhm, np.zeros(len(humps)), fwhm / np.sqrt(MAX_GROWTH)
    upper = center + MAX_MOVE * fwhm, np.full(len(humps), np.inf), fwhm * MAX_GROWTH
    plain = _plain_curve(background)
    count = (len(background.values) - len(plain.names)) // 3 + len(humps)
    own = background.values, background.lower, background.upper
    joined = np.hstack([own, np.array([values, lower, upper]).transpose(0, 2, 1).reshape(3, -1)])
    return Term(Humped(plain, count), joined[0], joined[1], joined[2])


def _plain_curve(background: Term) -> Curve:
    return background.curve.plain if isinstance(background.curve, Humped) else background.curve


def given_humps(given: Mapping[str, Parameter | float]) -> list[list[float]]:
    """The humps among a start's background parameters."""
    humps: list[list[float]] = []
    while (first := f"hump{len(humps) + 1}") + "_center" in given and len(humps) < MAX_PEAKS:
        center, height, fwhm = (as_parameter(given.get(f"{first}_{name}")).value for name in GAUSSIAN.names)
        if center is None or height is None or fwhm is None or fwhm <= 0:
            raise InvalidInput(f"the background's {first} needs a center, a height, and a fwhm above 0")
        humps.append([center, height, fwhm])
    return humps


def widest_peak(points: FitPoints, background: Term) -> float:
    """The FWHM from which the background could take a peak's place."""
    return points.span / max(MIN_STIFFNESS, len(_plain_curve(background).names) - 1)


def move_fillers(points: FitPoints, terms: Sequence[Term]) -> list[Term]:
    """The terms, background first, with the fillers among the found peaks turned into humps."""
    base, peaks = terms[0], terms[1:]
    if not peaks:
        return list(terms)
    centers, heights, widths = np.array([(*peak.values[:2], fwhm_of(peak)) for peak in peaks]).T
    usual = min(np.median(widths[np.argsort(-heights)[:TALLEST]]), np.median(widths))

    def is_filler(peak: PeakTerm) -> bool:
        center, height, width = *peak.values[:2], fwhm_of(peak)
        carried = heights[(np.abs(centers - center) < width / 2) & (widths < width / 2)]
        return peak.given is None and bool(
            (width > BROAD * usual and (carried.sum() > PEDESTAL * height or width > widest_peak(points, base)))
            or (width > VERY_BROAD * usual and (height < LOW * heights.max() or len(carried) >= MANY))
        )

    fillers = list(filter(is_filler, peaks))
    humped = add_humps(base, [(*peak.values[:2], fwhm_of(peak)) for peak in fillers])
    return [humped, *(peak for peak in peaks if peak not in fillers)]
