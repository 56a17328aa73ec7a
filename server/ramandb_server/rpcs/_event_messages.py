"""Events as people and scripts read them."""

import json
from collections.abc import Mapping
from typing import Any

from ramandb_proto.convert import to_message
from ramandb_proto.v1 import identifier_pb2, log_pb2
from ramandb_server.changes.assay import Assay
from ramandb_server.log.bodies import (
    AliasChanged,
    AmountsCalibrated,
    CalibrationRevoked,
    Erasure,
    InstrumentCalibrated,
    Kind,
    LimitsChanged,
    MapAnalysed,
    MetadataChanged,
    ModelRevoked,
    ObservationLabelled,
    RecipeChanged,
    RecodingStarted,
    ReferenceAdded,
    ReferenceMoved,
    ReferencesRecoded,
    RetirementChanged,
    ScanObserved,
    SettingsChanged,
    SubstanceDropped,
    SubstanceGrouped,
    SubstanceRenamed,
    SubstancesMerged,
    SubstancesParted,
)
from ramandb_server.log.events import StoredEvent
from ramandb_server.log.packing import unpack_recipe
from ramandb_server.log.store import EventLog
from ramandb_server.rpcs._assay_messages import assay_fields, assay_summary
from ramandb_spectra.core.errors import StorageError

_BULK = {"x", "y", "row", "rows", "identification"}  # the observation carries the last
_BULK |= {"fitted", "axes", "standards", "known", "predicted"}  # of a model of amounts


def event_message(event: StoredEvent) -> log_pb2.Event:
    body = event.body
    reason = f" ({body['reason']})" if body.get("reason") else ""
    undoes = f", undoing event {body['undoes']}" if "undoes" in body else ""
    fields = {
        "position": event.position,
        "type": event.type,
        "version": event.version,
        "time": event.time,
        "actor": event.actor,
        "summary": _summary(event) + undoes + reason,
        "details_json": json.dumps(_details(body)),
        "hash": event.hash.hex(),
        "observation": observation_message(event) if event.type == Kind.SCAN_OBSERVED else None,
    }
    return to_message(fields, log_pb2.Event)


def event_message_at(log: EventLog, position: int) -> log_pb2.Event:
    """A damaged event is shown as that, so that it hides no other."""
    try:
        return event_message(log.event(position))
    except StorageError as error:
        return log_pb2.Event(position=position, type="damaged", summary=str(error), details_json="{}")


def observation_message(
    event: StoredEvent, *, repeated: bool = False, again: Assay | None = None
) -> identifier_pb2.Observation:
    scan = event.body_as(ScanObserved)
    spectrum = scan["spectrum"]
    fields = {
        "identification": scan["identification"],
        "position": event.position,
        "enrolled": scan["reference"] is not None,
        "reference_id": scan["reference_id"],
        "name": scan["name"],
        "instrument": spectrum and spectrum["instrument"],
        "time": event.time,
        "repeated": repeated,
        "shift": scan["shift"],
        "warnings": scan["warnings"],
        "label": spectrum and spectrum["name"],
    }
    if again or "check" in scan or "amounts" in scan:
        fields |= assay_fields(event, again)
    return to_message(fields, identifier_pb2.Observation)


