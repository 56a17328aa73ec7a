"""What unmixing needs from a library, which may be far too large to hold in memory."""

from collections.abc import Sequence
from typing import Protocol

from ramandb_spectra.core.spectrum import Floats, Spectrum


class ReferenceSource(Protocol):
    """The references that may be used. Those with one name are one substance."""

    @property
    def references(self) -> int: ...

    @property
    def substances(self) -> int: ...

    def ids(self) -> Sequence[int]:
        """Every reference's id. Asked only when there are few."""

    def resembling(self, x: Floats, weights: Floats, k: int) -> Sequence[int]:
        """The k references whose baseline-free signals correlate best with the weights at the shifts `x`, in order."""

    def name(self, reference_id: int) -> str: ...

    def spectrum(self, reference_id: int) -> Spectrum: ...
