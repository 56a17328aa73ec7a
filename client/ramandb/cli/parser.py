"""Make a command of a function, with typer.

Before the function runs, wildcards are expanded, the files to write are checked, and shared options are gathered into
their `OptionGroup`. So nothing is done or logged by a command whose output would be refused.
"""

import functools
import inspect
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ramandb.cli import output
from ramandb.cli.options import HEADINGS, OptionGroup, Output, Writes
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.core.files import check_output, check_output_folder
from ramandb_spectra.formats.inputs import expand_wildcards
from ramandb_spectra.formats.reading import files_under
from ramandb_spectra.formats.writing import format_of

_Force = Annotated[bool, Writes("--force", metavar=None, help="Overwrite an existing output, but never an input.")]
_PLACEHOLDERS = {"str": "TEXT", "int": "N", "float": "NUMBER", "path": "PATH"}  # for typer's <str>, <list[int]>, ...


def parser_of(command: "App | Callable[..., None]") -> Any:
    if not isinstance(app := command, App):
        app = App()
        app.command()(command)
    return typer.main.get_command(app)


class App(typer.Typer):
    """A command with subcommands. Its help is plain text, never markup."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(add_completion=False, rich_markup_mode=None, **settings)

    def command(self, name: str | None = None, **settings: Any) -> Callable[..., Any]:
        register = super().command(name, cls=_Command, **settings)
        return lambda function: register(_wrap(function))


class _Command(TyperCommand):
    def invoke(self, ctx: Any) -> Any:
        """Have messages show each keyword as its flag. One that repeats, such as --band, also stands for `bands`."""
        output.flags.clear()
        for option in self.params:
            if flag := next((word for word in option.opts if word.startswith("--")), None):
                output.flags |= dict.fromkeys([f"{option.name}", *[f"{option.name}s"] * option.multiple], flag)
        return super().invoke(ctx)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(_label(each, ctx) for each in self.params if each.param_type_name == "argument")]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """List the options under their headings, the command's own first. Typer does that only for markup."""
        sections: dict[str, list[Any]] = {"Arguments": [], "Options": []}
        shared: dict[str, list[Any]] = {heading: [] for heading in HEADINGS}
        for option in self.get_params(ctx):
            usual = HEADINGS[-1] if option.name == "help" else f"{option.param_type_name.title()}s"
            heading = getattr(option, "rich_help_panel", None) or usual
            record = _label(option, ctx), option.get_help_record(ctx)[1]  # type: ignore[index]
            (shared if heading in shared else sections).setdefault(heading, []).append(record)
        for heading, records in (sections | shared).items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def _label(parameter: Any, ctx: Any) -> str:
    """Such as `FILES...` or `--limit N`, where typer would name a Python type."""
    if parameter.param_type_name == "argument":
        name = (parameter.metavar or parameter.name.upper()).strip("[].")
        return (name if parameter.required else f"[{name}]") + "..." * (parameter.nargs != 1)
    label, _ = parameter.get_help_record(ctx)
    return re.sub(r"<(?:list\[)?([\w|-]+).*>", lambda kind: _PLACEHOLDERS.get(kind[1].lower(), kind[1]), label)


def _wrap(function: Callable[..., None]) -> Callable[..., None]:
    """The function as typer is to see it: with each group's options in its place, and --force if it writes data."""
    groups: dict[str, type[OptionGroup]] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if inspect.isclass(parameter.annotation) and issubclass(parameter.annotation, OptionGroup):
            groups[name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)
    marks = ((each.name, mark) for each in parameters for mark in getattr(each.annotation, "__metadata__", ()))
    outputs = {name: mark for name, mark in marks if isinstance(mark, Output)}
    required = {each.name for each in parameters if each.default is each.empty}
    if not all(kind.picture for kind in outputs.values()):
        parameters.append(inspect.Parameter("force", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Force))

    @functools.wraps(function)
    def run(force: bool = False, **given: Any) -> None:
        given = {name: _expand(value, name in required) for name, value in given.items()}
        _check_outputs(outputs, given, force)
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in inspect.signature(group).parameters})
        function(**given)
        for name in groups:
            given[name].finish()

    run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _expand(value: Any, required: bool) -> Any:
    """Expand wildcards, since cmd and PowerShell do not. Only in paths: in other text, `*` means other things.

    A single path is expanded only if it is required, which no option that names an output is, and if one file matches.
    """
    if isinstance(value, list) and all(isinstance(each, Path) for each in value):
        return [Path(found) for path in value for found in expand_wildcards(path)]
    if isinstance(value, Path) and required and len(found := expand_wildcards(value)) == 1:
        return Path(found[0])
    return value


def _check_outputs(outputs: Mapping[str, Output], given: Mapping[str, Any], force: bool) -> None:
    inputs = [value for name, value in given.items() if name not in (*outputs, "db")]
    seen = set[str]()
    for name, kind in outputs.items():
        if not (path := given[name]) or given.get(kind.appended_with):
            continue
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
    for value in values:
        if isinstance(value, list):
            yield from _files_named(value)
        elif isinstance(value, Path):
            yield from (found for found in files_under(value) if isinstance(found, Path))
        elif isinstance(value, str):
            yield Path(value)
