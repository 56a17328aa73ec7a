"""`ramandb export-log` and `import-log`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_folder, open_database
from ramandb.cli.commands.build_database import build_database
from ramandb.cli.output import progress_bar
from ramandb.cli.reports.operations import report_copy


def export_log(
    file: Annotated[Path, Argument(help="A new file, such as lab.jsonl, or lab.jsonl.gz to compress it.")],
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Write the whole log as JSON lines, with its spectra and hashes. A running server goes on meanwhile."""
    with open_database(db, server) as database, progress_bar("Exporting") as show:
        made = database.export_log(file, progress=show)
    report_copy(made, json)


def import_log(
    file: Annotated[Path, Argument(help="A file that `ramandb export-log` wrote.")],
    db: options.Db = None,
    json: options.Json = False,
) -> None:
    """Make a database in --db from a portable log, checking each event. A database that is there is never replaced."""
    from ramandb_server.log.copying import read_portable

    build_database(read_portable(file.expanduser()), database_folder(db), json)
