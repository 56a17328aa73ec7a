"""Find the public interface by introspection, for the generated reference and for the tests."""

import contextlib
import dataclasses
import functools
import inspect
import io
import pkgutil
import re
import typing
from unittest import mock

from typer.core import TyperCommand, TyperGroup

import ramandb
import ramandb_index
from ramandb.cli.main import main


def command_groups():
    """heading -> [(command, summary)], as `ramandb --help` lists them."""
    with contextlib.redirect_stdout(io.StringIO()) as shown:
        main(["--help"])
    groups = re.findall(r"^(\w[\w ]*):\n((?:  .+\n)+)", shown.getvalue(), re.M)
    return {heading: [tuple(line.split(None, 1)) for line in lines.splitlines()] for heading, lines in groups}


@functools.cache
def commands():
    """The parser of each command and subcommand, by its words, such as "token create"."""
    found = {}
    for name, _ in (entry for group in command_groups().values() for entry in group):
        with (
            mock.patch.object(TyperCommand, "main", autospec=True) as single,
            mock.patch.object(TyperGroup, "main", autospec=True) as group,
        ):
            main([name])
        found[name] = parser = (single.call_args or group.call_args).args[0]
        found |= {f"{name} {word}": inner for word, inner in getattr(parser, "commands", {}).items()}
    return found


def flags(parameter):
    """An option's spellings; none for an argument."""
    return [word for word in (*parameter.opts, *parameter.secondary_opts) if word.startswith("-")]


def names():
    """Each public function and class by its import path."""
    modules = ramandb, ramandb.aio, ramandb.processing, ramandb_index
    paths = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    return {path: pkgutil.resolve_name(path) for path in paths}


def members(cls):
    """The public methods and properties that the project's own code gives a class."""
    found = {}
    for base in filter(_is_ours, reversed(cls.__mro__)):
        for name, member in vars(base).items():
            function = getattr(member, "fget", None) or getattr(member, "func", None) or member
            if not name.startswith("_") and inspect.isfunction(inspect.unwrap(function)):
                found[name] = member
    return dict(sorted(found.items()))


def result_classes():
    """Those of `ramandb.results` that `ramandb` does not offer itself, by name."""
    offered = vars(ramandb.results).items()
    return {name: cls for name, cls in sorted(offered) if not name.startswith("_") and name not in ramandb.__all__}


def reachable_classes():
    """The classes that public calls take or return, and those inside them, but for those in `names`."""
    named = list(names().values())
    seen, waiting = [], list(named)
    while waiting:
        thing = waiting.pop()
        if typing.get_args(thing) or isinstance(thing, list):
            waiting += thing if isinstance(thing, list) else [typing.get_origin(thing), *typing.get_args(thing)]
        elif isinstance(thing, property):
            waiting.append(thing.fget)
        elif _is_ours(thing) and thing not in seen:
            seen.append(thing)
            if inspect.isclass(thing):
                waiting += members(thing).values()
            if inspect.isfunction(thing) or dataclasses.is_dataclass(thing):
                waiting += _annotations(thing)
    return {c for c in seen if inspect.isclass(c) and c not in named and not c.__name__.startswith("_")}


def _annotations(thing):
    """Quoted annotations may name classes that their module imports only for type checkers."""
    try:
        return list(typing.get_type_hints(thing).values())
    except NameError:
        return list(thing.__annotations__.values())


def _is_ours(thing):
    return (getattr(thing, "__module__", None) or "").startswith("ramandb")
