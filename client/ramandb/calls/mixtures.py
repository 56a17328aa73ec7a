"""Resolve mixtures."""

from collections.abc import Iterable, Mapping

from ramandb.calls.caller import Caller, as_text, one_or_many
from ramandb.calls.identifier import region_fields, required
from ramandb_proto.convert import from_message
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.mixtures.result import Unmixing
from ramandb_spectra.spectrum import Spectrum


class MixtureCalls(Caller):
    def unmix(
        self,
        spectrum: Spectrum,
        method: str = "best",
        candidates: Iterable[str] | None = None,
        region: tuple[float, float] | None = None,
        *,
        where: Mapping[str, object] | None = None,
    ) -> Unmixing:
        """The library substances that the spectrum is a mixture of. Writes nothing.

        Each component's `fraction` is its share of the signal, which is not a concentration. Read `warnings` too:
        they say when an unlisted component remains. `method` is best, canberra, nnls or pls. `candidates` names the
        substances to choose from, and `where` the references' metadata. `region` is (low, high) in cm⁻¹; by default
        150 to 3700 for best, and 300 to 1700 for the others.
        """
        names = None if candidates is None else list(one_or_many(candidates))
        if names == []:
            raise InvalidInput("the list of candidates is empty; name some, or leave it out to use the whole library")
        regions = region_fields(region)
        if len(regions) > 1:
            raise InvalidInput(f"{len(regions)} regions are given, and unmixing takes one; give (low, high) in cm-1")
        fields = {"method": method, "candidates": names, "region": next(iter(regions), None), "where": as_text(where)}
        return from_message(self._call("Unmix", spectrum=required(spectrum), **fields), Unmixing)
