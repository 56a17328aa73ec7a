"""The baseline-removed signal as it is stored: a byte for each grid point, with the strongest band at 1."""

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.spectrum import Flags, Singles

UNMEASURED = 0  # the byte for a point in a gap between two windows
SIGNAL_ZERO = 55  # the byte that means no signal; the bytes below it hold the noise under the baseline
SIGNAL_LEVELS = 255 - SIGNAL_ZERO  # square-root steps up to the strongest band, so that weak bands keep their detail
_ROOTS = (np.arange(256) - SIGNAL_ZERO) / SIGNAL_LEVELS
SIGNAL_OF_BYTE = np.where(np.arange(256) == UNMEASURED, 0, _ROOTS * np.abs(_ROOTS)).astype(np.float32)


def pack_signal(signal: Singles, gaps: Flags | None = None) -> NDArray[np.uint8]:
    scaled = signal / max(float(signal.max()), float(np.finfo(np.float32).tiny))
    levels = np.rint(np.copysign(np.sqrt(np.abs(scaled)), scaled) * SIGNAL_LEVELS) + SIGNAL_ZERO
    packed = levels.clip(UNMEASURED + 1, 255).astype(np.uint8)
    if gaps is not None:
        packed[gaps] = UNMEASURED
    return packed
