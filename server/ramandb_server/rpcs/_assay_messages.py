"""A logged scan's check and amounts, as the fields of its observation."""

from typing import Any

from ramandb_server.changes.assay import Assay
from ramandb_server.log.bodies import ScanObserved
from ramandb_server.log.events import StoredEvent
from ramandb_spectra.analysis.check.result import CheckOutcome
from ramandb_spectra.core.names import name_key


def assay_fields(event: StoredEvent, again: Assay | None = None) -> dict[str, Any]:
    """`again` is what a repeat of the scan asks for. The first answer must not pass for that to another question."""
    scan, fields = event.body_as(ScanObserved), dict[str, Any]()
    check, amounts = scan.get("check"), scan.get("amounts")
    if check:
        metadata = scan["spectrum"]["metadata"] if scan["spectrum"] else {}
        fields["check"] = {
            **check,
            "asked": None,
            "passed": check["outcome"] == CheckOutcome.PASSED,
            "calibration": scan["calibration"],
            "operator": metadata.get("operator"),
            "lot": metadata.get("lot"),
            "position": event.position,
            "time": event.time,
        }
    if amounts:
        fields["amounts"] = {**amounts, "calibration": scan["calibration"]}
    if again and again.expect and not (check and _is_among(again.expect, check["asked"], check["expected"])):
        reason = (
            "this scan was logged before, and not as that substance; send it anew (`again`), or use `ramandb check`"
        )
        fields["check"] = {"outcome": CheckOutcome.INCONCLUSIVE, "reason": reason, "expected": again.expect}
    if again and again.model and not (amounts and _is_among(again.model, amounts["model"], str(amounts["model_id"]))):
        reason = "this scan was logged before, without that model; send it anew (`again`), or use `ramandb amounts`"
        fields["amounts"] = {"model": again.model, "outside": True, "reason": reason}
    return fields


def assay_summary(scan: ScanObserved) -> str:
    """To follow the scan's own summary."""
    parts = []
    if check := scan.get("check"):
        parts.append(f"; checked as {check['expected']}: {check['outcome']}")
    if amounts := scan.get("amounts"):
        values = (f"{name} {each['value']:.3g} {each['unit']}".rstrip() for name, each in amounts["amounts"].items())
        parts.append(f"; outside the model {amounts['model']}" if amounts["outside"] else f"; {', '.join(values)}")
    return "".join(parts)


def _is_among(name: str, *names: str) -> bool:
    return name_key(name) in map(name_key, names)
