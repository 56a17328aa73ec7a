"""The exit statuses of checks and amounts. 1 is an error, and 2 a command line that cannot be understood."""

from collections.abc import Iterable

from typer import Exit

from ramandb.cli.arguments.inputs import Inputs
from ramandb_spectra.analysis.amounts.result import Amounts
from ramandb_spectra.analysis.check.result import Check, CheckOutcome

FAILED, UNSURE = 3, 4


def finish(inputs: Inputs, checks: Iterable[Check | None] = (), amounts: Iterable[Amounts | None] = ()) -> None:
    """Exit with the status of the gravest outcome: a fail, then an error, then what could not be told."""
    outcomes = {each.outcome for each in checks if each is not None}
    if CheckOutcome.FAILED in outcomes:
        raise Exit(FAILED)
    inputs.finish()
    if CheckOutcome.INCONCLUSIVE in outcomes or any(each.outside for each in amounts if each):
        raise Exit(UNSURE)
