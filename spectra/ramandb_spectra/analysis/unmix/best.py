"""The default method: add templates generously, then drop each substance that the others can do without.

The model of a sample is

    sample(x) ≈ gain(x) · Σ amount[k] · (template[k] blurred by width[k])(x − shift[k] − warp(x))

Both sides are high-passed. Gain and warp belong to the instrument, and are smooth; shift and width belong to each
template, and are drawn towards their common mean. Shifts and blurs are products in the Fourier domain.

The cost is Σ log(local mean of residual²) along the axis: a likelihood in which each stretch has its own unknown
variance. A weak component that clears its bands then gains as much as a strong one, and a band that no template
fits costs little more for being tall. Gauss-Newton steps with the weights 1 / variance lower it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ramandb_spectra.analysis.library import few_of_each_substance
from ramandb_spectra.analysis.unmix.templates import Candidates, Decomposition, Template, Trace, Window
from ramandb_spectra.core import Flags, Floats

Transforms = NDArray[np.complex128]

# A substance stays if the cost rises by this much without it. Among more substances, more fit by chance.
EVIDENCE, EVIDENCE_PER_E_FOLD, FEW_SUBSTANCES = 20.0, 10.0, 10
SIBLING_EVIDENCE = 15.0  # more for each further reference of a substance, which adds freedom
ENTRY_SHARE = 0.25  # of that evidence lets a template in; less only adds similar ones that are dropped again
MIN_ENTRY = 10.0  # the least fall in cost that lets one in; low, since one of eight components gains little at first
TRIALS, MAX_ROUNDS = 2, 16  # templates fitted in each round, and the most in a fit
STEPS = 3  # of Gauss-Newton for each trial; more changed no result
SHARPER, MAX_SMOOTHING = 0.4, 40.0  # once templates are sharpened by this share of the smoothing, smooth more; cm⁻²
MAJOR = 0.15  # of the fitted signal; a reference with this much has to cover the window
UNCOVERED = 0.02  # of the sample's energy may lie outside such a reference before the window is cut to it
MIN_NARROWED = 700.0  # cm⁻¹; cutting the window to less would lose more than it mends

# The search for templates
READ_WHOLE, SEARCHED = 100, 32  # up to this many candidates are all read; else this many for each residual
OVERSEARCH = 8  # times as many references are ranked as are read, since one substance may fill the top
PER_SUBSTANCE = 3  # references read from one search
LEVELLING = 30.0  # cm⁻¹ σ over which the residual is levelled; else the misfit of a tall band would decide every search
FIRST_SHIFTS = (-6.0, -3.0, 0.0, 3.0, 6.0)  # cm⁻¹ tried for the first template; later ones start at the common shift
MIN_SIGNIFICANCE = 1.5  # standard errors; a template whose amount is less is not worth a fit

# The test for stand-ins
NOTABLE = 0.1  # of a substance's strongest band; weaker ones are not judged
BAND_WIDTH = 8.0  # cm⁻¹ σ, over which a band's curvature is compared
AGREEMENT = 0.7  # mean correlation at its bands; large true parts have 0.8 or more, and stand-ins 0.3 to 0.65
FULL_SHARE = 0.25  # of the fitted signal; a smaller part needs less agreement, by the square, as others hide its bands
MISFIT = 0.35  # of its own bands; a substance that leaves a smaller residual there is in the sample, however noisy

# The model
SMOOTHING = 9.0  # cm⁻² (a variance); takes out noise, and leaves room to sharpen a template
LOCALITY = 12.0  # cm⁻¹ σ over which the residual's variance is taken as constant: about one band
INDEPENDENT = 8.0  # cm⁻¹ of smoothed spectrum that count as one observation
RESIDUAL_FLOOR = 0.0005  # of the strongest band; a residual below this is no better for being smaller
BAND_ERROR = 0.02  # of a band's height; two scans of one substance seldom agree better
TOTAL_WEIGHT = 15.0  # observations' worth of weight on the total residual, so that a tall band cannot be written off
OWN_SHIFT, COMMON_SHIFT, MAX_SHIFT = 2.0, 5.0, 10.0  # cm⁻¹: σ about the mean, σ of the mean, and the limit
OWN_WIDTH, COMMON_WIDTH, MAX_WIDTH = 8.0, 30.0, 80.0  # cm⁻², likewise; the limit is a blur of 21 cm⁻¹ FWHM
WARP, WARP_SPACING = 1.5, 250.0  # cm⁻¹: σ of a calibration's local error, and the distance between its knots
GAIN, GAIN_SPACING = 0.3, 500.0  # σ of the log response's slowest cosine, and cm⁻¹ for each further cosine
PADDING = 16  # points, so that a shifted template does not wrap round


def select_templates(sample: Trace, window: Window, candidates: Candidates) -> "Selection":
    """The templates that the sample is made of, over as much of the window as its main references cover."""
    found = Selection(_MixtureModel(sample, window), candidates)
    found.add_templates()
    if narrowed := found.covered_window():
        found = Selection(_MixtureModel(sample, narrowed), candidates)
        found.add_templates()
    found.drop_templates()
    return found


class Selection:
    """A fit in progress, and the pool of templates that it draws on: all the candidates, or what searches turned up.

    Row i of `transforms` is `pool[i]`, high-passed and divided by `heights[i]`.
    """

    def __init__(self, model: "_MixtureModel", candidates: Candidates) -> None:
        self.model, self.candidates, self.interrupt = model, candidates, candidates.interrupt
        self.fit = model.empty()
        self.evidence = EVIDENCE + EVIDENCE_PER_E_FOLD * math.log(max(candidates.substances / FEW_SUBSTANCES, 1))
        self.pool: list[Template] = []
        self.heights: list[float] = []
        self.transforms = model.transform(np.empty((0, model.points)))
        self.significance: dict[Template, float] = {}  # the most standard errors that its amount ever reached
        self._read: set[int] = set()

    @property
    def templates(self) -> list[Template]:
        """Those in the fit."""
        return [self.pool[row] for row in self.fit.parameters.rows]

    @property
    def names(self) -> np.ndarray:
        return np.array([template.name for template in self.templates], object)

    def add_templates(self) -> None:
        """Forward selection: in each round, keep the proposed template that lowers the cost most, if by enough."""
        entry = max(MIN_ENTRY, ENTRY_SHARE * self.evidence)
        for _ in range(MAX_ROUNDS):
            self._read_into_pool(self.candidates.rows() if self.candidates.count <= READ_WHOLE else self._search())
            trials = []
            for proposal in self._propose():
                self.interrupt()
                trials.append(self.model.refine(self.transforms, self.fit.parameters.plus(*proposal), STEPS))
            best = min(trials, key=lambda trial: trial.cost, default=None)
            if best is None or (self.templates and self.fit.cost - best.cost < entry):
                break
            width = float(best.parameters.influence @ best.parameters.width)
            if width < -SHARPER * self.model.smoothing and self.model.smoothing < MAX_SMOOTHING:
                self.model = _MixtureModel(self.model.sample, self.model.window, self.model.smoothing - width)
            self.fit = self.model.refine(self.transforms, best.parameters, STEPS - 1)

    def _search(self) -> list[int]:
        """The library's rows that resemble the residual, once its strongest stretches are scaled down."""
        library, window, fit = self.candidates.library, self.model.window, self.fit
        energy = fit.residual**2
        loudness = window.blur(energy, LEVELLING) + 0.1 * energy.mean() + 1e-12
        weights = window.blur(fit.residual / np.sqrt(loudness), np.sqrt(SMOOTHING))
        # The filter is symmetric, so filtering the weights is the same as filtering every reference.
        weights = window.less_background(weights)
        axis, x = library.grid.axis, window.x - fit.parameters.influence @ fit.parameters.shift
        on_grid, keep = np.interp(axis, x, weights), (axis >= x[0]) & (axis <= x[-1])
        ranked = library.most_correlated(self.candidates.allowed, on_grid, keep, OVERSEARCH * SEARCHED)
        return few_of_each_substance(library, ranked, PER_SUBSTANCE)[:SEARCHED]

    def _read_into_pool(self, rows: Sequence[int]) -> None:
        """Take in the references that are new, unless they have nothing in the window."""
        curves = []
        for row in (row for row in rows if row not in self._read):
            self._read.add(row)
            template = self.candidates.template(row)
            values = template.trace.high_pass(self.model.window)
            if (height := float(np.abs(values).max())) > 1e-6:
                self.pool.append(template)
                self.heights.append(height)
                curves.append(values / height)
        if curves:
            self.transforms = np.concatenate([self.transforms, self.model.transform(np.array(curves))])

    def _propose(self) -> list[tuple[int, float, float]]:
        """(row, amount, shift) of the most significant templates, and of the one that best fits the plain residual."""
        model, parameters, rows = self.model, self.fit.parameters, np.arange(len(self.pool))
        if len(rows) == len(parameters.rows):
            return []
        shifts = np.array([parameters.influence @ parameters.shift] if len(parameters.rows) else FIRST_SHIFTS)
        gain, width = np.exp(parameters.gain @ model.gain_basis), float(parameters.influence @ parameters.width)
        # Indexed by shift, then by weighted or plain, then by amount or significance, then by row.
        scores = np.array([_scores(model.curves(self.transforms, shift, width) * gain, self.fit) for shift in shifts])
        scores[:, :, 1, parameters.rows] = -np.inf
        for template, reached in zip(self.pool, scores[:, 0, 1].max(axis=0).tolist(), strict=True):
            self.significance[template] = max(reached, self.significance.get(template, -np.inf))
        proposals: list[tuple[int, float, float]] = []
        for kind, wanted, least in ((0, TRIALS, MIN_SIGNIFICANCE), (1, 1, 0.0)):
            at = scores[:, kind, 1].argmax(axis=0)
            amounts, significance = scores[at, kind, :, rows].T
            for row in np.argsort(-significance, kind="stable")[:wanted].tolist():
                repeats = (row == other and 0.5 < amounts[row] / amount < 2 for other, amount, _ in proposals)
                if significance[row] > least and not any(repeats):
                    proposals.append((row, amounts[row], shifts[at[row]]))
        return proposals

    def covered_window(self) -> Window | None:
        """The part of the window that the main references cover, if the sample has bands outside it."""
        sizes, narrowed = np.abs(self.fit.parts).sum(axis=1), self.model.window
        for template, size in zip(self.templates, sizes, strict=True):
            cut = narrowed.within(template.trace.x[0], template.trace.x[-1])
            if size >= MAJOR * sizes.sum() and cut.high - cut.low >= MIN_NARROWED:
                narrowed = cut
        x, energy = self.model.window.x, self.model.y**2
        return narrowed if energy[(x < narrowed.low) | (x > narrowed.high)].sum() > UNCOVERED * energy.sum() else None

    def drop_templates(self) -> None:
        """Backward elimination: drop what has the least evidence, until all that is left has enough."""
        while self.templates:
            surplus, without = min(map(self._refit_without, self._least_certain()), key=lambda trial: trial[0])
            if surplus >= 0:
                break
            self.fit = without

    def _least_certain(self) -> list[Flags]:
        """What to try dropping: the three least significant substances, and the least significant spare reference."""
        names, amounts = self.names, self.fit.parameters.amount
        covariance = np.linalg.inv(self.fit.normal)[: len(names), : len(names)]

        def chi_square(group: Flags) -> float:
            return float(amounts[group] @ np.linalg.solve(covariance[np.ix_(group, group)], amounts[group]))

        substances = [names == name for name in dict.fromkeys(names)]
        spares = [np.arange(len(names)) == i for group in substances if group.sum() > 1 for i in np.flatnonzero(group)]
        return sorted(substances, key=chi_square)[:3] + sorted(spares, key=chi_square)[:1]

    def _refit_without(self, dropped: Flags) -> tuple[float, "_MixtureFit"]:
        """How much more evidence the dropped templates have than they need, and the fit without them."""
        self.interrupt()
        parameters = self.fit.parameters.only(~dropped)
        fit = self.model.refine(self.transforms, parameters, STEPS + 1) if len(parameters.rows) else self.model.empty()
        gone = len(set(self.names[dropped]) - set(self.names[~dropped]))
        return fit.cost - self.fit.cost - gone * self.evidence - (dropped.sum() - gone) * SIBLING_EVIDENCE, fit

    def decomposition(self) -> Decomposition:
        """The fit is of high-passed spectra, so the curves to report are rebuilt from baseline-free ones."""
        model, parameters = self.model, self.fit.parameters
        window, extra = model.window, model.smoothing - SMOOTHING
        gain, warp = np.exp(parameters.gain @ model.gain_basis), parameters.warp @ model.warp_basis
        curves, shifts = {}, {}
        for k, template in enumerate(self.templates):
            shape = window.blur(template.trace.without_baseline(window), math.sqrt(max(extra + parameters.width[k], 0)))
            amount = parameters.amount[k] / self.heights[parameters.rows[k]] * model.height
            curves[template] = amount * gain * np.interp(window.x - parameters.shift[k] - warp, window.x, shape)
            shifts[template] = float(parameters.shift[k] + np.average(warp, weights=curves[template] ** 2 + 1e-30))
        flat = model.sample.without_baseline(window, sum(curves.values(), np.zeros(model.points)))
        stand_ins = {name for name in set(self.names) if _is_stand_in(self.fit, self.names == name, window.step)}
        return Decomposition(window, window.blur(flat, math.sqrt(extra)), curves, shifts, stand_ins)


