"""The interface as a list of facts. At a release, `python -m tests.released.interface` adds today's to released.txt.

A line of that file is a subject and what holds of it. Of a parameter, `k=` says that it may be given by name, `k@2`
that it is the second by position, and `k?` that it may be left out.
"""

import contextlib
import dataclasses
import enum
import inspect
import json
import pkgutil
import re
import tempfile
from collections import defaultdict
from pathlib import Path

import httpx

import ramandb
from docs import public
from ramandb_proto import v1
from tests.serving import launched

RELEASED = Path(__file__).with_name("released.txt")
# Each is asked of a running server, and counts if it is answered.
ROUTES = {
    "web": [
        "GET /",
        "GET /static/plotly.min.js",
        "POST /api/session",
        "POST /api/upload",
        "POST /api/curves",
        "POST /api/call/GetStatus",
        "GET /v1/openapi.json",
        "POST /v1/GetStatus",
        "POST /v1/Identify/file",
        "POST /v1/scan",
        "POST /v1/scan/file",
    ],
    "metrics": ["GET /metrics"],
}


def released():
    """subject -> facts"""
    lines = RELEASED.read_text(encoding="utf-8").splitlines() if RELEASED.exists() else []
    return {subject: set(facts.split()) for subject, _, facts in (line.partition(":") for line in lines)}


def today(promised):
    """subject -> facts. The `promised` import paths are tried too, so a class may move if its old path still works."""
    things = public.names() | public.value_classes()
    things |= {f"{cls.__module__}.{cls.__name__}": cls for cls in things.values() if inspect.isclass(cls)}
    for subject, facts in promised.items():
        if "importable" in facts:
            with contextlib.suppress(ImportError, AttributeError):
                things[subject] = pkgutil.resolve_name(subject)
    found = defaultdict(set)
    for subject, fact in (*_python(things), *_commands(), *_wire(), *_http()):
        found[subject].add(fact)
    return found


def broken(promised, offered):
    """What was promised and is gone, and each parameter that a released call would now have to add."""
    faults = []
    for subject, facts in promised.items():
        now = offered.get(subject, set())
        faults += [f"{subject} lost {fact}" for fact in sorted(facts - now)]
        if "callable" in facts:
            added = _parameter_names(now) - _parameter_names(facts)
            faults += [f"{subject} now demands {name}" for name in sorted(added) if f"{name}?" not in now]
    return faults


def _parameter_names(facts):
    return {found[1] for fact in facts if (found := re.fullmatch(r"([\w-]+)(=|@\d+)", fact))}


def _python(things):
    named = public.names()
    for path, thing in things.items():
        yield path, "importable"
        if path not in named and thing in named.values():  # described under its short path
            continue
        if not inspect.isclass(thing):
            yield from _parameters(path, thing)
            continue
        if issubclass(thing, Exception):
            yield from ((path, f"is-{base.__name__}") for base in thing.__mro__[1:-2])
        elif issubclass(thing, enum.Enum):
            yield from ((path, f".{member.name}({member.value})") for member in thing)
        elif path in named and thing not in (ramandb.Database, ramandb.aio.AsyncDatabase):  # users construct these
            yield from _parameters(path, thing)
        if dataclasses.is_dataclass(thing):
            yield from ((path, f".{field.name}") for field in dataclasses.fields(thing) if field.name[0] != "_")
        for name in public.members(thing):
            yield path, f".{name}"
            if callable(member := getattr(thing, name)):
                yield from _parameters(f"{path}.{name}", member)


def _parameters(subject, function):
    signature = inspect.signature(function)
    yield subject, "callable"
    if inspect.iscoroutinefunction(function):
        yield subject, "awaited"
    elif inspect.isasyncgenfunction(function) or re.search(
        "Async(Iterator|Generator)", str(signature.return_annotation)
    ):
        yield subject, "async-iterated"
    for place, p in enumerate((p for p in signature.parameters.values() if p.name != "self"), 1):
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD):
            yield subject, f"{p.name}@{place}"
        if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD):
            yield subject, f"{p.name}="
        if p.default is not p.empty:
            yield subject, f"{p.name}?"


def _commands():
    for name, parser in public.commands().items():
        subject, place = f"ramandb {name}", 0
        yield subject, "callable"
        for parameter in parser.params:
            if words := public.flags(parameter):
                facts = [word + ("" if parameter.is_flag else "=") for word in words]
            else:
                place += 1
                words, facts = [f"argument{place}"], [f"argument{place}@{place}"]
            facts += [] if parameter.required else [f"{word}?" for word in words]
            facts += [f"${parameter.envvar}"] if parameter.envvar else []
            yield from ((subject, fact) for fact in facts)


def _wire():
    for module in pkgutil.iter_modules(v1.__path__):
        file = pkgutil.resolve_name(f"{v1.__name__}.{module.name}").DESCRIPTOR
        for rpc in (rpc for service in file.services_by_name.values() for rpc in service.methods):
            yield f"rpc {rpc.full_name}", f"takes({rpc.input_type.name}{'*' * rpc.client_streaming})"
            yield f"rpc {rpc.full_name}", f"gives({rpc.output_type.name}{'*' * rpc.server_streaming})"
        yield from _types(file.message_types_by_name.values(), file.enum_types_by_name.values())


def _types(messages, enums):
    """A field is `name#number(type)`, with protobuf's number for a scalar type, and `*` if it is repeated."""
    for each in enums:
        yield from ((f"enum {each.full_name}", f"{value.name}#{value.number}") for value in each.values)
    for message in messages:
        for field in message.fields:
            kind = getattr(field.message_type or field.enum_type, "name", field.type)
            yield f"message {message.full_name}", f"{field.name}#{field.number}({kind}{'*' * field.is_repeated})"
        yield from _types(message.nested_types, message.enum_types)


def _http():
    flags = "--web-port", 0, "--metrics-port", 0, "--json", "--log-level", "error"
    with tempfile.TemporaryDirectory() as folder, launched(folder, *flags) as server:
        urls = json.loads(server.stdout.readline())
        for port, routes in ROUTES.items():
            origin = urls[port].removesuffix("/metrics")
            with httpx.Client(base_url=origin, headers={"Origin": origin}, trust_env=False, timeout=60) as client:
                for method, path in map(str.split, routes):
                    reply = client.request(method, path, json={} if method == "POST" else None)
                    if reply.status_code not in (403, 404, 405):
                        yield f"http {port} {path}", method
                    if port == "metrics":
                        yield from (("metrics", name) for name in re.findall(r"# TYPE (ramandb_\w+)", reply.text))


if __name__ == "__main__":
    promised = released()
    offered = today(promised)
    lines = [
        f"{subject}: {' '.join(sorted(promised.get(subject, set()) | offered.get(subject, set())))}\n"
        for subject in sorted({*promised, *offered})
    ]
    RELEASED.write_text("".join(lines), encoding="utf-8", newline="\n")
