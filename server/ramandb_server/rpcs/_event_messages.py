"""Events as people and scripts read them."""

import json
from typing import Any

from ramandb_proto.convert import to_message
from ramandb_proto.v1 import log_pb2
from ramandb_proto.values.holdings import Recipe
from ramandb_server.changes.observe import observation_fields
from ramandb_server.log.events import Body, Event, Kind

_BULK = {"x", "y", "row", "rows", "identification"}  # the observation carries the last


def event_message(event: Event) -> log_pb2.Event:
    body = event.body
    reason = f" ({body['reason']})" if body.get("reason") else ""
    fields = {
        "position": event.position,
        "type": event.type,
        "version": event.version,
        "time": event.time,
        "actor": event.actor,
        "summary": _summary(event.type, body) + reason,
        "details_json": json.dumps(_details(body)),
        "hash": event.hash.hex(),
        "observation": observation_fields(event) if event.type == Kind.SCAN_OBSERVED else None,
    }
    return to_message(fields, log_pb2.Event)


def _summary(kind: str, body: Body) -> str:
    match kind:
        case Kind.RECIPE_CHANGED:
            return f"set the recipe: {Recipe(**body['recipe'])}"
        case Kind.RECODING_STARTED:
            return f"began coding the references again: {Recipe(**body['recipe'])}"
        case Kind.REFERENCES_RECODED:
            return f"coded {len(body['rows'])} references again, from reference {body['first']}"
        case Kind.SETTINGS_CHANGED:
            return "set " + ", ".join(
                f"{name} to {'its default' if value is None else value}" for name, value in body["changes"].items()
            )
        case Kind.REFERENCE_ADDED:
            return f"added reference {body['reference']['id']} of {body['reference']['name']}"
        case Kind.SCAN_OBSERVED:
            return _scan_summary(body)
        case Kind.OBSERVATION_LABELLED:
            verb = "confirmed scan {} as {}" if body["confirmed"] else "corrected scan {} to {}"
            return f"{verb.format(body['observation'], body['name'])}, reference {body['reference_id']}"
        case Kind.SUBSTANCE_RENAMED:
            return f"renamed {body['was']} to {body['name']}"
        case Kind.ALIAS_ADDED:
            return f"gave {body['name']} the alias {body['alias']}"
        case Kind.ALIAS_REMOVED:
            return f"took the alias {body['alias']} from {body['name']}"
        case Kind.SUBSTANCES_MERGED:
            return f"merged {body['was']} into {body['name']}"
        case Kind.REFERENCE_RETIRED | Kind.REFERENCE_RESTORED:
            return f"{kind.removeprefix('reference_')} reference {body['reference_id']} of {body['name']}"
        case Kind.INSTRUMENT_CALIBRATED:
            return f"calibrated {body['instrument']}"
        case Kind.CALIBRATION_REVOKED:
            return f"revoked calibration {body['revoked']} of {body['instrument']}"
    return kind


def _scan_summary(body: Body) -> str:
    found, instrument = body["identification"], (body["spectrum"] or {}).get("instrument")
    scan = f"scan from {instrument}" if instrument else "scan"
    if body["reference"]:
        return f"{scan} {found['verdict']}, enrolled as reference {body['reference_id']} of {body['name']}"
    if body["name"]:
        return f"{scan} matched {body['name']}"
    return f"{scan} {found['verdict']}: {found['reason']}"


def _details(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            key: item if key == "metadata" else _details(item)
            for key, item in value.items()
            if key not in _BULK and not isinstance(item, bytes)
        }
    return [_details(item) for item in value if not isinstance(item, bytes)] if isinstance(value, list) else value
