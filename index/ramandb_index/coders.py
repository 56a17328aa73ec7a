"""Delta modulation: a signal becomes one bit a point, 1 where a staircase that follows it steps up.

The staircase starts at 0. At each point it moves one step towards the signal, and down on a tie. The coders
differ only in the size of that step, which depends on the bits alone, so that a decoder can repeat it:

    ldm    always `step`
    cfdm   times P when a bit repeats the one before, times Q = 1 / P when it does not
    cvsd   plus `step` when the last three bits agree, otherwise minus `step`, and never below `step`
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ramandb_index.kernel import Bytes, Floats, kernel

CODERS = ("ldm", "cfdm", "cvsd")
_LDM, _CVSD = CODERS.index("ldm"), CODERS.index("cvsd")
_TOGETHER = 6  # signals that are coded at once; the rows of more would push each other out of the cache

CFDM_FACTOR = 1.5  # P, the published value
# Powers of P that the CFDM step may fall below and rise above `step`. Without a floor, a flat stretch shrinks the
# step to nothing and the next band is missed; the ceiling only keeps it finite when arbitrary bits are decoded.
CFDM_LOWEST, CFDM_HIGHEST = -6, 60
_CFDM_SIZES = CFDM_FACTOR ** np.arange(CFDM_LOWEST, CFDM_HIGHEST + 1, dtype=np.float64)


def default_step(signal: ArrayLike) -> float:
    """The root mean square of the signal's first difference, or 1 for a constant signal."""
    slopes = np.abs(np.diff(_checked_signal(signal)))
    largest = float(slopes.max(initial=0.0))
    return largest * math.sqrt(np.mean((slopes / largest) ** 2)) if largest else 1.0


def encode(signal: ArrayLike, coder: str = "ldm", step: float | None = None) -> Bytes:
    """The code of a signal, packed as `numpy.packbits` does. Without a `step`, it is the signal's `default_step`."""
    values = _checked_signal(signal)
    step = default_step(values) if step is None else step
    return encode_block(values[None], coder, step)[0]


def encode_block(signals: NDArray[np.floating], coder: str, step: float, points: int | None = None) -> Bytes:
    """The code of each row of a contiguous array of finite values. Past the first `points`, all bits are 0."""
    bits, width = np.zeros(signals.shape, np.uint8), signals.shape[-1]
    points = width if points is None else min(points, width)
    _run_staircases(signals, bits, points, *_checked_coder(coder, step), False)
    return np.packbits(bits, axis=1)


def decode(code: ArrayLike, coder: str, step: float, points: int | None = None) -> Floats:
    """The staircase that `encode` drew with this coder and step, at the first `points` bits (default: all)."""
    packed = np.asarray(code)
    if packed.dtype != np.uint8 or packed.ndim != 1:
        raise ValueError(f"the code is {packed.dtype} of shape {packed.shape}; give flat uint8, as encode returns")
    if points is not None and not 0 <= points <= 8 * len(packed):
        raise ValueError(f"points is {points}, but the code holds {8 * len(packed)} bits")
    bits = np.unpackbits(packed, count=points)
    staircase = np.empty(len(bits))
    _run_staircases(staircase[None], bits[None], len(bits), *_checked_coder(coder, step), True)
    return staircase


@kernel()
def _run_staircases(values: NDArray, bits: Bytes, points: int, coder: int, step: float, decoding: bool) -> None:
    """Fill each row of `bits` from the signal in `values` or, when decoding, fill `values` with its staircase.

    The height is counted in steps, so that LDM and CVSD add whole numbers and gather no rounding error. Each step
    waits for the one before, so several staircases climb side by side.
    """
    for first in range(0, len(bits), _TOGETHER):
        count, heights, sizes = min(_TOGETHER, len(bits) - first), np.zeros(_TOGETHER), np.ones(_TOGETHER)
        powers, runs = np.zeros(_TOGETHER, np.int64), np.zeros(_TOGETHER, np.int64)
        for i in range(points):
            for lane in range(count):
                row = np.uint64(first + lane)
                up = bits[row, i] > 0 if decoding else values[row, i] > heights[lane] * step
                if coder != _LDM:
                    runs[lane] = runs[lane] + 1 if i and up == (bits[row, i - 1] > 0) else 1
                    if coder == _CVSD:
                        sizes[lane] = sizes[lane] + 1.0 if runs[lane] >= 3 else max(sizes[lane] - 1.0, 1.0)
                    elif i:
                        power = powers[lane] + (1 if runs[lane] >= 2 else -1)
                        powers[lane] = min(max(power, CFDM_LOWEST), CFDM_HIGHEST)
                        sizes[lane] = _CFDM_SIZES[powers[lane] - CFDM_LOWEST]
                heights[lane] += sizes[lane] * (2 * up - 1)
                if decoding:
                    values[row, i] = heights[lane] * step
                else:
                    bits[row, i] = up


def _checked_coder(coder: str, step: float) -> tuple[int, float]:
    if coder not in CODERS:
        raise ValueError(f"the coder is {coder!r}; choose one of {', '.join(CODERS)}")
    if not 0 < step < math.inf:
        raise ValueError(f"the step is {step}; give a finite number above 0")
    return CODERS.index(coder), float(step)


def _checked_signal(signal: ArrayLike) -> Floats:
    values = np.array(signal, dtype=np.float64)
    if values.ndim != 1:
        raise ValueError(f"the signal has shape {values.shape}; give one flat sequence")
    if not np.isfinite(values).all():
        raise ValueError("the signal holds NaN or infinity; remove those points first")
    return values
