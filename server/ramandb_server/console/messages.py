"""Messages as the pages read and write them."""

import math
from collections.abc import Callable
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import Message

from ramandb_proto.convert import spectrum_message
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.spectrum import Spectrum


def request_of(fields: Any, kind: type[Message], find: Callable[[Any], Spectrum]) -> Message:
    """The message for a JSON object. Its "spectrum" says where the spectrum is, and `find` fetches it."""
    if not isinstance(fields, dict):
        raise InvalidInput(f"a {kind.__name__} must be a JSON object; reload the page")
    try:
        request: Any = json_format.ParseDict(fields | {"spectrum": None} if "spectrum" in fields else fields, kind())
    except json_format.ParseError as error:
        raise InvalidInput(f"the request cannot be read ({str(error)[:200]}); check what was typed") from None
    if "spectrum" in fields:
        request.spectrum.CopyFrom(spectrum_message(find(fields["spectrum"])))
    return request


def json_fields(message: Message) -> dict[str, Any]:
    """Unlike protobuf's own JSON: integers are numbers, enums are the SDK's words, and absent or infinite is null."""
    fields: dict[str, Any] = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.message_type and field.message_type.GetOptions().map_entry:
            fields[field.name] = {key: _one(value[key], None) for key in sorted(value)}
        elif field.is_repeated:
            fields[field.name] = [_one(item, field.enum_type) for item in value]
        else:
            absent = field.has_presence and not message.HasField(field.name)
            fields[field.name] = None if absent else _one(value, field.enum_type)
    return fields


def _one(value: Any, enum: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Message):
        return json_fields(value)
    if enum:
        return enum.values_by_number[value].name.removeprefix(enum.values[0].name.removesuffix("UNSPECIFIED")).lower()
    return value.hex() if isinstance(value, bytes) else value
