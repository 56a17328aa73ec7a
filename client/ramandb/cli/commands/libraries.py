"""`ramandb libraries`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option, Typer

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import database_to_fill
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import print_json, progress_bar, say
from ramandb.cli.reports.additions import report_additions, send_entries, show_credit, show_libraries
from ramandb_spectra.libraries import public

libraries = Typer(add_completion=False, rich_markup_mode=None)


@libraries.callback(invoke_without_command=True)
def list_(context: Context, json: options.Json = False) -> None:
    """List the public libraries, with their size, credit and terms of use."""
    if not context.invoked_subcommand:
        print_json(public.libraries()) if json else show_libraries(public.libraries())


@libraries.command()
def add(
    name: Annotated[str, Argument(help="open-specy, ramanbiolib or rruff.")],
    file: Annotated[
        Path | None, Option("--from", metavar="FILE", help="Its wheel or zip, for a computer with no network.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show the names, and change nothing.")] = False,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Fetch a public library, check it, keep it in $RAMANDB_CACHE or your cache folder, and add it."""
    about, inputs = public.find_library(name), Inputs([])
    if not json:
        show_credit(about)
        say()
    with progress_bar("Checking") as show:
        entries = public.read_library(
            name, file, progress=lambda stage, done, total: show(done, total, stage), on_error=inputs.fail
        )
    labelled = ((f"{about.name} {each.spectrum.metadata['published_as']}", each) for each in entries)
    with database_to_fill(db, server, dry_run=dry_run) as database:
        results = send_entries(database, labelled, inputs, dry_run=dry_run, total=about.references)
        report_additions(database, results, inputs.failures, dry_run, json)
    inputs.finish()
