"""Write the reference pages that come from the code: python -m docs.generate"""

import ast
import dataclasses
import enum
import inspect
import itertools
import re
import textwrap
import typing
from pathlib import Path

import ramandb.aio
from docs import public
from ramandb_proto.tables import TABLES
from ramandb_spectra.core import Drawn

REFERENCE = Path(__file__).with_name("reference")
NOTICE = "<!-- Written by `make docs` from the code. Edit the code, not this page. -->"
PREAMBLE = """The examples assume this:

<!-- given: ramandb add references/ -->

```sh
ramandb serve --db lab &
```

```python
import ramandb

db = ramandb.open()
scan = ramandb.read("scan.txt")[0]
```"""
# The commands that write each table of `ramandb_proto.tables`. The tests run them.
CSV_EXAMPLES = {
    "identify": "ramandb identify scans/ --csv answers.csv",
    "stream": "ramandb stream scans/ --csv logged.csv",
    "scans": "ramandb scans --since 2027-01-01 --csv lot.csv",
    "evaluate": "ramandb evaluate labelled/ --csv trials.csv",
    "unmix": "ramandb unmix mix.txt --csv parts.csv",
    "check": "ramandb check scan.txt --expect polystyrene --csv checks.csv",
    "evaluate, for a substance": "ramandb evaluate --substance polystyrene --csv check-trials.csv",
    "amounts show": "ramandb amounts calibrate broth --manifest standards.csv standards/\n"
    "ramandb amounts show broth --csv predicted.csv",
    "amounts predict": "ramandb amounts predict broth broth.txt --csv amounts.csv",
    "map": "ramandb map filter.npz --csv particles.csv",
    "map, by substance": "ramandb map filter.npz --summary-csv counts.csv",
    "map, by pixel": "ramandb map filter.npz --band 990:1010 --pixels-csv pixels.csv",
    "cluster": "ramandb cluster --csv distances.csv",
    "peaks": "ramandb peaks scan.txt --region 950:1070 --instrument-fwhm 2 --csv peaks.csv",
    "peaks, without a fit": "ramandb peaks scan.txt --search-only --csv found.csv",
    "The curves of a peak fit": "ramandb peaks scan.txt --region 950:1070 --curves curves.csv",
}
SHARED_BY = 5  # commands; an option that so many have in the same words is listed once
WIDTH = 100  # characters of a signature on one line
UNLISTED = "ramandb.aio."  # another way to what is listed
SECTIONS = {
    "ramandb": "Functions and values",
    "ramandb.processing": "Processing",
    "ramandb_index": "The index",
}


def pages():
    """path -> text"""
    made = {"commands.md": commands_page(), "sdk.md": sdk_page(), "results.md": results_page(), "csv.md": csv_page()}
    return {REFERENCE / name: "\n\n".join(filter(None, [NOTICE, *parts])) + "\n" for name, parts in made.items()}


def commands_page():
    rows = {name: list(_options(parser)) for name, parser in public.commands().items()}
    every = [row for own in rows.values() for row in own if row[0].startswith("`-")]
    shared = sorted({row for row in every if every.count(row) >= SHARED_BY})
    yield "# Commands"
    yield "`ramandb COMMAND --help` prints the same. See also [exit statuses](../how-to/library.md#in-scripts)."
    groups = public.command_groups()
    listed = [(heading, f"[`{name}`](#{name})", text) for heading in groups for name, text in groups[heading]]
    yield _table(("Group", "Command", "Does"), listed)
    yield "## Shared options"
    yield _table(("Option", "Meaning"), shared)
    for name, parser in public.commands().items():
        yield f"{'###' if ' ' in name else '##'} {name}"
        for paragraph in inspect.cleandoc(parser.help or "").split("\n\n"):
            unwrapped = paragraph.startswith("\b")
            yield _fenced(textwrap.dedent(paragraph.lstrip("\b\n"))) if unwrapped else paragraph
        yield _table(("Argument or option", "Meaning"), [row for row in rows[name] if row not in shared])
        if also := [row[0] for row in rows[name] if row in shared]:
            yield f"[Shared options](#shared-options): {', '.join(also)}."


