"""Measure how good the library is."""

from collections.abc import Callable

from ramandb.calls.caller import Caller, as_progress
from ramandb_proto.convert import from_message
from ramandb_spectra.analysis.evaluation import Contrast, Evaluation, Trial, evaluation_of
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.formats.inputs import Spectra, each_spectrum, one_spectrum


class EvaluationCalls(Caller):
    def evaluate(
        self,
        spectra: Spectra | None = None,
        *,
        by: str | None = None,
        limit: int | None = None,
        progress: Callable[[int, int | None], object] | None = None,
    ) -> Evaluation:
        """Measure how well the library identifies, beside a Pearson search. Writes nothing.

        Args:
            spectra: Scans whose names are the right answers. Without them, each named reference is identified with
                itself left out, and its replicates if `by` tells them.
            by: Without `spectra`, the metadata key whose value the references of one specimen share; "specimen" by
                default.
            limit: Without `spectra`, the most references to try; 5,000 by default.
            progress: Called with the number of trials done and their total, which is None if it is not known.

        Returns:
            The accuracy and the rate of each verdict, as shares from 0 to 1; how well the candidates and the
            probabilities held; the most confused pairs, with the bands that part them; and each trial. Its `plot` shows
            the confusion table and the closest pair.

        Raises:
            InvalidInput: `by` or `limit` is given with `spectra`, `limit` is under 1, or there is no named reference to
                try.

        Example:
            ```python
            print(db.evaluate(limit=500))
            ```
        """
        if spectra is None:
            replies = self._replies("EvaluateLibrary", by=by, limit=limit)
        elif by is None and limit is None:
            scans = ({"spectrum": one_spectrum(scan)} for scan in each_spectrum(spectra))
            replies = self._exchange("EvaluateScans", scans)
        else:
            raise InvalidInput("`by` and `limit` choose among the library's own references; with spectra, omit them")
        trials, report = [], as_progress(progress)
        for reply in replies:
            trials.append(from_message(reply, Trial))
            report("", len(trials), reply.total or None)
        trials.sort(key=lambda trial: trial.reference_id or 0)  # the library's references come fold by fold
        return evaluation_of(
            trials, lambda a, b: from_message(self._call("ContrastSubstances", first=a, second=b), Contrast)
        )
