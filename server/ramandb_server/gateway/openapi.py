"""The OpenAPI document of the routes, from the descriptors and the comments of the .proto files."""

import functools
import re
from importlib import resources
from typing import Any

from google.protobuf.descriptor import FieldDescriptor

from ramandb_proto import v1
from ramandb_proto.convert import enum_words, is_map
from ramandb_proto.protocol import ACTOR_HEADER, Method
from ramandb_server.gateway import files
from ramandb_server.gateway.http import ENDLESS, NDJSON
from ramandb_server.gateway.messages import METHODS, ONE_SCAN, Form, file_field, plain_fields, scalar_fields
from ramandb_server.service import handler_of

Schema = dict[str, Any]
_ABOUT_SCAN = (
    "Logs one scan, names it, and enrols it if it is unknown. It needs a key. However often the scan is sent with that "
    "key, it is logged once, and gets its first reply."
)
_SCHEMAS = "#/components/schemas"
_TEXT: Schema = {"type": "string"}
_ERROR: Schema = {
    "type": "object",
    "required": ["code", "kind", "message", "retryable"],
    "properties": {
        "code": _TEXT | {"description": "The gRPC status, such as NOT_FOUND."},
        "kind": _TEXT | {"description": "The class of the SDK's error."},
        "message": _TEXT | {"description": "The cause and the remedy."},
        "retryable": {"type": "boolean", "description": "The same call may succeed later."},
        "option": _TEXT | {"description": "The field or parameter that would fix the call, if there is one."},
        "replies": {"type": "array", "items": {}, "description": "Those of a stream that came before the failure."},
    },
}
_BLOCK = re.compile(r"(?:message|enum|service) (\w+) \{")
_MEMBER = re.compile(r"rpc (\w+)|.*?(\w+) = \d+")


