import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramandb_spectra.core import Grid, InvalidInput, Spectrum
from ramandb_spectra.core.axis import shift_to_nm
from ramandb_spectra.matching.prepare import prepare
from tests.simulated import AXIS, scan, signal

GRID = Grid()


def covered(prepared):
    return prepared.grid.axis[prepared.keep][[0, -1]]


def test_the_signal_is_the_bands_in_the_scans_own_unit_over_its_own_range():
    prepared = prepare(scan(1), GRID)
    assert covered(prepared) == pytest.approx([200, 1800], abs=GRID.step)
    assert np.abs(prepared.signal - signal(1, GRID.axis) * prepared.keep).max() < 80
    assert not prepared.signal[~prepared.keep].any()
    assert prepared.profile.shape == (GRID.points,)
    assert prepared.quality.signal_to_noise == pytest.approx(signal(1).max() / 4, rel=0.6)


def test_order_unit_and_gain_do_not_change_the_profile():
    plain, order = scan(1), np.random.default_rng(0).permutation(len(AXIS))
    other = Spectrum(shift_to_nm(AXIS[order], 785), 1e-9 * plain.y[order] + 1, unit="nm", laser_nm=785)
    ours, theirs = (prepare(each, GRID).profile.view(np.int8).astype(int) for each in (plain, other))
    assert np.abs(ours - theirs).max() <= 1


def test_the_laser_line_and_the_filters_stop_band_are_cut():
    x = np.arange(-200, 1800, 1.5)
    y = (scan(1, x=x).y + 3000) / (1 + np.exp(-np.clip((x - 180) / 4, -50, 50))) + 1e6 * np.exp(-((x / 5) ** 2))
    prepared = prepare(Spectrum(x, y), Grid(0, 1.75, 1088))
    assert 185 < covered(prepared)[0] < 215
    assert prepared.signal.max() == pytest.approx(signal(1).max(), rel=0.15)


def test_padding_is_not_measured_range():
    x = np.arange(100, 3000, 1.5)
    padded = np.where((x > 400) & (x < 1800), scan(1, x=x).y, 0)
    assert covered(prepare(Spectrum(x, padded), GRID)) == pytest.approx([400, 1800], abs=4)


def test_saturation_and_spikes_are_reported():
    y = np.minimum(scan(1).y, 800)
    assert prepare(Spectrum(AXIS, y), GRID).quality.saturated == np.mean(y == 800)
    y = scan(1).y.copy()
    y[[100, 600]] += 9000
    quality = prepare(Spectrum(AXIS, y), GRID).quality
    assert (quality.spikes, quality.saturated, quality.problem) == (2, 0, "")


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (np.random.default_rng(0).normal(1000, 5, len(AXIS)), "dark"),
        (np.exp(-AXIS / 400), "smooth background"),
        (np.minimum(scan(1).y + 5 * AXIS, 4000), "saturated"),
        (np.arange(len(AXIS)) == 500, "no bands"),
    ],
    ids=["dark", "glow", "saturated", "lone spike"],
)
def test_a_hopeless_scan_has_its_reason(y, cause):
    assert cause in prepare(Spectrum(AXIS, y), GRID).quality.problem


@pytest.mark.parametrize("x", [AXIS + 5000, -AXIS, np.linspace(500, 550, 1000), np.linspace(0, 1e6, 1000)])
def test_too_little_on_the_grid_is_an_error(x):
    with pytest.raises(InvalidInput, match="check the axis"):
        prepare(Spectrum(x, scan(1).y), GRID)


@given(
    st.integers(0, 2**32),
    st.integers(40, 3000),
    st.sampled_from([1e-300, 1, 1e90]),
    st.sampled_from([GRID, Grid(0, 0.25, 8192), Grid(50, 25, 128)]),
)
def test_any_usable_input_gives_finite_arrays(seed, points, gain, grid):
    rng = np.random.default_rng(seed)
    y = rng.standard_cauchy(points) if seed % 2 else np.arange(points) % 9 == 0
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        prepared = prepare(Spectrum(rng.uniform(60, 2100, points), gain * y), grid)
    assert np.isfinite([prepared.signal, prepared.noise, prepared.contour]).all()
    assert np.isfinite(prepared.quality.signal_to_noise)


@pytest.mark.system
def test_the_values_that_the_sdk_imports_load_no_compiler():
    code = "import sys, ramandb_spectra.matching.verdict; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "ramandb_spectra.matching.verdict" in loaded
    assert "numba" not in loaded


def test_a_gap_over_the_place_of_a_soft_filter_edge_is_no_fault():
    x = np.concatenate([np.arange(200.0, 950), np.arange(1600.0, 2000)])
    assert not prepare(scan(1, x=x), GRID).quality.problem
