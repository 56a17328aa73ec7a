"""The model behind `best`, and its fit to one set of templates.

    sample(x) ≈ gain(x) · Σ amount[k] · (template[k] blurred by width[k])(x − shift[k] − warp(x))

Both sides are high-passed. Gain and warp belong to the instrument, and are smooth; shift and width belong to each
template, and are drawn towards their common mean. Shifts and blurs are products in the Fourier domain.

The cost is Σ log(local mean of residual²) along the axis: a likelihood in which each stretch has its own unknown
variance. A weak component that clears its bands then gains as much as a strong one, and a band that no template
fits costs little more for being tall. Gauss-Newton steps with the weights 1 / variance lower it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ramandb_spectra.analysis.unmix.traces import Trace, Window, blur_in_wavenumbers, high_pass
from ramandb_spectra.core.spectrum import Flags, Floats

Transforms = NDArray[np.complex128]

SMOOTHING = 9.0  # cm⁻² (a variance); takes out noise, and leaves room to sharpen a template
LOCALITY = 12.0  # cm⁻¹ σ over which the residual's variance is taken as constant: about one band
INDEPENDENT = 8.0  # cm⁻¹ of smoothed spectrum that count as one observation
FLOOR = 0.0005  # of the strongest band; a residual below this is no better for being smaller
BAND_ERROR = 0.02  # of a band's height; two scans of one substance seldom agree better
OVERALL = 15.0  # observations' worth of weight on the total residual, so that a tall band cannot be written off
OWN_SHIFT, COMMON_SHIFT, MAX_SHIFT = 2.0, 5.0, 10.0  # cm⁻¹: σ about the mean, σ of the mean, and the limit
OWN_WIDTH, COMMON_WIDTH, MAX_WIDTH = 8.0, 30.0, 80.0  # cm⁻², likewise; the limit is a blur of 21 cm⁻¹ FWHM
WARP, WARP_SPACING = 1.5, 250.0  # cm⁻¹: σ of a calibration's local error, and the distance between its knots
GAIN, GAIN_SPACING = 0.3, 500.0  # σ of the log response's slowest cosine, and cm⁻¹ for each further cosine
PADDING = 16  # points, so that a shifted template does not wrap round


@dataclass(frozen=True, eq=False)
class ModelParameters:
    """The parameters. The first four have one entry for each template in use; `rows` index the pool."""

    rows: NDArray[np.intp]
    amount: Floats
    shift: Floats
    width: Floats
    gain: Floats
    warp: Floats

    @property
    def influence(self) -> Floats:
        """Each template's weight in the common shift and width."""
        root = np.sqrt(self.amount + 1e-12)
        return root / (root.sum() or 1.0)

    def plus(self, row: int, amount: float, shift: float) -> "ModelParameters":
        rows, amounts = np.append(self.rows, row), np.append(self.amount, amount)
        shifts, widths = np.append(self.shift, shift), np.append(self.width, self.influence @ self.width)
        return ModelParameters(rows, amounts, shifts, widths, self.gain, self.warp)

    def only(self, kept: Flags) -> "ModelParameters":
        return ModelParameters(
            self.rows[kept], self.amount[kept], self.shift[kept], self.width[kept], self.gain, self.warp
        )


@dataclass(frozen=True, eq=False)
class TemplateFit:
    """Parameters and how well they fit. `normal` is JᵀWJ plus the priors, and `weighted` is JᵀW, amounts first."""

    parameters: ModelParameters
    cost: float
    parts: Floats
    residual: Floats
    weights: Floats
    normal: Floats
    weighted: Floats


