"""The commands that find what needs a name or a correction in the library, and those that make the change."""

import os
import shlex
import subprocess
from collections import Counter
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from ramandb.cli.commands.library import report_substances
from ramandb.cli.options import Common, OptionGroup, Reason, Texts, Where, parse_pairs
from ramandb.cli.output import count, print_json, say, stage_bar
from ramandb_spectra.core import InvalidInput, NotFound

SubstanceName = Annotated[str, Argument(help="A substance's name or alias.")]
_join_words = subprocess.list2cmdline if os.name == "nt" else shlex.join


def audit(common: Common, where: Where = None) -> None:
    """List mislabelled references, synonyms and poor scans, each with the command that fixes it. Changes nothing."""
    with common.open_database() as database, stage_bar("Auditing") as progress:
        findings = database.audit(where=parse_pairs(where), progress=progress)
    if common.json:
        return print_json(findings)
    if not findings:
        return say("No mislabelled reference, synonym or poor scan was found.")
    same_database = ("--db", str(common.db)) if common.db else ("--server", common.server) if common.server else ()
    for finding in findings:
        what = finding.name if finding.reference_id is None else f"reference {finding.reference_id} of {finding.name}"
        verb, *words = finding.remedy
        say(f"{finding.fault}: {what}: {finding.reason}")
        say(f"    {_join_words(['ramandb', verb, *same_database, *words])}")
    counts = ", ".join(f"{number:,} {fault}" for fault, number in Counter(each.fault for each in findings).items())
    say()
    say(f"{count(len(findings), 'finding')}: {counts}. Look before you mend one; `ramandb undo` takes a mend back.")


def rename(substance: SubstanceName, name: str, common: Common, reason: Reason = "") -> None:
    """Give SUBSTANCE the name NAME. Its old name becomes free."""
    with common.open_database() as database:
        _report("Renamed", database.rename(substance, name, reason=reason), common.json)


def alias(
    substance: SubstanceName,
    alias: str,
    common: Common,
    remove: Annotated[bool, Option("--remove", help="Take the alias away.")] = False,
    reason: Reason = "",
) -> None:
    """Give SUBSTANCE the second name ALIAS. Spectra added under that name join the substance."""
    with common.open_database() as database:
        _report("Done", database.alias(substance, alias, remove=remove, reason=reason), common.json)


def merge(
    substances: Annotated[list[str], Argument(help="The names or aliases of the substances to merge away.")],
    into: SubstanceName,
    common: Common,
    reason: Reason = "",
) -> None:
    """Move all references of SUBSTANCES to INTO, which keeps their names as aliases."""
    with common.open_database() as database:
        _report("Merged", database.merge(substances, into, reason=reason), common.json)


def group(
    substances: Annotated[list[str], Argument(help="Their names or aliases.")],
    common: Common,
    name: Annotated[str | None, Option("--as", metavar="GROUP", help="The group, such as garnet.")] = None,
    remove: Annotated[bool, Option("--remove", help="Take them out of their groups.")] = False,
    reason: Reason = "",
) -> None:
    """Put similar substances in a group. An answer whose candidates are all of one group names that group."""
    if remove == (name is not None):
        raise InvalidInput("give either --as GROUP or --remove")
    with common.open_database() as database:
        report_substances(database.group(substances, name, reason=reason), len(substances), common.json)


def _report(done: str, result: object, json: bool) -> None:
    print_json(result) if json else say(f"{done}: {result}")


@dataclass
class ChosenReferences(OptionGroup):
    references: Annotated[list[int] | None, Argument(help="Their ids, as `identify` and `references` print.")] = None
    substance: Annotated[Texts, Option(metavar="NAME", help="All references of this substance. Repeatable.")] = None
    where: Where = None


def edit(
    chosen: ChosenReferences,
    common: Common,
    name: Annotated[str | None, Option(help="Move them to this substance, known or new.")] = None,
    meta: Annotated[Texts, Option(metavar="KEY=VALUE", help="Set this metadata. Repeatable.")] = None,
    remove: Annotated[Texts, Option(metavar="KEY", help="Remove this metadata. Repeatable.")] = None,
    reason: Reason = "",
) -> None:
    """Move references to another substance, or change their metadata."""
    metadata = {**dict.fromkeys(remove or ()), **parse_pairs(meta, "--meta")}
    if name is None and not metadata:
        raise InvalidInput("nothing is to be changed; give --name, --meta or --remove")
    _edit(chosen, common, "changed", name=name, metadata=metadata, reason=reason)


def retire(chosen: ChosenReferences, common: Common, reason: Reason = "") -> None:
    """Take references out of searches. They stay in the log, and `restore-reference` puts them back."""
    _edit(chosen, common, "retired", retired=True, reason=reason)


def restore_reference(chosen: ChosenReferences, common: Common, reason: Reason = "") -> None:
    """Put retired references back into searches."""
    _edit(chosen, common, "restored", retired=False, reason=reason)


def _edit(chosen: ChosenReferences, common: Common, done: str, **changes: Any) -> None:
    ids = chosen.references or []
    if bool(ids) == bool(chosen.substance or chosen.where):
        raise BadParameter("give either ids, or --substance or --where", param_hint="REFERENCES")
    retired, tags = changes.get("retired"), parse_pairs(chosen.where)
    with common.open_database(offer=False) as database:
        if len(ids) == 1 and retired is not None:
            one = (database.retire if retired else database.restore)(ids[0], reason=changes["reason"])
            return _report("Done" if retired else "Restored", one, common.json)
        if not ids:
            for name in chosen.substance or [""]:
                ids += (each.id for each in database.references(substance=name, where=tags, retired=retired is False))
        if not ids:
            raise NotFound("no reference matches; `ramandb references` lists them")
        changed = database.edit_references(ids, **changes)
    print_json({"references": changed}) if common.json else say(f"{count(changed, 'reference')} {done}.")
