"""Name scans."""

import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ramandb.calls.caller import Caller, as_text, one_or_many
from ramandb_proto.convert import from_message
from ramandb_proto.values.answers import Identification, Observation, observation_of
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.spectrum import Spectrum

Regions = Sequence[float] | Sequence[Sequence[float]] | None


@dataclass(frozen=True)
class Scan:
    """A spectrum for `stream` with a key of your own. However often it is sent with that key, it is logged once."""

    spectrum: Spectrum
    key: str


class IdentifierCalls(Caller):
    def identify(
        self,
        spectrum: Spectrum,
        k: int = 5,
        metric: str = "best",
        region: Regions = None,
        *,
        exclude: Regions = None,
        where: Mapping[str, object] | None = None,
        as_of: int | None = None,
        band: int | None = None,
    ) -> Identification:
        """The `k` substances most like the spectrum, and a verdict on the first. Writes nothing.

        `metric` is best, hamming, levenshtein, damerau or pearson; `band` is the edit distances' band in bits.
        `region` and `exclude` are each (low, high) in cm⁻¹, or a list of those. `where` keeps to references with
        this metadata. `as_of` answers as the library would have at that log position.
        """
        options = search_fields(k, metric, region, exclude, where, as_of, band)
        return from_message(self._call("Identify", spectrum=required(spectrum), **options), Identification)

    def identify_many(
        self,
        spectra: Iterable[Spectrum],
        k: int = 5,
        metric: str = "best",
        region: Regions = None,
        *,
        exclude: Regions = None,
        where: Mapping[str, object] | None = None,
        as_of: int | None = None,
        band: int | None = None,
    ) -> list[Identification]:
        """`identify` for each spectrum, in order, without waiting for one reply before sending the next."""
        return list(self._identify_each(spectra, search_fields(k, metric, region, exclude, where, as_of, band)))

    def _identify_each(self, spectra: Iterable[Spectrum], options: Mapping[str, Any]) -> Iterator[Identification]:
        requests = ({"spectrum": required(spectrum), **options} for spectrum in one_or_many(spectra))
        return (from_message(reply, Identification) for reply in self._exchange("IdentifyMany", requests))

    def stream(self, spectra: Iterable[Spectrum | Scan], k: int = 5, *, enrol: bool = True) -> Iterator[Observation]:
        """Log each scan, name it, and enrol it if it is unknown. Nothing is sent until you iterate.

        An observation comes only once its scan is on disk. After a broken connection the unanswered scans are sent
        again, and none is logged twice. `spectra` may be endless; another thread reads it, up to 64 scans ahead.
        """
        return map(observation_of, self._exchange("Stream", scan_fields(one_or_many(spectra), k, enrol)))


def scan_fields(scans: Iterable[Spectrum | Scan], k: int, enrol: bool) -> Iterator[dict[str, Any]]:
    """The requests of a stream. A scan without a key gets a new one."""
    prefix = uuid.uuid4().hex
    for number, scan in enumerate(scans):
        keyed = scan if isinstance(scan, Scan) else Scan(scan, "")
        yield {"spectrum": required(keyed.spectrum), "key": keyed.key or f"{prefix}-{number}", "k": k, "enrol": enrol}


def required(spectrum: Spectrum) -> Spectrum:
    if spectrum is None:
        raise InvalidInput("expected a Spectrum, got None")
    return spectrum


def search_fields(
    k: int,
    metric: str,
    region: Regions,
    exclude: Regions,
    where: Mapping[str, object] | None,
    as_of: int | None,
    band: int | None,
) -> dict[str, Any]:
    regions = {"regions": region_fields(region), "excluded": region_fields(exclude)}
    return {"k": k, "metric": metric, "where": as_text(where), "as_of": as_of, "band": band, **regions}


def region_fields(regions: Regions) -> list[dict[str, float]]:
    if regions is None:
        return []
    try:
        pairs = np.atleast_2d(np.asarray(regions, dtype=float))
        return [{"low": low, "high": high} for low, high in pairs.tolist()] if pairs.size else []
    except (TypeError, ValueError):
        raise InvalidInput(f"{regions!r} is not a region; give (low, high) in cm-1, or a list of those") from None