def sdk_page():
    names = {path: thing for path, thing in public.names().items() if not path.startswith(UNLISTED)}
    errors = {path: cls for path, cls in names.items() if inspect.isclass(cls) and issubclass(cls, Exception)}
    yield "# Python SDK"
    yield "[Use Python](../how-to/python.md) is the introduction, and [Results](results.md) has what the calls return."
    yield PREAMBLE
    yield "## Database"
    yield _prose(names["ramandb.Database"])
    methods = public.members(names.pop("ramandb.Database"))
    yield ", ".join(f"[`{name}`](#db{name})" for name in methods)
    for name, method in methods.items():
        yield from _entry(f"db.{name}", method)
    for package, title in SECTIONS.items():
        yield f"## {title}"
        for path, thing in names.items():
            if path not in errors and package == max(filter(path.startswith, SECTIONS), key=len):
                yield from _entry(path, thing)
    yield from ("## ramandb.aio", _prose(ramandb.aio))
    yield "## Errors"
    rows = [(f"`{path}`", f"`{cls.__base__.__name__}`", _prose(cls)) for path, cls in errors.items()]
    yield _table(("Error", "Is a", "Meaning"), rows)


def results_page():
    yield "# Results"
    yield "The classes that the [SDK](sdk.md)'s calls take and return. Import them from `ramandb.results`."
    for name, cls in public.result_classes().items():
        yield from (f"## {name}", *_class(cls))


def csv_page():
    yield "# CSV columns"
    yield "<!-- given: ramandb add references/ -->"
    yield (
        "These tables serve `--csv`, the console's downloads and `ramandb.to_frame`, which has `name` for `match`. "
        "A file is UTF-8 with a byte-order mark. A value that does not apply is an empty cell, and text that a "
        "spreadsheet would run as a formula gets an apostrophe in front. "
        "[File formats](formats.md#as-written) has the CSV of spectra."
    )
    for table in TABLES:
        yield from (f"## {table.name}", f"```sh\n{CSV_EXAMPLES[table.name]}\n```", table.about)
        rows = []
        for meaning, columns in itertools.groupby(table.columns, lambda column: column.meaning):
            rows.append((", ".join(f"`{column.name}`{' …' if column.names else ''}" for column in columns), meaning))
        yield _table(("Column", "Holds"), rows)


def _entry(title, thing):
    yield f"### {title}"
    if inspect.isclass(thing):
        yield from _class(thing)
    else:
        yield from (_fenced(_signature(title.rpartition(".")[2], thing)), _prose(_function(thing)))


def _class(cls):
    if issubclass(cls, enum.Enum):
        yield ", ".join(f"`{member.value}`" for member in cls)
    elif any(getattr(node, "name", None) == "__init__" for node in _source(cls).body):
        yield _fenced(_signature(cls.__name__, cls.__init__).removesuffix(" -> None"))
    elif dataclasses.is_dataclass(cls):
        bodies = (_source(base).body for base in reversed(cls.__mro__) if dataclasses.is_dataclass(base))
        kinds = {n.target.id: ast.unparse(n.annotation) for body in bodies for n in body if hasattr(n, "annotation")}
        fields = [field for field in dataclasses.fields(cls) if not field.name.startswith("_")]
        yield _fenced("\n".join(_typed(field.name, kinds[field.name], field.default) for field in fields))
    elif typing.is_typeddict(cls):
        yield _fenced("\n".join(ast.unparse(node) for node in _source(cls).body if isinstance(node, ast.AnnAssign)))
    yield _prose(cls)
    members = public.members(cls)
    if members.get("plot") is Drawn.plot:
        yield "It has [`plot`](../how-to/notebooks.md#plots)."
    for name, member in (item for item in members.items() if item[1] is not Drawn.plot):
        yield from (f"#### {cls.__name__}.{name}", _fenced(_signature(name, member)), _prose(_function(member)))


