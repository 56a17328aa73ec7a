"""The stored types are the format on disk, so they must describe every event that a release wrote."""

import shutil
import types
import typing

import msgpack
import pytest

from ramandb_server.database.folder import read_only_log
from ramandb_server.log.bodies import BODY_TYPES, Kind
from ramandb_server.log.tables import FORMAT
from tests.fixtures.make_database import FIXTURES, make


def fits(value, hint):
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if typing.is_typeddict(hint):
        hints = typing.get_type_hints(hint)
        whole = isinstance(value, dict) and hint.__required_keys__ <= value.keys() <= hints.keys()
        return whole and all(fits(item, hints[key]) for key, item in value.items())
    if origin in (types.UnionType, typing.Union):
        return any(fits(value, part) for part in parts)
    if origin is list:
        return isinstance(value, list) and all(fits(item, parts[0]) for item in value)
    if origin is dict:
        return isinstance(value, dict) and all(fits(item, parts[1]) for item in value.values())
    return isinstance(value, hint)


def stored_events(folder):
    with read_only_log(folder) as log:
        return [msgpack.unpackb(value) for value in log.values(log.position)]


def misfits(events):
    return [event["type"] for event in events if not fits(event["body"], BODY_TYPES[event["type"]])]


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_the_types_describe_what_each_format_wrote(tmp_path, number):
    """So a key cannot be renamed, removed or given another type, and a new one must be optional."""
    assert misfits(stored_events(shutil.copytree(FIXTURES / f"format-{number}", tmp_path / "db"))) == []


def test_the_types_describe_the_events_that_came_after_those_fixtures():
    """The file has stored values, end to end, with checks, amounts, maps and limits. Never make it again."""
    with (FIXTURES / "later-events.msgpack").open("rb") as file:
        assert misfits(msgpack.Unpacker(file)) == []


def test_the_types_describe_every_kind_of_event_that_is_written_today(tmp_path):
    make(tmp_path / "db")
    events = stored_events(tmp_path / "db")
    assert {event["type"] for event in events} == set(Kind)
    assert misfits(events) == []