def _scores(curves: Floats, fit: "_MixtureFit") -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """Each curve's amount and its ratio to its standard error: first weighted and allowing for the fit, then plain."""
    squares, shared = curves * curves, fit.weighted @ curves.T
    own = np.maximum(squares @ fit.weights - (shared * np.linalg.solve(fit.normal, shared)).sum(axis=0), 1e-6)
    size = squares.sum(axis=1) + 1e-12
    weighted, plain = curves @ (fit.weights * fit.residual), curves @ fit.residual
    return (weighted / own, weighted / np.sqrt(own)), (plain / size, plain / np.sqrt(size))


def _is_stand_in(fit: "_MixtureFit", substance: Flags, step: float) -> bool:
    """Whether a substance's parts of the fit only resemble what is in the sample.

    A related substance, or a crystal for its solution, lowers the cost by much: it has bands near the right places. But
    one by one they are a little off, or of another shape, which their curvature shows. An unlisted component spoils
    only the few bands of a true substance that it overlaps. Bands count by their height, and less where they overlap.
    """

    def near(values: Floats) -> Floats:
        return gaussian_filter1d(values, BAND_WIDTH / step) + 1e-30

    own, others = fit.parts[substance].sum(axis=0), fit.parts[~substance].sum(axis=0)
    tops = 1 + np.flatnonzero((own[1:-1] > own[:-2]) & (own[1:-1] >= own[2:]) & (own[1:-1] > NOTABLE * own.max()))
    if not len(tops):
        return False
    expected, seen, beside = (gaussian_filter1d(curve, 1, order=2) for curve in (own, own + fit.residual, others))
    correlations = near(expected * seen) / np.sqrt(near(expected**2) * near(seen**2))
    agreement = np.average(correlations[tops], weights=(own * near(expected**2) / near(expected**2 + beside**2))[tops])
    weights = near(own**2) ** 2 / near(own**2 + others**2)
    misfit = np.sqrt(weights @ fit.residual**2 / (weights @ own**2))
    share = np.abs(own).sum() / (np.abs(fit.parts).sum() or 1.0)
    return bool(agreement < AGREEMENT * min(share / FULL_SHARE, 1) ** 2 and misfit > MISFIT)


