"""What a streamed scan may ask for besides its name: a check, and a model's amounts. Both are logged with it."""

from dataclasses import dataclass

from ramandb_server.log.bodies import ScanObserved, StoredAmounts, StoredCheck
from ramandb_server.log.packing import pack
from ramandb_server.projections.library import Library
from ramandb_spectra.analysis.amounts.result import Amounts
from ramandb_spectra.analysis.check.result import Check, CheckOutcome
from ramandb_spectra.core import InvalidInput, LimitExceeded, NotFound, Spectrum, StorageError
from ramandb_spectra.core.limits import MAX_NAME

# None of these may lose a scan: a name can be changed, or a model revoked, while an instrument goes on sending.
_FAULTS = InvalidInput, LimitExceeded, NotFound, StorageError


@dataclass(frozen=True)
class Assay:
    """An empty `expect` asks for no check, and an empty `model` for no amounts."""

    expect: str
    model: str = ""
    container: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if max(len(self.expect), len(self.model)) > MAX_NAME:
            raise LimitExceeded(f"the expected name and the model's may each have {MAX_NAME} characters; shorten them")

    def add_to(self, body: ScanObserved, library: Library, spectrum: Spectrum) -> Check | None:
        """Put the results in the scan's event. Gives the check whole, with the curves that the log does not keep."""
        from ramandb_server.queries.amounts import amounts_of  # SciPy loads slowly, and most streams do without
        from ramandb_server.queries.check import check_scan

        if self.model:
            try:
                amounts = amounts_of(library, spectrum, self.model)
            except _FAULTS as fault:
                amounts = Amounts(self.model, None, {}, True, str(fault))
            body["amounts"] = pack(amounts, StoredAmounts)
        if not self.expect:
            return None
        try:
            check = check_scan(library, spectrum, self.expect, self.container)
        except _FAULTS as fault:
            check = Check(CheckOutcome.INCONCLUSIVE, str(fault), self.expect, library_position=library.revision)
        body["check"] = pack(check, StoredCheck, asked=self.expect)
        return check
