"""Turn the arguments that several calls take into the fields of a request."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.spectrum import Spectrum

Regions = Sequence[float] | Sequence[Sequence[float]] | None


def one_or_many(spectra: Any) -> Iterable[Any]:
    """Let a lone spectrum stand for a list of one. A lone path would otherwise be taken letter by letter."""
    return spectra if isinstance(spectra, Iterable) and not isinstance(spectra, Spectrum | str) else [spectra]


def as_text(values: Mapping[str, object] | None) -> dict[str, str]:
    """Metadata or settings as a message carries them; 785.0 is written as 785."""
    return {
        key: str(int(value) if isinstance(value, float) and value.is_integer() else value)
        for key, value in (values or {}).items()
    }


def region_fields(regions: Regions) -> list[dict[str, float]]:
    if regions is None:
        return []
    try:
        pairs = np.atleast_2d(np.asarray(regions, dtype=float))
        return [{"low": low, "high": high} for low, high in pairs.tolist()] if pairs.size else []
    except (TypeError, ValueError):
        raise InvalidInput(f"{regions!r} is not a region; give (low, high) in cm-1, or a list of those") from None
