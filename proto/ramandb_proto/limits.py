"""How many items each repeated or map field of a request may hold. docs/reference/server.md states the same numbers."""

import functools
import heapq
from typing import Any, TypeVar

from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from ramandb_proto.convert import MAX_STACK_SPECTRA, is_map
from ramandb_spectra.core import InvalidInput, LimitExceeded
from ramandb_spectra.core.limits import MAX_METADATA_ENTRIES, MAX_POINTS

M = TypeVar("M", bound=Message)
# By a field's name, or by Message.field where the name has several meanings.
LIMITS = {
    name: limit
    for limit, names in (
        (3, "axes periods Ranges.ranges"),
        (8, "container"),
        (16, "analytes"),
        (20, "MapRequest.substances MapRequest.peaks bands ratios means size_classes"),
        (24, "related"),
        (64, "where regions excluded changes SearchBandsRequest.positions"),
        (MAX_METADATA_ENTRIES, "metadata"),
        (MAX_METADATA_ENTRIES + 1, "columns"),  # the SDK sends one too many, to have those scans rejected one by one
        (100, "spectra references silicon CalibrateRequest.standards"),
        (200, "centers peaks"),
        (1_000, "candidates remove background_parameters"),
        (2_000, "CalibrateAmountsRequest.standards groups KnownAmounts.values"),
        (5_000, "others GroupRequest.substances"),
        (10_000, "UndoRequest.positions EraseRequest.positions EraseRequest.reference_ids"),
        (10_000, "LabelManyRequest.positions AmendScansRequest.positions"),
        (MAX_STACK_SPECTRA, "scans names texts"),
        (100_000, "aliases EditReferencesRequest.reference_ids"),  # an edit holds up other writers for seconds
        (100_000, "ScanFilter.positions"),
        (MAX_POINTS, "x y"),
    )
    for name in names.split()
}
UNLISTED = 1_000  # the limit of a field that is missing above, for which a test fails
# An excess here is the fault of one scan, which gets a reply of its own while its stream goes on. Such a field is cut
# to one item past its limit, which the handler then refuses.
_ANSWERED_SINGLY = {"Spectrum", "Stack.metadata", "IdentifyRequest", "CheckRequest.metadata"}


def check_request(request: M) -> M:
    """Raise for a field that is past its limit, before any of its items is read, or one that is not known.

    Protobuf skips the fields that it does not know, so a newer client's option would be ignored in silence.
    """
    if len(unknown := UnknownFieldSet(request)):
        raise InvalidInput(
            f"{request.DESCRIPTOR.name} came with field {unknown[0].field_number}, which this server does not know; "
            "upgrade the server, or leave that option out"
        )
    for field, value in request.ListFields():
        limit, nested = _rule(field)
        if limit and len(value) > limit:
            _refuse_or_cut(field, value, limit)
        if nested:
            for part in value if limit else [value]:
                check_request(part)
    return request


def check_json(fields: Any, descriptor: Any) -> None:
    """The same limits on a request's JSON, since to parse millions of items takes minutes. Nothing else is checked."""
    for field in descriptor.fields if isinstance(fields, dict) else ():
        limit, nested = _rule(field)
        for key in {field.name, field.json_name} & fields.keys():
            value = fields[key]
            if limit and isinstance(value, list | dict) and len(value) > limit:
                _refuse_or_cut(field, value, limit)
            if nested:
                for part in value if limit and isinstance(value, list) else [value]:
                    check_json(part, field.message_type)


def limit_of(field: Any) -> int | None:
    return LIMITS.get(_name_of(field), LIMITS.get(field.name))


@functools.cache
def _rule(field: Any) -> tuple[int, bool]:
    """The field's limit, which is 0 if it holds one value, and whether there are messages in it to look into."""
    return (limit_of(field) or UNLISTED) * field.is_repeated, bool(field.message_type) and not is_map(field)


def _refuse_or_cut(field: Any, items: Any, limit: int) -> None:
    if not {field.containing_type.name, _name_of(field)} & _ANSWERED_SINGLY:
        raise LimitExceeded(f"{_name_of(field)} has {len(items):,} items, and the limit is {limit:,}; give fewer")
    if hasattr(items, "keys"):  # the same keys each time, or a scan that is resent would be logged again
        kept = {key: items[key] for key in heapq.nsmallest(limit + 1, items)}
        items.clear()
        items.update(kept)
    else:
        del items[limit + 1 :]


def _name_of(field: Any) -> str:
    return f"{field.containing_type.name}.{field.name}"
