"""What can be called under /v1, and its requests and replies as JSON."""

import base64
import dataclasses
import functools
import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from ramandb_proto.convert import enum_words, is_map, sorted_map, spectrum_message
from ramandb_proto.limits import check_json
from ramandb_proto.protocol import Method, methods
from ramandb_proto.v1 import spectrum_pb2
from ramandb_spectra.core import InvalidInput, Spectrum

ReadSpectrum = Callable[[Any], spectrum_pb2.Spectrum]
Form = Callable[[Message], dict[str, Any]]
_REMEDY = "/v1/openapi.json gives the fields"
# /v1/scan is Stream for one scan, called as if it were no stream.
ONE_SCAN = dataclasses.replace(methods()["Stream"], request_stream=False, response_stream=False)
METHODS = methods() | {"scan": ONE_SCAN}  # by the name in the path


def file_field(method: Method) -> Any:
    """The field of the request that a file fills, if there is one: its first spectra, or else its first stack."""
    fields, kinds = method.request.DESCRIPTOR.fields, (spectrum_pb2.Spectrum, spectrum_pb2.Stack)
    return next((field for kind in kinds for field in fields if field.message_type is kind.DESCRIPTOR), None)


def parse_json(body: bytes | str) -> Any:
    """An empty body counts as an empty object."""
    try:
        return json.loads(body) if body.strip() else {}
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"the request is not valid JSON ({error!s:.100}); send it as UTF-8 text") from None


def read_points(fields: Any) -> spectrum_pb2.Spectrum:
    """A Spectrum, with its points read in bulk. A null or NaN among them rejects that scan alone, as over gRPC."""
    if not isinstance(fields, dict):
        raise InvalidInput(f"a Spectrum must be a JSON object with x and y; {_REMEDY}")
    try:
        x, y = (np.array(fields.get(axis) or (), np.float64) for axis in "xy")
        if x.ndim != 1 or y.ndim != 1:
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        raise InvalidInput("a Spectrum's x and y must be flat arrays of numbers; send one scan in each") from None
    message = spectrum_message(Spectrum(x, y))
    message.MergeFrom(_parse(fields | {"x": None, "y": None}, spectrum_pb2.Spectrum()))
    return message


def request_of(fields: Any, kind: type[Message], read_spectrum: ReadSpectrum = read_points) -> Any:
    """The message for an object in protobuf's JSON form. `read_spectrum` reads those of its fields that are spectra."""
    if not isinstance(fields, dict):
        raise InvalidInput(f"a {kind.__name__} must be a JSON object; {_REMEDY}")
    check_json(fields, kind.DESCRIPTOR)
    spectra = {
        key: field
        for field in kind.DESCRIPTOR.fields
        for key in (field.name, field.json_name)
        if field.message_type is spectrum_pb2.Spectrum.DESCRIPTOR and fields.get(key) is not None
    }
    request = _parse({key: value for key, value in fields.items() if key not in spectra}, kind())
    for key, field in spectra.items():
        if field.is_repeated:
            getattr(request, field.name).extend(map(read_spectrum, as_list(fields[key])))
        else:
            getattr(request, field.name).CopyFrom(read_spectrum(fields[key]))
    return request


def as_list(value: Any) -> list[Any]:
    """MATLAB and R write a list of one as its item."""
    return value if isinstance(value, list) else [value]


def query_fields(query: Mapping[str, str], kind: type[Message]) -> dict[str, Any]:
    """A request's fields from a URL: `request` has any of them as JSON, and those of one value go by their names."""
    fields = parse_json(query.get("request", ""))
    if not isinstance(fields, dict):
        raise InvalidInput(f"the parameter request must be a JSON object; {_REMEDY}")
    scalars = {key: field for field in scalar_fields(kind.DESCRIPTOR) for key in (field.name, field.json_name)}
    for key in query.keys() - {"request"}:
        if key not in scalars:
            raise InvalidInput(f"this route has no parameter {key!r:.60}; /v1/openapi.json gives those that it has")
        flag = scalars[key].type == FieldDescriptor.TYPE_BOOL and query[key].lower() in ("true", "false", "1", "0")
        fields[key] = query[key].lower() in ("true", "1") if flag else query[key]
    return fields


def scalar_fields(descriptor: Any) -> list[Any]:
    return [field for field in descriptor.fields if not field.is_repeated and not field.message_type]


def _parse(fields: dict[str, Any], message: Any) -> Any:
    try:
        return json_format.ParseDict(fields, message)
    except Exception as error:  # ParseError, but a lone surrogate or a wrong type raises others
        problem = str(error).partition("\n")[0][:200].rstrip(". ")
        raise InvalidInput(f"the request cannot be read ({problem}); {_REMEDY}") from None


def protobuf_fields(message: Message) -> dict[str, Any]:
    """Protobuf's JSON form. A field at its default is written too, since LabVIEW expects each that it knows."""
    fields = json_format.MessageToDict(message, always_print_fields_with_no_presence=True)
    _sort_maps(fields, message.DESCRIPTOR)
    return fields


def _sort_maps(fields: dict[str, Any], descriptor: Any) -> None:
    for field in _message_fields(descriptor):
        if is_map(field):
            fields[field.json_name] = sorted_map(fields[field.json_name])
        else:
            for part in as_list(fields.get(field.json_name, [])):
                _sort_maps(part, field.message_type)


@functools.cache
def _message_fields(descriptor: Any) -> list[Any]:
    return [field for field in descriptor.fields if field.message_type]


def plain_fields(message: Message) -> dict[str, Any]:
    """As the SDK has them: names in snake_case, integers as numbers, enums as words, absent or infinite as null."""
    fields: dict[str, Any] = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if is_map(field):
            fields[field.name] = {key: _plain(value[key], None) for key in sorted(value)}
        elif field.is_repeated:
            fields[field.name] = [_plain(item, field.enum_type) for item in value]
        else:
            absent = field.has_presence and not message.HasField(field.name)
            fields[field.name] = None if absent else _plain(value, field.enum_type)
    return fields


def _plain(value: Any, enum: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Message):
        return plain_fields(value)
    if enum:
        return enum_words(enum)[value]
    return base64.b64encode(value).decode() if isinstance(value, bytes) else value


def form_named(name: str | None) -> Form:
    if name and name not in ("protobuf", "plain"):
        raise InvalidInput(f"there is no form {name!r:.60}; use protobuf or plain")
    return plain_fields if name == "plain" else protobuf_fields
