"""Measure how good the library is."""

from collections.abc import Callable, Iterable

from ramandb.calls.caller import Caller, one_or_many
from ramandb.calls.identifier import required
from ramandb_proto.convert import from_message
from ramandb_proto.values.evaluation import Evaluation, Trial, evaluation_of
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.spectrum import Spectrum


class EvaluationCalls(Caller):
    def evaluate(
        self,
        spectra: Iterable[Spectrum] | None = None,
        *,
        by: str | None = None,
        limit: int | None = None,
        progress: Callable[[int, int | None], object] | None = None,
    ) -> Evaluation:
        """Accuracy, verdict rates and the most confused pairs, beside a Pearson search. Writes nothing.

        The names of `spectra` are the right answers. Without spectra, each named reference is identified with its
        specimen left out: the references of its substance with the same value of the metadata `by` ("specimen").
        At most `limit` (5,000) are tried. `progress` is called with the trials done and their total, if known.
        """
        if spectra is None:
            replies = self._replies("EvaluateLibrary", by=by, limit=limit)
        elif by is None and limit is None:
            replies = self._exchange("EvaluateScans", ({"spectrum": required(scan)} for scan in one_or_many(spectra)))
        else:
            raise InvalidInput("`by` and `limit` choose among the library's own references; with spectra, omit them")
        trials = []
        for reply in replies:
            trials.append(from_message(reply, Trial))
            if progress:
                progress(len(trials), reply.total or None)
        return evaluation_of(trials)
