"""The baseline-removed signal as it is stored: a byte for each grid point, with the strongest band at 1."""

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.core.spectrum import Flags, Singles
from ramandb_spectra.signal.vectors import extremes, numeric

UNMEASURED = 0  # the byte for a point in a gap between two windows
SIGNAL_ZERO = 55  # the byte that means no signal; the bytes below it hold the noise under the baseline
SIGNAL_LEVELS = 255 - SIGNAL_ZERO  # square-root steps up to the strongest band, so that weak bands keep their detail
_ROOTS = (np.arange(256) - SIGNAL_ZERO) / SIGNAL_LEVELS
SIGNAL_OF_BYTE = np.where(np.arange(256) == UNMEASURED, 0, _ROOTS * np.abs(_ROOTS)).astype(np.float32)


def pack_signal(signal: Singles, gaps: Flags | None = None) -> NDArray[np.uint8]:
    packed = signal_to_bytes(np.array(signal, np.float32))
    if gaps is not None:
        packed[gaps] = UNMEASURED
    return packed


@numeric
def signal_to_bytes(signal: Singles) -> NDArray[np.uint8]:
    packed, top = np.empty(len(signal), np.uint8), max(extremes(signal)[1], np.float32(1e-37))
    for i in range(len(signal)):
        level = np.rint(np.sqrt(min(abs(signal[i]) / top, np.float32(1))) * np.float32(SIGNAL_LEVELS))
        packed[i] = (
            np.int32(level if signal[i] > 0 else max(-level, np.float32(UNMEASURED + 1 - SIGNAL_ZERO))) + SIGNAL_ZERO
        )
    return packed


@numeric
def signal_from_bytes(packed: NDArray[np.uint8]) -> Singles:
    """As `SIGNAL_OF_BYTE` has it. Arithmetic runs in vector lanes, where a table does not."""
    signal = np.empty(len(packed), np.float32)
    for i in range(len(packed)):
        level = np.float32(0) if packed[i] == UNMEASURED else np.float32(packed[i]) - np.float32(SIGNAL_ZERO)
        signal[i] = level * abs(level) / np.float32(SIGNAL_LEVELS**2)
    return signal