class MixtureModel:
    """A sample, with its strongest high-passed band at 1. `smoothing` rises when it is sharper than its templates."""

    def __init__(self, sample: Trace, window: Window, smoothing: float = SMOOTHING) -> None:
        self.sample, self.window, self.smoothing = sample, window, smoothing
        self.points, length = len(window.x), len(window.x) * window.step
        self._size = fft.next_fast_len(self.points + PADDING, real=True)
        self._omega = 2 * np.pi * fft.rfftfreq(self._size, window.step)
        self._orders = np.array([np.ones_like(self._omega), -1j * self._omega, -(self._omega**2) / 2])[:, None, :]
        along = np.linspace(0, 1, self.points)
        knots, cosines = max(1, round(length / WARP_SPACING)), np.arange(1, max(2, round(length / GAIN_SPACING)) + 1)
        self.hats = np.maximum(0, 1 - np.abs(along * knots - np.arange(knots + 1)[:, None]))
        self.cosines = np.cos(np.pi * cosines[:, None] * along)
        self._stiffness = np.concatenate([(cosines / GAIN) ** 2, np.full(knots + 1, WARP**-2)])
        self._measured = sample.measured(window)
        y = self.curves(self.transform(high_pass(sample, window)), 0.0, 0.0)
        self.height = float(np.abs(y).max()) or 1.0
        self.y = y / self.height
        self._floor = FLOOR**2 + BAND_ERROR**2 * blur_in_wavenumbers(self.y**2, LOCALITY / 2, window.step)

    def transform(self, values: Floats) -> Transforms:
        return fft.rfft(values, self._size)

    def curves(self, transforms: Transforms, shift: float, width: float) -> Floats:
        """The transforms back on the axis, all with one shift and width."""
        return fft.irfft(transforms * self._kernel(shift, width), self._size)[..., : self.points] * self._measured

    def empty(self) -> TemplateFit:
        none = np.empty(0)
        parameters = ModelParameters(
            np.empty(0, np.intp), none, none, none, np.zeros(len(self.cosines)), np.zeros(len(self.hats))
        )
        return self.refine(np.empty((0, len(self._omega)), complex), parameters, 0)

    def refine(self, pool: Transforms, parameters: ModelParameters, steps: int) -> TemplateFit:
        prior = self._prior(parameters.influence)
        for _ in range(steps):
            fit, values = self._evaluate(pool, parameters, prior)
            parameters = self._take_step(
                parameters, np.linalg.solve(fit.normal, fit.weighted @ fit.residual - prior @ values)
            )
        return self._evaluate(pool, parameters, prior)[0]

    def _kernel(self, shift: float | Floats, width: float | Floats) -> Transforms:
        spread = np.multiply.outer(self.smoothing + width, self._omega**2 / 2)
        return np.exp(-spread - 1j * np.multiply.outer(shift, self._omega))

    def _evaluate(self, pool: Transforms, parameters: ModelParameters, prior: Floats) -> tuple[TemplateFit, Floats]:
        moved = pool[parameters.rows] * self._kernel(parameters.shift, parameters.width)
        shapes = fft.irfft(self._orders * moved, self._size)[..., : self.points] * np.exp(
            parameters.gain @ self.cosines
        )
        plain, by_shift, by_width = shapes * self._measured
        # The warp is small, so a second-order Taylor series applies it.
        warp = parameters.warp @ self.hats
        bend = warp * by_width
        plain += warp * (by_shift + bend)
        by_shift += 2 * bend
        amount, step = parameters.amount[:, None], self.window.step
        total = parameters.amount @ plain
        residual = self.y - total
        variance = self._floor + blur_in_wavenumbers(residual**2, LOCALITY, step)
        overall = residual @ residual + self._floor.sum()
        weights = blur_in_wavenumbers(1 / variance, LOCALITY, step) * (step / INDEPENDENT) + OVERALL / overall
        jacobian = np.concatenate(
            [
                plain,
                amount * by_shift,
                amount * by_width,
                self.cosines * total,
                self.hats * (parameters.amount @ by_shift),
            ]
        )
        weighted = jacobian * weights
        values = np.concatenate(
            [parameters.amount, parameters.shift, parameters.width, parameters.gain, parameters.warp]
        )
        cost = np.log(variance).sum() * step / INDEPENDENT + OVERALL * np.log(overall) + values @ prior @ values
        return TemplateFit(
            parameters, float(cost), amount * plain, residual, weights, weighted @ jacobian.T + prior, weighted
        ), values

    def _prior(self, influence: Floats) -> Floats:
        """The precision of the parameters, in the order of the Jacobian's rows."""
        n = len(influence)
        prior = np.diag(np.concatenate([np.full(3 * n, 1e-6), self._stiffness]))
        centred, common = np.eye(n) - influence, np.outer(influence, influence)
        own = centred.T @ centred
        prior[n : 2 * n, n : 2 * n] += own / OWN_SHIFT**2 + common / COMMON_SHIFT**2
        prior[2 * n : 3 * n, 2 * n : 3 * n] += own / OWN_WIDTH**2 + common / COMMON_WIDTH**2
        return prior

    def _take_step(self, parameters: ModelParameters, step: NDArray[np.floating]) -> ModelParameters:
        """A step, cut to where the linearisation holds. An amount shrinks towards 0 and never passes it."""
        n = len(parameters.rows)
        gains = 3 * n + len(parameters.gain)
        return ModelParameters(
            parameters.rows,
            np.maximum(parameters.amount + step[:n], 0.1 * parameters.amount),
            (parameters.shift + step[n : 2 * n].clip(-3, 3)).clip(-MAX_SHIFT, MAX_SHIFT),
            (parameters.width + step[2 * n : 3 * n].clip(-15, 15)).clip(-0.8 * self.smoothing, MAX_WIDTH),
            (parameters.gain + step[3 * n : gains]).clip(-5 * GAIN, 5 * GAIN),
            (parameters.warp + step[gains:]).clip(-3 * WARP, 3 * WARP),
        )