@functools.cache
def document(form: Form) -> Schema:
    """The document, with the replies described in this form."""
    writer = _Writer(form is plain_fields)
    header = (resources.files(v1) / "spectrum.proto").read_text(encoding="utf-8").replace("//   ", "")
    paths, conventions = {}, header.partition("// Conventions:")[2].partition("//\n")[0]
    for name, method in METHODS.items():
        paths[f"/v1/{name}"] = {"post": writer.json_operation(name, method)}
        if file_field(method):
            paths[f"/v1/{name}/file"] = {"post": writer.file_operation(name, method)}
    return {
        "openapi": "3.0.3",
        "info": {"title": "ramandb", "version": "1", "description": f"ramandb.v1 as HTTP and JSON.\n{conventions}"},
        "security": [{"token": []}, {}],
        "paths": paths,
        "components": {
            "schemas": {"Failure": _ERROR, **writer.schemas},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


@functools.cache
def _comments() -> dict[str, str]:
    """By `Message`, `Message.field` or `Service.Rpc`. The generated modules have none, so the sources are read."""
    found, block, above = {}, "", list[str]()
    for file in (file for file in resources.files(v1).iterdir() if file.name.endswith(".proto")):
        for line in file.read_text(encoding="utf-8").splitlines():
            code, _, comment = (part.strip() for part in line.partition("//"))
            above += [comment] if comment else []
            if opened := _BLOCK.match(code):
                found[block := opened[1]] = " ".join(above)
            elif member := _MEMBER.match(code):
                found[f"{block}.{member[1] or member[2]}"] = " ".join(above)
            above = above if comment and not code else []
    return found


def _array(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _parameter(name: str, schema: Schema, description: str, place: str = "query") -> Schema:
    return {"name": name, "in": place, "schema": schema, "description": description}


class _Writer:
    """Gathers the schemas that the operations refer to. Requests are in protobuf's form, whatever that of replies."""

    def __init__(self, plain: bool) -> None:
        self._plain = plain
        self.schemas: dict[str, Schema] = {}

    def json_operation(self, name: str, method: Method) -> Schema:
        request = self._message(method.request.DESCRIPTOR, plain=False)
        body = {"application/json": {"schema": _array(request) if method.request_stream else request}}
        return self._operation(name, method, body, [])

    def file_operation(self, name: str, method: Method) -> Schema:
        request = method.request.DESCRIPTOR
        parameters = {key: _parameter(key, _TEXT, meaning) for key, meaning in files.PARAMETERS.items()}
        for field in scalar_fields(request):
            meaning = _comments().get(f"{request.name}.{field.name}", "")
            parameters[field.name] = _parameter(field.name, self._value(field, plain=False), meaning)
        rest = _parameter("request", _TEXT, f"Any other fields of the {request.name}, as JSON.")
        body = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
        operation = self._operation(f"{name}File", method, body, [*parameters.values(), rest])
        operation["description"] += f" The body is a file, which fills `{file_field(method).name}`."
        if method.request_stream:
            operation["description"] += " A reply for a spectrum also has its `source`; one for a bad file, `error`."
        return operation

    def _operation(self, name: str, method: Method, body: Schema, parameters: list[Schema]) -> Schema:
        service = method.service.rpartition(".")[2]
        reply = self._message(method.response.DESCRIPTOR, plain=self._plain)
        content = {"application/json": {"schema": _array(reply) if method.response_stream else reply}}
        if method.response_stream:
            content = ({} if method.name in ENDLESS else content) | {NDJSON: {"schema": reply}}
        about = _ABOUT_SCAN if method is ONE_SCAN else _comments()[f"{service}.{method.name}"]
        form = _parameter("form", _TEXT | {"enum": ["plain" if self._plain else "protobuf"]}, "That of the reply.")
        actor = _parameter(ACTOR_HEADER, _TEXT, "Who is calling, in percent-encoded UTF-8, if not a token.", "header")
        failure = {"application/json": {"schema": {"$ref": f"{_SCHEMAS}/Failure"}}}
        return {
            "operationId": name,
            "tags": [service],
            "description": f"{about} It needs the role {handler_of(method).role}.".strip(),
            "parameters": [*parameters, form | {"required": self._plain}, actor],
            "requestBody": {"required": True, "content": body},
            "responses": {
                "200": {"description": "The answer.", "content": content},
                "default": {"description": "A failure.", "content": failure},
            },
        }

    def _message(self, message: Any, *, plain: bool) -> Schema:
        name = message.name + "Plain" * plain
        if name not in self.schemas:
            schema = self.schemas[name] = {"type": "object", "description": _comments().get(message.name, "")}
            schema["properties"] = {
                field.name if plain else field.json_name: self._field(field, plain=plain) for field in message.fields
            }
        return {"$ref": f"{_SCHEMAS}/{name}"}

    def _field(self, field: Any, *, plain: bool) -> Schema:
        if is_map(field):
            values = self._value(field.message_type.fields_by_name["value"], plain=plain)
            schema: Schema = {"type": "object", "additionalProperties": values}
        elif field.is_repeated:
            schema = _array(self._value(field, plain=plain))
        else:
            schema = self._value(field, plain=plain)
            schema = {"allOf": [schema]} if "$ref" in schema else schema  # a reference can have nothing beside it
            schema |= {"nullable": True} if plain and field.has_presence else {}
        comment = _comments().get(f"{field.containing_type.name}.{field.name}")
        return schema | ({"description": comment} if comment else {})

    def _value(self, field: Any, *, plain: bool) -> Schema:
        if field.message_type:
            return self._message(field.message_type, plain=plain)
        if enum := field.enum_type:
            return _TEXT | {"enum": [enum_words(enum)[each.number] if plain else each.name for each in enum.values]}
        if field.cpp_type in (FieldDescriptor.CPPTYPE_DOUBLE, FieldDescriptor.CPPTYPE_FLOAT):
            return {"type": "number", "format": "double"} | ({"nullable": True} if plain else {})
        if field.cpp_type in (FieldDescriptor.CPPTYPE_INT64, FieldDescriptor.CPPTYPE_UINT64):
            return {"type": "integer" if plain else "string", "format": "int64"}
        if field.cpp_type == FieldDescriptor.CPPTYPE_STRING:
            return _TEXT | ({"format": "byte"} if field.type == FieldDescriptor.TYPE_BYTES else {})
        return {"type": "boolean" if field.cpp_type == FieldDescriptor.CPPTYPE_BOOL else "integer"}
