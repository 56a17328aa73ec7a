"""Check the files that a command is to write, before it does or logs anything."""

import functools
import inspect
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.files import check_output, check_output_folder
from ramandb_spectra.formats.writing import SUFFIXES, format_of

Force = Annotated[bool, Option("--force", help="Replace an output that exists. An input is never replaced.")]


@dataclass(frozen=True)
class Output:
    """In a parameter's annotation, this marks a file to write. Whatever else names a file is taken for an input."""

    suffixes: tuple[str, ...] = ()  # or any
    picture: bool = False  # never a measurement, so it is replaced without --force
    or_folder: bool = False  # a new one, unless the name is that of a file of spectra
    appended_with: str = ""  # a parameter, with which the file is added to and not replaced


FILE = Output()
SPECTRA = Output(tuple(itertools.chain(*SUFFIXES.values())))
SPECTRA_OR_FOLDER = Output(or_folder=True)
FIGURE = Output((".png", ".svg", ".pdf", ".jpg", ".jpeg"), picture=True)
SHEET = Output((".pdf", ".html", ".htm"), picture=True)


def _output_of(parameter: inspect.Parameter) -> Output | None:
    return next((mark for mark in getattr(parameter.annotation, "__metadata__", ()) if isinstance(mark, Output)), None)


def with_checked_outputs(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command behind that check, and with --force if it could replace more than pictures."""
    signature = inspect.signature(command)
    outputs = {name: kind for name, parameter in signature.parameters.items() if (kind := _output_of(parameter))}

    @functools.wraps(command)
    def run(force: bool = False, **given: Any) -> Any:
        inputs = [value for name, value in given.items() if name not in (*outputs, "db")]
        wanted = [(given[name], kind) for name, kind in outputs.items() if not given.get(kind.appended_with)]
        _check_all([(path, kind) for path, kind in wanted if path], inputs, force)
        return command(**given)

    if not all(kind.picture for kind in outputs.values()):
        force = inspect.Parameter("force", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Force)
        run.__signature__ = signature.replace(parameters=[*signature.parameters.values(), force])  # type: ignore[attr-defined]
        run.__annotations__ = {**command.__annotations__, "force": Force}
    return run


def _check_all(outputs: list[tuple[Path, Output]], inputs: list[Any], force: bool) -> None:
    seen = set[str]()
    for path, kind in outputs:
        if kind.suffixes and path.suffix.lower() not in kind.suffixes:
            raise InvalidInput(f"{path}: the name must end in one of {', '.join(kind.suffixes)}")
        if (place := os.path.normcase(os.path.realpath(path))) in seen:
            raise InvalidInput(f"{path} is named for two outputs; give each a file of its own")
        seen.add(place)
        if kind.or_folder and not (format_of(path) or os.path.isfile(path)):  # noqa: PTH113 (a name may be too long)
            check_output_folder(path)
        else:
            check_output(path, _files_named(inputs), replace=force or kind.picture)


def _files_named(values: Iterable[Any]) -> Iterator[Path]:
    """Text counts too, since --reference takes a file or a name."""
    from ramandb_spectra.formats.reading import files_under

    for value in values:
        if isinstance(value, list):
            yield from _files_named(value)
        elif isinstance(value, Path):
            yield from (found for found in files_under(value) if isinstance(found, Path))
        elif isinstance(value, str):
            yield Path(value)
