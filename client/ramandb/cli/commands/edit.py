"""`ramandb edit`, `retire` and `restore-reference`, which change chosen references."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.options import Db, Json, Reason, Server, Where, parse_pairs
from ramandb.cli.output import count, print_json, say
from ramandb_spectra.core.errors import InvalidInput, NotFound

Texts = list[str] | None
Ids = Annotated[list[int] | None, Argument(help="The references' ids, as `identify` and `references` print them.")]
Substances = Annotated[Texts, Option(metavar="NAME", help="All references of this substance. Repeatable.")]


def edit(
    references: Ids = None,
    substance: Substances = None,
    where: Where = None,
    name: Annotated[str | None, Option(help="Move them to this substance, known or new.")] = None,
    meta: Annotated[Texts, Option(metavar="KEY=VALUE", help="Set this metadata. Repeatable.")] = None,
    remove: Annotated[Texts, Option(metavar="KEY", help="Remove this metadata. Repeatable.")] = None,
    reason: Reason = "",
    db: Db = None,
    server: Server = None,
    json: Json = False,
) -> None:
    """Move references to another substance, or change their metadata."""
    metadata = {**dict.fromkeys(remove or ()), **parse_pairs(meta, "--meta")}
    if name is None and not metadata:
        raise InvalidInput("nothing is to be changed; give --name, --meta or --remove")
    _change(references, substance, where, db, server, json, "changed", name=name, metadata=metadata, reason=reason)


def retire(
    references: Ids = None,
    substance: Substances = None,
    where: Where = None,
    reason: Reason = "",
    db: Db = None,
    server: Server = None,
    json: Json = False,
) -> None:
    """Take references out of searches. They stay in the log, and `restore-reference` puts them back."""
    _change(references, substance, where, db, server, json, "retired", retired=True, reason=reason)


def restore_reference(
    references: Ids = None,
    substance: Substances = None,
    where: Where = None,
    reason: Reason = "",
    db: Db = None,
    server: Server = None,
    json: Json = False,
) -> None:
    """Put retired references back into searches."""
    _change(references, substance, where, db, server, json, "restored", retired=False, reason=reason)


def _change(
    ids: list[int] | None,
    names: Texts,
    where: Texts,
    db: Path | None,
    server: str | None,
    json: bool,
    done: str,
    **edit: Any,
) -> None:
    if bool(ids) == bool(names or where):
        raise BadParameter("give either ids, or --substance or --where", param_hint="REFERENCES")
    retired, tags = edit.get("retired"), parse_pairs(where, "--where")
    with open_database(db, server, offer=False) as database:
        if ids and len(ids) == 1 and retired is not None:
            one = (database.retire if retired else database.restore)(ids[0], reason=edit["reason"])
            return print_json(one) if json else say(f"{'Done' if retired else 'Restored'}: {one}")
        listings = (database.references(substance=name, where=tags, retired=retired is False) for name in names or [""])
        if not (ids := ids or [each.id for listing in listings for each in listing]):
            raise NotFound("no reference matches; `ramandb references` lists them")
        changed = database.edit_references(ids, **edit)
    print_json({"references": changed}) if json else say(f"{count(changed, 'reference')} {done}.")
