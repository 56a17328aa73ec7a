"""Resolve mixtures."""

from collections.abc import Iterable, Mapping

from ramandb.calls.caller import Caller, as_text, one_or_many, one_region
from ramandb_proto.convert import from_message
from ramandb_spectra.analysis.unmix.result import Unmixing
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.formats.inputs import OneSpectrum, one_spectrum


class MixtureCalls(Caller):
    def unmix(
        self,
        spectrum: OneSpectrum,
        method: str = "best",
        candidates: Iterable[str] | None = None,
        region: tuple[float, float] | None = None,
        *,
        where: Mapping[str, object] | None = None,
        min_spread: float | None = None,
        min_coefficient: float | None = None,
        factors: int | None = None,
    ) -> Unmixing:
        """Resolve a mixture into library substances. Writes nothing.

        The method "canberra" is that of Roliński, Gawinkowski, Kamińska and Waluk, "New algorithm for identification
        of components in a mixture: application to Raman spectra of solid amino acids" (Analyst).

        Args:
            spectrum: The scan of the mixture.
            method: "best", or one of three that accept a component in each round: "canberra" (the Canberra distance
                between second derivatives), "nnls" (non-negative least squares) or "pls" (partial least squares).
            candidates: The names of the substances to choose from; by default, the whole library.
            region: The range to fit, as (low, high) in cm⁻¹; by default 150 to 3700 for "best", and 300 to 1700 for the
                others.
            min_spread: "canberra" and "nnls" stop when a round's best and worst differ by less than this, in per cent;
                by default the paper's 2.4 and 11.
            min_coefficient: They and "pls" stop when the best coefficient is less than this; by default the paper's
                0.04, and for "pls" chosen by validation.
            factors: The number of factors of "pls"; by default chosen by validation. The paper has 4.

        Returns:
            The components, the fit and its residual. A component's `fraction` is its share of the signal, which is not
            a concentration. Read `warnings` too: they say when an unlisted component remains.

        Raises:
            InvalidInput: The spectrum cannot be used, `candidates` is empty, or an option is not valid.
            NotFound: A candidate is not in the library.

        Example:
            ```python
            for part in db.unmix(scan).components:
                print(part.name, part.fraction)
            ```
        """
        names = None if candidates is None else list(one_or_many(candidates))
        if names == []:
            raise InvalidInput("the list of candidates is empty; name some, or leave it out to use the whole library")
        fields = {"candidates": names, "region": one_region(region, "unmixing"), "where": as_text(where)}
        paper = {"min_spread": min_spread, "min_coefficient": min_coefficient, "factors": factors}
        reply = self._call("Unmix", spectrum=one_spectrum(spectrum), method=method, **fields, **paper)
        return from_message(reply, Unmixing)
