import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramandb_index import decode, default_step, encode
from ramandb_index.coders import CODERS, encode_block

BAND = 100 * np.exp(-0.5 * ((np.arange(2048) - 1500) / 6) ** 2)


def plain_coder(signal, coder, step):
    bits, staircase, height, size = [], [], 0.0, 1.0
    for value in signal:
        bits.append(int(value > height * step))
        if coder == "cfdm" and len(bits) > 1:
            size = size * 1.5 if bits[-1] == bits[-2] else max(size / 1.5, 1.5**-6)
        if coder == "cvsd":
            size = size + 1 if bits[-3:] in ([0, 0, 0], [1, 1, 1]) else max(size - 1, 1)
        height += size if bits[-1] else -size
        staircase.append(height * step)
    return bits, staircase


@given(st.integers(0, 2**32), st.integers(0, 300), st.sampled_from(CODERS), st.floats(0.01, 5))
def test_coders_and_decoders_follow_the_plain_rules(seed, points, coder, step):
    signal = np.random.default_rng(seed).normal(size=points).cumsum()
    bits, staircase = plain_coder(signal, coder, step)
    code = encode(signal, coder, step)
    assert code.tolist() == np.packbits(np.array(bits, np.uint8)).tolist()
    np.testing.assert_allclose(decode(code, coder, step, points), staircase, atol=1e-9)


@pytest.mark.parametrize(
    ("coder", "staircase"), [("ldm", [1, 2, 3, 4]), ("cfdm", [1, 2.5, 4.75, 8.125]), ("cvsd", [1, 2, 4, 7])]
)
def test_one_means_up(coder, staircase):
    code = encode([100] * 4, coder, 1)
    assert code.tolist() == [0b11110000]
    assert decode(code, coder, 1, 4).tolist() == staircase


def test_the_default_step_is_the_rms_of_the_first_difference():
    assert default_step([0, 3, -1]) == pytest.approx(np.sqrt(12.5))
    assert default_step([0, 3e200, -1e200]) == pytest.approx(np.sqrt(12.5) * 1e200)
    assert default_step([2, 2]) == default_step([]) == 1
    assert np.array_equal(encode(BAND), encode(BAND * 1024))


@pytest.mark.parametrize("coder", ["cfdm", "cvsd"])
def test_adaptive_coders_catch_a_band_after_a_long_flat_stretch(coder):
    step = default_step(BAND)
    worst = {name: np.abs(decode(encode(BAND, name), name, step) - BAND).max() for name in (coder, "ldm")}
    assert worst[coder] < worst["ldm"] / 2


@pytest.mark.parametrize("coder", CODERS)
def test_any_bits_decode_to_finite_numbers(coder):
    assert np.isfinite(decode(np.full(2048, 255, np.uint8), coder, 1)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: encode([1, np.nan]), "NaN"),
        (lambda: encode([[1, 2]]), "flat"),
        (lambda: encode([1, 2], "pcm"), "ldm, cfdm, cvsd"),
        (lambda: encode([1, 2], step=0), "above 0"),
        (lambda: decode([1, 0], "ldm", 1), "uint8"),
        (lambda: decode(np.zeros(1, np.uint8), "ldm", 1, points=9), "8 bits"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("coder", CODERS)
def test_a_block_is_coded_as_its_signals_are_alone(coder):
    signals = np.random.default_rng(0).normal(size=(13, 200)).cumsum(axis=1)
    alone = np.array([encode(signal, coder, 0.3) for signal in signals])
    assert (encode_block(signals, coder, 0.3) == alone).all()
    assert (encode_block(signals, coder, 0.3, 64) == alone * (np.arange(25) < 8)).all()
