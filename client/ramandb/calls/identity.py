"""Pass or fail against an expected substance."""

from collections.abc import Iterable

from ramandb.calls.caller import Caller, one_or_many
from ramandb_proto.convert import from_message
from ramandb_spectra.analysis.check.result import Check, CheckEvaluation
from ramandb_spectra.formats.inputs import OneSpectrum, one_spectrum


class IdentityCalls(Caller):
    def check(
        self,
        spectrum: OneSpectrum,
        expect: str,
        *,
        container: str | Iterable[str] = (),
        operator: str | None = None,
        lot: str | None = None,
        log: bool | None = None,
    ) -> Check:
        """Say whether a scan is the expected substance and nothing else.

        It passes only if the substance's references fit it within their own spread and its noise, no other library
        substance is in it or fits it as well, and it is good enough to have shown one. `configure` sets the limits.

        Args:
            spectrum: The scan, or its file.
            expect: The name or an alias of the substance that it should be.
            container: Library substances whose signal is allowed for, besides those in the settings.
            operator: Who measured it. It goes into the scan's metadata.
            lot: What was sampled, likewise.
            log: Whether to log the scan with its result, which needs the role instrument. By default it is logged if
                an operator or a lot is given.

        Returns:
            Whether it `passed`, the `reason`, what was `found` instead or besides, and the share of foreign signal
            that is `detectable` 95 times in 100. A scan that is faulty or too poor has the `outcome` "inconclusive".

        Raises:
            NotFound: The substance or the container is not in the library, or has no reference in use.

        Example:
            ```python
            result = db.check(scan, "calcite")
            print(result.passed, result.reason)
            ```
        """
        fields = {key: str(text) for key, text in (("operator", operator), ("lot", lot)) if text is not None}
        materials = list(one_or_many(container or ()))
        rpc = "LogCheck" if (bool(fields) if log is None else log) else "Check"
        reply = self._call(rpc, spectrum=one_spectrum(spectrum), expect=expect, container=materials, **fields)
        return from_message(reply, Check)

    def evaluate_check(self, substance: str, *, by: str | None = None, limit: int | None = None) -> CheckEvaluation:
        """Measure how well a substance can be checked, with its present limits. Writes nothing.

        Args:
            substance: Its name or an alias.
            by: The metadata key whose value the references of one specimen share; "specimen" by default.
            limit: The most references of other substances to try, the most similar first; 500 by default.

        Returns:
            How many of its own references pass, each with its specimen left out, and which other substances would
            pass as it if the library did not hold them.

        Raises:
            NotFound: The substance is not in the library, or has no reference in use.
            InvalidInput: `limit` is under 1.

        Example:
            ```python
            print(db.evaluate_check("calcite"))
            ```
        """
        return from_message(self._call("EvaluateCheck", substance=substance, by=by, limit=limit), CheckEvaluation)
