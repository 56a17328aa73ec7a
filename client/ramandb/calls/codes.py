"""Work with the codes themselves, and search by band positions."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ramandb.calls.caller import Caller, as_text
from ramandb.calls.identifier import required
from ramandb_proto.convert import from_message
from ramandb_proto.values.codes import BandSearch, Clustering, DeltaCode
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.spectrum import Spectrum


class CodeCalls(Caller):
    def code(
        self, spectrum: Spectrum, coder: str | None = None, step: float | None = None, *, as_indexed: bool = False
    ) -> DeltaCode:
        """The delta code of a spectrum without its baseline, with its staircase and approximation error.

        `coder` is ldm (the default), cfdm or cvsd; `step` defaults to the RMS of the signal's first difference.
        `as_indexed` gives the code that searches use instead: that of a contour, by the library's coder and step.
        """
        reply = self._call("Code", spectrum=required(spectrum), coder=coder, step=step, as_indexed=as_indexed)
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
        """A tree of up to 5,000 references by the distances between their codes, and the likely duplicates.

        `linkage` is single or average; `metric` is hamming, levenshtein or damerau. `name` (a part of one) and
        `where` select the references. A pair that scores `duplicate_score` (0.95 by default) is a likely duplicate.
        """
        replies = self._replies(
            "Cluster",
            linkage=linkage,
            metric=metric,
            band=band,
            name=name,
            where=as_text(where),
            duplicate_score=duplicate_score,
            with_distances=with_distances,
        )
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
        """The `k` substances whose bands best fit these positions, to within `tolerance` (5 by default), in cm⁻¹."""
        try:
            shifts = np.asarray(positions, float).ravel()
        except (TypeError, ValueError):
            raise InvalidInput("the band positions must be a list of numbers in cm-1, such as [464, 206]") from None
        reply = self._call("SearchBands", positions=shifts, tolerance=tolerance, k=k, where=as_text(where))
        return from_message(reply, BandSearch)
