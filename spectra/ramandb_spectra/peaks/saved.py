"""A model as a JSON file that people can edit. docs/reference/peaks.md gives the format."""

import json
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from ramandb_spectra.core.errors import FormatError, InvalidInput, StorageError
from ramandb_spectra.core.files import writing_text
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.peaks.start import PARAMETERS, Parameter, PeakStart, Start, as_parameter

VERSION = 1
MAX_BYTES = 64 << 20  # room for many measured bands, and a quick refusal of a file that is something else


def save_start(start: Start, path: str | PathLike[str]) -> None:
    document = {
        "version": VERSION,
        "background": start.background,
        "remove_background": start.remove_background,
        "background_parameters": {
            name: _parameter_to_json(given) for name, given in start.background_parameters.items()
        },
        "peaks": [_peak_to_json(peak) for peak in start.peaks],
    }
    with writing_text(Path(path), failure=StorageError) as file:
        file.write(json.dumps(document, indent=2, ensure_ascii=False) + "\n")


def load_start(path: str | PathLike[str]) -> Start:
    try:
        with Path(path).open("rb") as file:
            text = file.read(MAX_BYTES + 1)
        if len(text) > MAX_BYTES:
            raise ValueError(f"it is over {MAX_BYTES >> 20} MiB")
        document = dict(json.loads(text))
        if document.pop("version", VERSION) != VERSION:
            raise ValueError("it is of a newer version")
        peaks = tuple(_peak_from_json(dict(peak)) for peak in document.pop("peaks"))
        parameters = {
            name: _parameter_from_json(given) for name, given in document.pop("background_parameters", {}).items()
        }
        return Start(peaks, background_parameters=parameters, **document)
    except OSError as error:
        raise FormatError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except InvalidInput as error:
        raise FormatError(f"{path}: {error}") from None
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise FormatError(f"{path}: not a saved fit ({error!s:.200}); save a fit, and edit that") from None


def _parameter_to_json(given: Parameter | float) -> Any:
    parameter = as_parameter(given)
    if not parameter.constrained:
        return parameter.value
    return {key: value for key, value in asdict(parameter).items() if value is not None and value is not False}


def _peak_to_json(peak: PeakStart) -> dict[str, Any]:
    band: Any = peak.band
    if isinstance(band, Spectrum):
        band = {"name": band.name, "unit": band.unit, "laser_nm": band.laser_nm, "x": list(band.x), "y": list(band.y)}
    entries = {
        "shape": peak.shape,
        **{name: _parameter_to_json(peak.parameter(name)) for name in PARAMETERS},
        "band": band,
    }
    entries["substance"] = peak.substance
    return {key: value for key, value in entries.items() if value is not None}


def _parameter_from_json(given: Any) -> Parameter:
    return Parameter(**given) if isinstance(given, dict) else Parameter(given)


def _peak_from_json(entries: dict[str, Any]) -> PeakStart:
    if isinstance(entries.get("band"), dict):
        entries["band"] = Spectrum(**entries["band"])
    entries.update({name: _parameter_from_json(entries.get(name)) for name in PARAMETERS})
    return PeakStart(**entries)
