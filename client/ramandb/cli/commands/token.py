"""`ramandb token`."""

from typing import Annotated

from typer import Argument, Option, Typer

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.output import print_json, say, warn
from ramandb.cli.reports.operations import report_tokens

token = Typer(
    add_completion=False,
    rich_markup_mode=None,
    no_args_is_help=True,
    help="Create, list and revoke access tokens. From the first one on, the server refuses callers who have none.",
)
Name = Annotated[str, Argument(help="The holder: a person or an instrument. The log names it as the actor.")]


@token.command()
def create(
    name: Name,
    role: Annotated[
        str, Option(help="reader, instrument, curator or admin. Each includes those before it.")
    ] = "reader",
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Make a token and print it. Only its hash is stored, so it cannot be shown again."""
    with open_database(db, server, create=True) as database:
        made = database.create_token(name, role)
    if json:
        print_json(made)
    else:
        say(made.secret)
        warn(f"this {made.role} token is shown only once; {made.name} sets RAMANDB_TOKEN to it", "note")


@token.command("list")
def list_(db: options.Db = None, server: options.Server = None, json: options.Json = False) -> None:
    """List the tokens, revoked ones too."""
    with open_database(db, server) as database:
        tokens = database.tokens()
    report_tokens(tokens, json)


@token.command()
def revoke(name: Name, db: options.Db = None, server: options.Server = None, json: options.Json = False) -> None:
    """Refuse a token from now on, and end its open streams."""
    with open_database(db, server) as database:
        revoked = database.revoke_token(name)
    print_json(revoked) if json else say(f"Revoked the {revoked.role} token of {revoked.name}.")