def _summary(event: StoredEvent) -> str:
    if scan := event.body_if(ScanObserved):
        return _scan_summary(scan) + assay_summary(scan)
    if added := event.body_if(ReferenceAdded):
        return f"added reference {added['reference']['id']} of {added['reference']['name']}"
    if changed := event.body_if(RecipeChanged):
        return f"set the recipe: {unpack_recipe(changed['recipe'])}"
    if started := event.body_if(RecodingStarted):
        return f"began coding the references again: {unpack_recipe(started['recipe'])}"
    if recoded := event.body_if(ReferencesRecoded):
        return f"coded {len(recoded['rows'])} references again, from reference {recoded['first']}"
    if settings := event.body_if(SettingsChanged):
        return _settings_summary(settings["changes"])
    if limits := event.body_if(LimitsChanged):
        return f"{_settings_summary(limits['changes'])} for {limits.get('name', 'all substances')}"
    if model := event.body_if(AmountsCalibrated):
        analytes = ", ".join(analyte["name"] for analyte in model["analytes"])
        return f"calibrated the model {model['name']} for {analytes}, on {len(model['standards'])} scans"
    if withdrawn := event.body_if(ModelRevoked):
        return f"{event.type.removeprefix('model_')} model {withdrawn['model']} of {withdrawn['name']}"
    if labelled := event.body_if(ObservationLabelled):
        verb = "confirmed scan {} as {}" if labelled["confirmed"] else "corrected scan {} to {}"
        return f"{verb.format(labelled['observation'], labelled['name'])}, reference {labelled['reference_id']}"
    if renamed := event.body_if(SubstanceRenamed):
        return f"renamed {renamed['was']} to {renamed['name']}"
    if aliased := event.body_if(AliasChanged):
        if event.type == Kind.ALIAS_ADDED:
            return f"gave {aliased['name']} the alias {aliased['alias']}"
        return f"took the alias {aliased['alias']} from {aliased['name']}"
    if merged := event.body_if(SubstancesMerged):
        return f"merged {merged['was']} into {merged['name']}"
    if parted := event.body_if(SubstancesParted):
        return f"parted {parted['name']} from {parted['was']}"
    if grouped := event.body_if(SubstanceGrouped):
        if grouped["group"]:
            return f"put {grouped['name']} in the group {grouped['group']}"
        return f"took {grouped['name']} out of the group {grouped['was']}"
    if dropped := event.body_if(SubstanceDropped):
        return f"freed the name {dropped['name']}"
    if moved := event.body_if(ReferenceMoved):
        return f"moved reference {moved['reference_id']} from {moved['was']} to {moved['name']}"
    if edited := event.body_if(MetadataChanged):
        keys = sorted({key for key, _ in edited["was"].items() ^ edited["description"]["metadata"].items()})
        return f"changed {', '.join(keys)} of reference {edited['reference_id']} of {edited['name']}"
    if retired := event.body_if(RetirementChanged):
        return f"{event.type.removeprefix('reference_')} reference {retired['reference_id']} of {retired['name']}"
    if calibrated := event.body_if(InstrumentCalibrated):
        return f"calibrated {calibrated['instrument']}"
    if revoked := event.body_if(CalibrationRevoked):
        return f"revoked calibration {revoked['revoked']} of {revoked['instrument']}"
    if mapped := event.body_if(MapAnalysed):
        particles = sum(row["count"] for row in mapped["particles"])
        found = f"{mapped['spectra']:,} spectra, {particles:,} particle{'s' * (particles != 1)}"
        return f"analysed {mapped['file'] or 'a map'}: {found}"
    if erasure := event.body_if(Erasure):
        return _erasure_summary(event.type, erasure)
    return "was lost to damage" if event.type == Kind.EVENT_LOST else event.type


def _settings_summary(changes: Mapping[str, object]) -> str:
    said = {name: "its default" if value is None else value for name, value in changes.items()}
    if isinstance(ids := said.get("check_container"), list):
        said["check_container"] = " and ".join(f"substance {id_}" for id_ in ids) or "none"
    return "set " + ", ".join(f"{name} to {value}" for name, value in said.items())


def _erasure_summary(kind: str, erasure: Erasure) -> str:
    positions = [str(gap["position"]) for gap in erasure["gaps"]]
    events = ", ".join(positions) if len(positions) <= 10 else f"{positions[0]} to {positions[-1]} ({len(positions):,})"
    did = {Kind.DATA_ERASED.value: "erased the data", Kind.SCANS_PRUNED.value: "pruned the points"}
    return f"{did.get(kind, 'accepted the gaps')} of event{'s' * (len(positions) > 1)} {events}"


def _scan_summary(body: ScanObserved) -> str:
    found, instrument = body["identification"], body["spectrum"] and body["spectrum"]["instrument"]
    scan = f"scan from {instrument}" if instrument else "scan"
    if body["reference"]:
        return f"{scan} {found['verdict']}, enrolled as reference {body['reference_id']} of {body['name']}"
    if body["name"]:
        return f"{scan} matched {body['name']}"
    return f"{scan} {found['verdict']}: {found['reason']}"


def _details(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            key: item if key in ("metadata", "was", "amounts") else _details(item)
            for key, item in value.items()
            if key not in _BULK and not isinstance(item, bytes)
        }
    return [_details(item) for item in value if not isinstance(item, bytes)] if isinstance(value, list) else value
