"""`ramandb pack`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.outputs import FILE
from ramandb.cli.output import count, print_json, progress_bar, say


def pack(
    file: Annotated[Path, Argument(help="The file to write, whose name ends in .rdbpack."), FILE],
    substance: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this substance or group. Repeatable.")
    ] = None,
    where: options.Where = None,
    source: Annotated[str, Option(help="Whom to credit for the references that name no source.")] = "",
    terms: Annotated[str, Option(help="The terms of use for the references that have none.")] = "",
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Write the library, or a part, as one file with names, aliases, groups, metadata and credit, for `ramandb add`."""
    tags = options.parse_pairs(where, "--where")
    with open_database(db, server) as database, progress_bar("Packing") as show:
        written = database.pack(file, substances=substance or (), where=tags, source=source, terms=terms, progress=show)
    if json:
        print_json({"references": written, "file": str(file)})
    else:
        say(f"{count(written, 'reference')} packed in {file}. `ramandb add` reads it elsewhere.")
