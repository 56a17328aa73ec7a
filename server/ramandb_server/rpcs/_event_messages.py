"""Stored events as the messages that people and scripts read."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from ramandb_proto.convert import to_message
from ramandb_proto.v1 import identifier_pb2, log_pb2
from ramandb_server.changes.assay import Assay
from ramandb_server.log.bodies import Kind, ScanObserved
from ramandb_server.log.events import StoredEvent
from ramandb_server.log.packing import unpack_recipe
from ramandb_server.log.store import EventLog
from ramandb_server.queries.scans import check_fields
from ramandb_spectra.analysis.check.result import CheckOutcome
from ramandb_spectra.core import StorageError, name_key

# Keys that an event's details leave out: arrays, and the identification, which the observation carries.
_BULK = {"x", "y", "row", "rows", "fitted", "axes", "standards", "known", "predicted", "identification"}
# Templates over the keys of the body. `_summary` has the kinds that need more.
_SUMMARIES: dict[str, str] = {
    Kind.REFERENCE_ADDED: "added reference {reference[id]} of {reference[name]}",
    Kind.SUBSTANCE_RENAMED: "renamed {was} to {name}",
    Kind.ALIAS_ADDED: "gave {name} the alias {alias}",
    Kind.ALIAS_REMOVED: "took the alias {alias} from {name}",
    Kind.SUBSTANCES_MERGED: "merged {was} into {name}",
    Kind.SUBSTANCES_PARTED: "parted {name} from {was}",
    Kind.SUBSTANCE_GROUPED: "put {name} in the group {group}",
    Kind.SUBSTANCE_DROPPED: "freed the name {name}",
    Kind.REFERENCE_MOVED: "moved reference {reference_id} from {was} to {name}",
    Kind.REFERENCE_RETIRED: "retired reference {reference_id} of {name}",
    Kind.REFERENCE_RESTORED: "restored reference {reference_id} of {name}",
    Kind.INSTRUMENT_CALIBRATED: "calibrated {instrument}",
    Kind.CALIBRATION_REVOKED: "revoked calibration {revoked} of {instrument}",
    Kind.MODEL_REVOKED: "revoked model {model} of {name}",
    Kind.MODEL_RESTORED: "restored model {model} of {name}",
    Kind.SCAN_REIDENTIFIED: "identified scan {scan} again, as {identification[verdict]}",
    Kind.CHANGE_REVERSED: "reversed a change to a scan",
    Kind.DATA_ERASED: "erased the data",
    Kind.SCANS_PRUNED: "pruned the points",
    Kind.GAPS_ACCEPTED: "accepted the gaps",
    Kind.EVENT_LOST: "was lost to damage",
}


def event_message_at(log: EventLog, position: int) -> log_pb2.Event:
    """A damaged event is shown as that, so that it hides no other."""
    try:
        event = log.event(position)
    except StorageError as error:
        return log_pb2.Event(position=position, type="damaged", summary=str(error), details_json="{}")
    body, fields = event.body, {key: getattr(event, key) for key in ("position", "type", "version", "time", "actor")}
    reason = f" ({body['reason']})" if body.get("reason") else ""
    undoes = f", undoing event {body['undoes']}" if "undoes" in body else ""
    fields |= {"summary": _summary(event) + undoes + reason, "details_json": json.dumps(_details(body))}
    observation = observation_message(event) if event.type == Kind.SCAN_OBSERVED else None
    return log_pb2.Event(**fields, hash=event.hash.hex(), observation=observation)


def observation_message(
    event: StoredEvent, *, repeated: bool = False, again: Assay | None = None
) -> identifier_pb2.Observation:
    """`again` is what a repeat of the scan asks for. The first answer must not pass for that to another question."""
    scan = event.body_as(ScanObserved)
    fields = {key: event.body[key] for key in ("identification", "reference_id", "name", "shift", "warnings")}
    fields |= {"position": event.position, "time": event.time, "enrolled": bool(event.reference), "repeated": repeated}
    if spectrum := scan["spectrum"]:
        fields |= {"instrument": spectrum["instrument"], "label": spectrum["name"]}
    if check := scan.get("check"):
        fields["check"] = check_fields(event, spectrum["metadata"] if spectrum else {})
    if amounts := scan.get("amounts"):
        fields["amounts"] = {**amounts, "calibration": scan["calibration"]}
    substances = (check["asked"], check["expected"]) if check else ()
    if again and again.expect and name_key(again.expect) not in map(name_key, substances):
        remedy = "send it anew (`again`), or use `ramandb check`"
        reason = f"this scan was logged before, and not as that substance; {remedy}"
        fields["check"] = {"outcome": CheckOutcome.INCONCLUSIVE, "reason": reason, "expected": again.expect}
    models = (amounts["model"], str(amounts["model_id"])) if amounts else ()
    if again and again.model and name_key(again.model) not in map(name_key, models):
        reason = "this scan was logged before, without that model; send it anew (`again`), or use `ramandb amounts`"
        fields["amounts"] = {"model": again.model, "outside": True, "reason": reason}
    return to_message(fields, identifier_pb2.Observation)


def _summary(event: StoredEvent) -> str:
    body = event.body
    match event.type:
        case Kind.SCAN_OBSERVED:
            return "; ".join(_scan_summary(event.body_as(ScanObserved)))
        case Kind.RECIPE_CHANGED:
            return f"set the recipe: {unpack_recipe(body['recipe'])}"
        case Kind.RECODING_STARTED:
            return f"began coding the references again: {unpack_recipe(body['recipe'])}"
        case Kind.REFERENCES_RECODED:
            return f"coded {len(body['rows'])} references again, from reference {body['first']}"
        case Kind.SETTINGS_CHANGED | Kind.ACCESS_CHANGED:
            return _settings_summary(body["changes"])
        case Kind.LIMITS_CHANGED:
            return f"{_settings_summary(body['changes'])} for {body.get('name', 'all substances')}"
        case Kind.AMOUNTS_CALIBRATED:
            analytes = ", ".join(analyte["name"] for analyte in body["analytes"])
            return f"calibrated the model {body['name']} for {analytes}, on {len(body['standards'])} scans"
        case Kind.OBSERVATION_LABELLED:
            labelled = "confirmed scan {observation} as" if body["confirmed"] else "corrected scan {observation} to"
            return f"{labelled.format_map(body)} {body['name']}, reference {body['reference_id']}"
        case Kind.SCAN_AMENDED:
            what = "voided the check of" if body["void"] else "amended" if body["metadata"] else "noted"
            label = f"labelled scan {body['scan']} as {body['name']}" if "name" in body else ""
            return ": ".join(filter(None, [label or f"{what} scan {body['scan']}", body["note"]]))
        case Kind.REFERENCE_RETIRED if body.get("example"):
            return f"kept reference {body['reference_id']} of {body['name']} only as an example"
        case Kind.SUBSTANCE_GROUPED if not body["group"]:
            return f"took {body['name']} out of the group {body['was']}"
        case Kind.METADATA_CHANGED:
            keys = sorted({key for key, _ in body["was"].items() ^ body["description"]["metadata"].items()})
            return f"changed {', '.join(keys)} of reference {body['reference_id']} of {body['name']}"
        case Kind.MAP_ANALYSED:
            particles = sum(row["count"] for row in body["particles"])
            found = f"{body['spectra']:,} spectra, {particles:,} particle{'s' * (particles != 1)}"
            return f"analysed {body['file'] or 'a map'}: {found}"
        case Kind.DATA_ERASED | Kind.SCANS_PRUNED | Kind.GAPS_ACCEPTED:
            at = [str(gap["position"]) for gap in body["gaps"]]
            positions = ", ".join(at) if len(at) <= 10 else f"{at[0]} to {at[-1]} ({len(at):,})"
            return f"{_SUMMARIES[event.type]} of event{'s' * (len(at) > 1)} {positions}"
    return _SUMMARIES[event.type].format_map(body)


def _settings_summary(changes: Mapping[str, object]) -> str:
    said = {name: "its default" if value is None else value for name, value in changes.items()}
    if isinstance(ids := said.get("check_container"), list):
        said["check_container"] = " and ".join(f"substance {id_}" for id_ in ids) or "none"
    return "set " + ", ".join(f"{name} to {value}" for name, value in said.items())


def _scan_summary(body: ScanObserved) -> Iterator[str]:
    """A clause for the answer, and one each for a check and for amounts."""
    found, instrument = body["identification"], body["spectrum"] and body["spectrum"]["instrument"]
    scan = f"scan from {instrument}" if instrument else "scan"
    if body["reference"]:
        yield f"{scan} {found['verdict']}, enrolled as reference {body['reference_id']} of {body['name']}"
    else:
        yield f"{scan} matched {body['name']}" if body["name"] else f"{scan} {found['verdict']}: {found['reason']}"
    if check := body.get("check"):
        yield f"checked as {check['expected']}: {check['outcome']}"
    if amounts := body.get("amounts"):
        values = (f"{name} {each['value']:.3g} {each['unit']}".rstrip() for name, each in amounts["amounts"].items())
        yield f"outside the model {amounts['model']}" if amounts["outside"] else ", ".join(values)


def _details(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            key: item if key in ("metadata", "was", "amounts") else _details(item)
            for key, item in value.items()
            if key not in _BULK and not isinstance(item, bytes)
        }
    return [_details(item) for item in value if not isinstance(item, bytes)] if isinstance(value, list) else value
