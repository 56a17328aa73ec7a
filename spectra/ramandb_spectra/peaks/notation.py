"""Peaks written as text, for the command line."""

from collections.abc import Iterable
from typing import Any

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.peaks.start import PARAMETERS, Parameter, PeakStart


def parse_centers(texts: Iterable[str]) -> list[PeakStart]:
    """Positions parted by commas or spaces."""
    words = " ".join(texts).replace(",", " ").split()
    try:
        centers = [float(word) for word in words]
    except ValueError:
        raise InvalidInput(
            f"the centers {' '.join(words)!r:.100} are not all numbers; write such as 1001,1031"
        ) from None
    return [PeakStart(center) for center in centers]


def parse_peak(text: str) -> PeakStart:
    """Read such as `1001`, or `center=1001:fixed,fwhm=6:4..9,height=0..,shape=lorentzian`."""
    fields: dict[str, Any] = {}
    for part in text.split(","):
        name, _, value = part.strip().rpartition("=")
        name = name.replace("-", "_") or "center"
        if name in ("shape", "substance"):
            fields[name] = value
        elif name in PARAMETERS:
            fields[name] = _parse_parameter(value)
        else:
            raise InvalidInput(f"a peak has no {name!r:.60}; it has {', '.join(PARAMETERS)}, shape and substance")
    return PeakStart(**fields)


def _parse_parameter(text: str) -> Parameter:
    fields: dict[str, Any] = {}
    try:
        for piece in text.split(":"):
            if piece == "fixed":
                fields["fixed"] = True
            elif ".." in piece:
                fields["min"], fields["max"] = (float(end) if end else None for end in piece.split(".."))
            else:
                fields["value"] = float(piece)
    except ValueError:
        raise InvalidInput(f"{text!r:.60} is not a parameter; write VALUE, VALUE:fixed or VALUE:MIN..MAX") from None
    return Parameter(**fields)