def _signature(name, member):
    """With types as the source spells them, since their repr differs among versions of Python and NumPy."""
    function = _function(member)
    node = _source(function)
    gives = ast.unparse(node.returns).strip("'") if node.returns else "None"
    if not callable(member) and not isinstance(member, classmethod):
        return f"{name}: {gives}"
    kinds = {a.arg: ast.unparse(a.annotation) for a in ast.walk(node.args) if getattr(a, "annotation", None)}
    parts = []
    for p in inspect.signature(function).parameters.values():
        if p.kind is p.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        if p.name not in ("self", "cls"):
            stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
            parts.append(_typed(stars + p.name, kinds.get(p.name, "Any"), p.default))
    line = f"{name}({', '.join(parts)}) -> {gives}"
    return line if len(line) <= WIDTH else f"{name}(\n" + "".join(f"    {part},\n" for part in parts) + f") -> {gives}"


def _typed(name, kind, default):
    if default is inspect.Parameter.empty or default is dataclasses.MISSING:
        return f"{name}: {kind}"
    shown = repr(default.value if isinstance(default, enum.Enum) else default)
    return f"{name}: {kind} = {'...' if shown.startswith('<') else shown}"


def _function(member):
    return inspect.unwrap(getattr(member, "fget", None) or getattr(member, "func", None) or member)


def _source(thing):
    tree = ast.parse(textwrap.dedent(inspect.getsource(thing)))
    return tree if inspect.ismodule(thing) else tree.body[0]


def _prose(thing):
    """A Google-style docstring as Markdown."""
    text = ast.get_docstring(_source(thing)) or ""
    return re.sub(r"^(?:([A-Z][\w ]*):\n+)?((?: {4}.*\n+)+)", _section, text + "\n", flags=re.M).strip()


def _section(found):
    heading, body = found[1], textwrap.dedent(found[2]).strip()
    if heading in ("Args", "Attributes", "Raises"):
        items = (" ".join(item.split()).partition(": ") for item in re.split(r"\n(?=\S)", body))
        return f"**{heading}**\n\n" + "".join(f"- `{name}`: {text}\n" for name, _, text in items) + "\n"
    if heading in ("Returns", "Yields"):
        return f"**{heading}** {' '.join(body.split())}\n\n"
    return (f"**{heading}**\n\n" if heading else "") + (body if body.startswith("```") else _fenced(body)) + "\n\n"


def _options(parser):
    kinds = typing.get_type_hints(inspect.unwrap(parser.callback)) if parser.callback else {}
    return (_option(parameter, kinds.get(parameter.name)) for parameter in parser.params if not parameter.hidden)


def _option(parameter, kind):
    words = public.flags(parameter)
    enums = [each for each in (kind, *typing.get_args(kind)) if isinstance(each, enum.EnumType)]
    choices = "|".join(member.value for each in enums for member in each)
    value = parameter.metavar or choices or ("VALUE" if words else parameter.name.upper())
    spelt = " ".join([", ".join(words), "" if getattr(parameter, "is_flag", False) else value]).strip()
    notes, default = [parameter.help or ""], getattr(parameter.default, "value", parameter.default)
    if parameter.secondary_opts and default is not None:
        notes.append(f"Default: `{(parameter.opts if default else parameter.secondary_opts)[0]}`.")
    elif isinstance(default, str | int | float) and default != "" and default is not False:
        notes.append(f"Default: `{default}`.")
    notes += ["Required."] * parameter.required + [f"Also `${parameter.envvar}`."] * bool(parameter.envvar)
    return f"`{spelt.replace('|', ' or ')}`", " ".join(notes).strip()


def _table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = ((" ".join(cell.replace("|", "\\|").split()) for cell in line) for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells) if rows else ""


def _fenced(text):
    return f"```text\n{text}\n```"


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
