"""Work with the codes themselves, and search by band positions."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ramandb.calls.caller import Caller, as_text
from ramandb_proto.convert import from_message
from ramandb_proto.values.codes import BandSearch, Clustering, DeltaCode
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.formats.inputs import OneSpectrum, one_spectrum


class CodeCalls(Caller):
    def code(
        self, spectrum: OneSpectrum, coder: str | None = None, step: float | None = None, *, as_indexed: bool = False
    ) -> DeltaCode:
        """Delta-code a spectrum without its baseline. Writes nothing.

        In delta modulation a staircase follows the signal, and each bit says whether it steps up or down.

        Args:
            spectrum: The spectrum to code.
            coder: "ldm" (linear, the default), "cfdm" (constant factor) or "cvsd" (continuously variable slope).
            step: The coder's step, in the unit of the signal; by default the RMS of the signal's first difference.
            as_indexed: Whether to give the code that searches use instead: that of a contour of the bands, by default
                with the library's coder and step.

        Returns:
            The bits, the signal and the staircase at each shift, and the approximation error.

        Raises:
            InvalidInput: The spectrum cannot be used, the coder is not known, or the step is not above 0.
        """
        reply = self._call("Code", spectrum=one_spectrum(spectrum), coder=coder, step=step, as_indexed=as_indexed)
        return from_message(reply, DeltaCode)

    def cluster(
        self,
        linkage: str = "single",
        metric: str = "hamming",
        *,
        band: int | None = None,
        name: str = "",
        where: Mapping[str, object] | None = None,
        duplicate_score: float | None = None,
        with_distances: bool = False,
    ) -> Clustering:
        """Group references by the distances between their codes, and find likely duplicates. Writes nothing.

        Args:
            linkage: The distance between two groups: "single" for their nearest pair, or "average" for the mean of all
                pairs.
            metric: "hamming", "levenshtein" or "damerau".
            band: For the edit distances, how many bits an alignment may stray; 15 by default.
            name: Any part of a substance's name or alias, to take only its references.
            duplicate_score: The least score of a likely duplicate, from 0 to 1; 0.95 by default.
            with_distances: Whether to fetch the distance of every pair too, in SciPy's condensed order.

        Returns:
            The members, their joins as in a SciPy linkage matrix, and the likely duplicates. Distances are per compared
            bit, from 0 to 1.

        Raises:
            InvalidInput: An option is not valid, or fewer than two references are selected.
            LimitExceeded: More than 5,000 references are selected.
        """
        method = {"linkage": linkage, "metric": metric, "band": band, "duplicate_score": duplicate_score}
        replies = self._replies("Cluster", name=name, where=as_text(where), with_distances=with_distances, **method)
        tree = next(replies)
        distances = np.concatenate([np.empty(0), *(np.array(reply.distances) for reply in replies)])
        return from_message(tree, Clustering, distances=distances)

    def search_bands(
        self,
        positions: ArrayLike,
        tolerance: float | None = None,
        k: int = 5,
        *,
        where: Mapping[str, object] | None = None,
    ) -> BandSearch:
        """Find the substances that have bands at given positions. Writes nothing.

        Args:
            positions: 1 to 64 Raman shifts, in cm⁻¹. A spectrum's strongest bands work best.
            tolerance: How far a band may lie from its position, in cm⁻¹: at most 50, and 5 by default.
            k: How many substances to list, from 1 to 100.

        Returns:
            The hits, best first, with the bands that each has and lacks. There is no verdict, since a few positions
            cannot establish an identity.

        Raises:
            InvalidInput: The positions are not numbers on the library's grid, or an option is not valid.
            LimitExceeded: There are more than 64 positions.

        Example:
            ```python
            for hit in db.search_bands([464, 206, 128]).hits:
                print(hit.name, hit.score)
            ```
        """
        try:
            shifts = np.asarray(positions, float).ravel()
        except (TypeError, ValueError):
            raise InvalidInput("the band positions must be a list of numbers in cm-1, such as [464, 206]") from None
        reply = self._call("SearchBands", positions=shifts, tolerance=tolerance, k=k, where=as_text(where))
        return from_message(reply, BandSearch)