@dataclass(frozen=True, eq=False)
class _Parameters:
    """The first four have an entry for each template in the fit. `rows` index the pool."""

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

    @property
    def vector(self) -> Floats:
        return np.concatenate([self.amount, self.shift, self.width, self.gain, self.warp])

    def plus(self, row: int, amount: float, shift: float) -> "_Parameters":
        rows, amounts = np.append(self.rows, row), np.append(self.amount, amount)
        shifts, widths = np.append(self.shift, shift), np.append(self.width, self.influence @ self.width)
        return _Parameters(rows, amounts, shifts, widths, self.gain, self.warp)

    def only(self, kept: Flags) -> "_Parameters":
        return _Parameters(self.rows[kept], self.amount[kept], self.shift[kept], self.width[kept], self.gain, self.warp)


@dataclass(frozen=True, eq=False)
class _MixtureFit:
    """Parameters and how well they fit. `normal` is JᵀWJ plus the priors, and `weighted` is JᵀW, amounts first."""

    parameters: _Parameters
    cost: float
    parts: Floats
    residual: Floats
    weights: Floats
    normal: Floats
    weighted: Floats


class _MixtureModel:
    """A sample, with its strongest high-passed band at 1. `smoothing` rises when it is sharper than its templates."""

    def __init__(self, sample: Trace, window: Window, smoothing: float = SMOOTHING) -> None:
        self.sample, self.window, self.smoothing = sample, window, smoothing
        self.points, length = len(window.x), len(window.x) * window.step
        self._size = fft.next_fast_len(self.points + PADDING, real=True)
        self._omega = 2 * np.pi * fft.rfftfreq(self._size, window.step)
        self._orders = np.array([np.ones_like(self._omega), -1j * self._omega, -(self._omega**2) / 2])[:, None, :]
        along = np.linspace(0, 1, self.points)
        knots, waves = max(1, round(length / WARP_SPACING)), np.arange(1, max(2, round(length / GAIN_SPACING)) + 1)
        self.warp_basis = np.maximum(0, 1 - np.abs(along * knots - np.arange(knots + 1)[:, None]))
        self.gain_basis = np.cos(np.pi * waves[:, None] * along)
        self._stiffness = np.concatenate([(waves / GAIN) ** 2, np.full(knots + 1, WARP**-2)])
        self._measured = sample.measured(window)
        y = self.curves(self.transform(sample.high_pass(window)), 0.0, 0.0)
        self.height = float(np.abs(y).max()) or 1.0
        self.y = y / self.height
        self._floor = RESIDUAL_FLOOR**2 + BAND_ERROR**2 * window.blur(self.y**2, LOCALITY / 2)

    def transform(self, values: Floats) -> Transforms:
        return fft.rfft(values, self._size)

    def curves(self, transforms: Transforms, shift: float, width: float) -> Floats:
        """The transforms back on the axis, all with one shift and width."""
        return fft.irfft(transforms * self._kernel(shift, width), self._size)[..., : self.points] * self._measured

    def empty(self) -> _MixtureFit:
        """The fit without a template."""
        none, gain, warp = np.empty(0), np.zeros(len(self.gain_basis)), np.zeros(len(self.warp_basis))
        parameters = _Parameters(np.empty(0, np.intp), none, none, none, gain, warp)
        return self.refine(np.empty((0, len(self._omega)), complex), parameters, 0)

    def refine(self, pool: Transforms, parameters: _Parameters, steps: int) -> _MixtureFit:
        """The fit after so many Gauss-Newton steps."""
        prior = self._prior(parameters.influence)
        for _ in range(steps):
            fit = self._evaluate(pool, parameters, prior)
            step = np.linalg.solve(fit.normal, fit.weighted @ fit.residual - prior @ parameters.vector)
            parameters = self._take_step(parameters, step)
        return self._evaluate(pool, parameters, prior)

    def _kernel(self, shift: float | Floats, width: float | Floats) -> Transforms:
        spread = np.multiply.outer(self.smoothing + width, self._omega**2 / 2)
        return np.exp(-spread - 1j * np.multiply.outer(shift, self._omega))

    def _evaluate(self, pool: Transforms, parameters: _Parameters, prior: Floats) -> _MixtureFit:
        moved = pool[parameters.rows] * self._kernel(parameters.shift, parameters.width)
        gain = np.exp(parameters.gain @ self.gain_basis)
        shapes = fft.irfft(self._orders * moved, self._size)[..., : self.points] * gain
        plain, by_shift, by_width = shapes * self._measured
        # The warp is small, so a second-order Taylor series applies it.
        warp = parameters.warp @ self.warp_basis
        bend = warp * by_width
        plain += warp * (by_shift + bend)
        by_shift += 2 * bend
        amount, step = parameters.amount[:, None], self.window.step
        total = parameters.amount @ plain
        residual = self.y - total
        variance = self._floor + self.window.blur(residual**2, LOCALITY)
        overall = residual @ residual + self._floor.sum()
        weights = self.window.blur(1 / variance, LOCALITY) * (step / INDEPENDENT) + TOTAL_WEIGHT / overall
        by_gain, by_warp = self.gain_basis * total, self.warp_basis * (parameters.amount @ by_shift)
        jacobian = np.concatenate([plain, amount * by_shift, amount * by_width, by_gain, by_warp])
        weighted, values = jacobian * weights, parameters.vector
        cost = np.log(variance).sum() * step / INDEPENDENT + TOTAL_WEIGHT * np.log(overall) + values @ prior @ values
        normal = weighted @ jacobian.T + prior
        return _MixtureFit(parameters, float(cost), amount * plain, residual, weights, normal, weighted)

    def _prior(self, influence: Floats) -> Floats:
        """The precision of the parameters, in the order of the Jacobian's rows."""
        n = len(influence)
        prior = np.diag(np.concatenate([np.full(3 * n, 1e-6), self._stiffness]))
        centred, common = np.eye(n) - influence, np.outer(influence, influence)
        own = centred.T @ centred
        prior[n : 2 * n, n : 2 * n] += own / OWN_SHIFT**2 + common / COMMON_SHIFT**2
        prior[2 * n : 3 * n, 2 * n : 3 * n] += own / OWN_WIDTH**2 + common / COMMON_WIDTH**2
        return prior

    def _take_step(self, parameters: _Parameters, step: NDArray[np.floating]) -> _Parameters:
        """A step, cut to where the linearisation holds. An amount shrinks towards 0 and never passes it."""
        n = len(parameters.rows)
        gains = 3 * n + len(parameters.gain)
        return _Parameters(
            parameters.rows,
            np.maximum(parameters.amount + step[:n], 0.1 * parameters.amount),
            (parameters.shift + step[n : 2 * n].clip(-3, 3)).clip(-MAX_SHIFT, MAX_SHIFT),
            (parameters.width + step[2 * n : 3 * n].clip(-15, 15)).clip(-0.8 * self.smoothing, MAX_WIDTH),
            (parameters.gain + step[3 * n : gains]).clip(-5 * GAIN, 5 * GAIN),
            (parameters.warp + step[gains:]).clip(-3 * WARP, 3 * WARP),
        )
