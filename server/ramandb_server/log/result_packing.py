"""The stored forms of a scan's check and amounts.

They hold no curve, list of bands, operator or lot, so an erasure leaves them as it leaves the scan's answer, and the
releases before them make the same gap.
"""

from collections.abc import Iterable

from ramandb_server.log.bodies import StoredAmount, StoredAmounts, StoredCheck, StoredComponent, StoredLimits
from ramandb_spectra.analysis.amounts.result import Amounts
from ramandb_spectra.analysis.check.result import Check, Found, Limits


def pack_check(check: Check, asked: str) -> StoredCheck:
    return StoredCheck(
        outcome=str(check.outcome),
        reason=check.reason,
        asked=asked,
        expected=check.expected,
        limits=_pack_limits(check.limits) if check.limits else None,
        found=_pack_found(check.found),
        container=_pack_found(check.container),
        deviation=check.deviation,
        detectable=check.detectable,
        compared=list(check.compared),
        reference_ids=list(check.reference_ids),
        warnings=list(check.warnings),
        library_position=check.library_position,
        version=check.version,
    )


def _pack_limits(limits: Limits) -> StoredLimits:
    return StoredLimits(
        tolerance=limits.tolerance,
        sensitivity=limits.sensitivity,
        shift=limits.shift,
        container=list(limits.container),
        region=list(limits.region),
    )


def _pack_found(found: Iterable[Found]) -> list[StoredComponent]:
    return [StoredComponent(name=each.name, fraction=each.fraction) for each in found]


def pack_amounts(found: Amounts) -> StoredAmounts:
    amounts = {
        name: StoredAmount(
            value=each.value, error=each.error, unit=each.unit, detected=each.detected, in_range=each.in_range
        )
        for name, each in found.amounts.items()
    }
    return StoredAmounts(
        model=found.model,
        model_id=found.model_id,
        amounts=amounts,
        outside=found.outside,
        reason=found.reason,
        distance=found.distance,
        warnings=list(found.warnings),
    )
