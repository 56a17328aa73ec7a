"""The check and the amounts of a streamed scan, as lines and as further columns of its table."""

from collections.abc import Iterator
from dataclasses import dataclass

from ramandb.cli.reports.amounts import describe_amounts
from ramandb_proto.values.identifier import Observation
from ramandb_spectra.analysis.amounts.result import AmountModel


def describe_assay(seen: Observation) -> Iterator[str]:
    if seen.check is not None:
        yield f"{seen.check.outcome.upper()}: {seen.check.reason}"
    if seen.amounts:
        yield describe_amounts(seen.amounts)


@dataclass(frozen=True)
class AssayColumns:
    """There are none, unless the stream asks for a check or for a model."""

    checked: bool = False
    model: AmountModel | None = None

    def header(self) -> list[str]:
        header = ["check", "check_reason", "detectable"] * self.checked
        for each in self.model.analytes if self.model else ():
            header += [f"{each.name} ({each.unit})" if each.unit else f"{each.name} value", f"{each.name} error"]
        return header + ["outside", "outside_reason"] * bool(self.model)

    def row(self, seen: Observation) -> list[object]:
        cells = list[object]()
        if self.checked and seen.check is not None:
            cells += seen.check.outcome, seen.check.reason, seen.check.detectable
        if self.model and seen.amounts:
            for each in self.model.analytes:
                amount = seen.amounts.amounts.get(each.name)
                same = amount and amount.unit == each.unit  # a new model of that name may have come since
                cells += (amount.value, amount.error) if amount and same else (None, None)
            cells += seen.amounts.outside, seen.amounts.reason
        return cells
