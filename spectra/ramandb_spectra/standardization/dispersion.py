"""Wavelength along a detector: a polynomial through a lamp's lines, with its error between and past them."""

from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core.spectrum import Floats

# Standard deviations of the terms in t² to t⁶, as shares of the term in t, where t runs from −1 to 1 along the axis.
# The first two rows follow from the grating equation, for a detector a sixth and a third as long as the focal length.
GRATING_BENDS = ((0.05, 0.003, 2e-4, 3e-5, 1e-5), (0.08, 0.012, 1.5e-3, 4e-4, 1e-4))
# What is left on an axis that its maker has calibrated: next to nothing, a few cm⁻¹, or tens.
RESIDUAL_BENDS = tuple(tuple(size * share for share in (1, 1, 0.5, 0.3, 0.2)) for size in (3e-4, 1.5e-3, 8e-3))
SCATTERS = (0.0, 0.08, 0.25)  # line widths by which single lines may lie off any curve, as on a stitched axis
TERMS = 7


@dataclass(frozen=True, eq=False)
class DispersionPrior:
    """What is believed of the polynomial before any line is seen, in nm.

    Its first two terms are within `spread` of `line`. `bends` holds rival rows for the rest.
    """

    line: tuple[float, float]
    spread: tuple[float, float]
    bends: tuple[tuple[float, ...], ...]


@dataclass(frozen=True, eq=False)
class Dispersion:
    """One Bayesian polynomial for each row of bends and each scatter, to be averaged by `weights`.

    `evidence` is the log of the density of the wavelengths. `misses` says how far each line lies from the curve
    through the others, and `miss_errors` how far it is expected to.
    """

    terms: Floats  # (models, TERMS)
    covariances: Floats  # (models, TERMS, TERMS)
    weights: Floats
    scatter: float  # nm
    evidence: float
    misses: Floats
    miss_errors: Floats

    def wavelengths(self, t: Floats) -> Floats:
        return _powers(t) @ (self.weights @ self.terms)

    def slopes(self, t: Floats) -> Floats:
        return _powers(t)[:, :-1] @ (np.arange(1, TERMS) * (self.weights @ self.terms)[1:])

    def errors(self, t: Floats, anchor: tuple[float, Floats] | None = None) -> Floats:
        """Standard errors of the wavelengths; with an `anchor` (t₀, k), of λ(t) − k·λ(t₀)."""
        powers = _powers(t)
        if anchor:
            powers = powers - anchor[1][:, None] * _powers(np.array([anchor[0]]))
        apart = self.terms - self.weights @ self.terms
        covariance = np.tensordot(self.weights, self.covariances, 1) + apart.T * self.weights @ apart
        return np.sqrt(np.maximum(((powers @ covariance) * powers).sum(axis=1), 0))


def fit_dispersion(t: Floats, wavelengths: Floats, errors: Floats, width: float, prior: DispersionPrior) -> Dispersion:
    """The curves through lines at `t`. `errors` and the lines' `width` are in nm."""
    spreads = np.array([(*prior.spread, *np.multiply(bends, abs(prior.line[1]))) for bends in prior.bends])
    scatters = np.tile(SCATTERS, len(spreads)) * width
    spreads = np.repeat(spreads, len(SCATTERS), axis=0)
    variances = errors**2 + scatters[:, None] ** 2
    # In units of the errors and of the spreads, both the noise and the prior are the identity.
    design = _powers(t) * spreads[:, None] / np.sqrt(variances)[..., None]
    values = (wavelengths - prior.line[0] - prior.line[1] * t) / np.sqrt(variances)
    orthogonal, triangle = np.linalg.qr(
        np.hstack([design, np.broadcast_to(np.eye(TERMS), (len(design), TERMS, TERMS))])
    )
    orthogonal, inverse = orthogonal[:, : len(t)], np.linalg.inv(triangle)
    solved = (inverse @ (values[:, None] @ orthogonal).transpose(0, 2, 1))[..., 0]
    left = values - (design @ solved[..., None])[..., 0]
    evidence = -0.5 * ((left**2).sum(axis=1) + (solved**2).sum(axis=1) + np.log(2 * np.pi * variances).sum(axis=1))
    evidence -= np.log(np.abs(np.einsum("mii->mi", triangle))).sum(axis=1)
    weights = np.exp(evidence - evidence.max())
    total, weights = float(evidence.max() + np.log(weights.mean())), weights / weights.sum()
    free = np.maximum(1 - (orthogonal**2).sum(axis=2), 1e-12)  # 1 − leverage
    terms, roots = solved * spreads, inverse * spreads[..., None]
    terms[:, :2] += prior.line
    misses, miss_errors = weights @ (left * np.sqrt(variances) / free), np.sqrt(weights @ (variances / free))
    return Dispersion(
        terms, roots @ roots.transpose(0, 2, 1), weights, float(weights @ scatters), total, misses, miss_errors
    )


def _powers(t: Floats) -> Floats:
    return np.vander(t, TERMS, increasing=True)
