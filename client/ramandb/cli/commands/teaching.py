"""`ramandb review`, `confirm` and `correct`: what the library asks a curator, and the answers."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer
from typer import Argument, Option

from ramandb.cli.options import Common, Reason, Yes
from ramandb.cli.output import count, print_json, print_table, say, showing_warnings, stage_bar, warn
from ramandb_proto.values.identifier import how_sure
from ramandb_proto.values.library import Reference, ReviewItem
from ramandb_proto.values.scans import Questions

QUESTIONS = 10
Positions = Annotated[list[int], Argument(help="The scans' positions in the log, as `scans` and `review` print them.")]
KEEP = "Keep them as references, or never as hits. Default: the library chooses."
AsReference = Annotated[bool | None, Option("--reference/--example", help=KEEP)]


def review(common: Common, limit: Annotated[int, Option(min=1, help="List at most this many.")] = 100) -> None:
    """Show the questions that would teach the library most, and the provisional substances. --json gives only those."""
    with common.open_database(offer=False) as database:
        items = database.review(limit)
        if common.json:
            return print_json(items)
        with stage_bar("Indexing the scans") as progress:
            database.scans(limit=1, progress=progress)
        _show_questions(database.questions(min(limit, QUESTIONS)))
    if not items:
        return say("No substance waits for a name.")
    print_table(("Substance", "Times seen", "References", "Nearest named"), map(_review_row, items))
    say()
    say(f"Name one with `ramandb rename {items[0].name} NAME`, or join it to a known one with `ramandb merge`.")
    _propose_merges_and_splits(items)


def _show_questions(found: Questions) -> None:
    if found.recent:
        before = "" if found.named_before is None else f", and {found.named_before:.0%} of the {found.recent} before"
        share = f"The library names {found.named_now:.0%} of the last {count(found.recent, 'scan')}"
        say(f"{share}. As they came, it named {found.named_then:.0%}{before}.")
        say_settled(found.may_settle)
        say()
    if found:
        print_table(("Scan", "Question", "Why"), ((each.position, each.kind, each.reason) for each in found))
        say()
        say(f"Answer the first with `ramandb correct {found[0].position} NAME`, and run `ramandb review` again.")
        say()


def say_settled(scans: int) -> None:
    if scans:
        say(f"`ramandb scans --reidentify` may name about {scans:,} of the logged scans that wait for a name.")


def _review_row(item: ReviewItem) -> tuple[object, ...]:
    name, ids = item.name + " (foreign bands)" * item.component, " ".join(map(str, item.reference_ids))
    return name, item.times_seen, ids, ", ".join(f"{hit.name} {hit.score:.2f}" for hit in item.neighbours)


def _propose_merges_and_splits(items: Sequence[ReviewItem]) -> None:
    """Each pair is proposed once, to merge the rarer into the commoner."""
    places, proposed = {item.name: place for place, item in enumerate(items)}, set()
    for item in items:
        for hit in item.merge_with:
            into, rarer = sorted((item.name, hit.name), key=lambda name: places.get(name, len(items)))
            if (into, rarer) not in proposed:
                proposed.add((into, rarer))
                chance = how_sure(hit)
                say(f"{rarer} may be {into} again ({chance}): `ramandb merge {rarer} {into}`")
        if item.split_off:
            scans, remedy = ", ".join(map(str, item.split_off)), f"`ramandb correct {item.split_off[0]} NAME`"
            say(f"{item.name} may be two substances, since scans {scans} differ from the rest: {remedy}")


def confirm(positions: Positions, common: Common, reference: AsReference = None, reason: Reason = "") -> None:
    """Accept the best match of logged scans. Each becomes a reference of that substance, or an example of it."""
    with common.open_database() as database:
        _report(database.confirm(positions, reference=reference, reason=reason), common.json)


def correct(
    positions: Positions,
    name: str,
    common: Common,
    reference: AsReference = None,
    yes: Yes = False,
    reason: Reason = "",
) -> None:
    """Say that logged scans were really NAME, a known substance or a new one. It asks first if one does not fit."""
    with common.open_database(offer=False) as database, showing_warnings():
        if sys.stdin.isatty() and not (yes or common.json):
            warnings.simplefilter("error", UserWarning)
        try:
            kept = database.correct(positions, name, reference=reference, reason=reason)
        except UserWarning as misfit:
            warn(misfit)
            if not typer.confirm("Label it all the same?"):
                return say("Nothing was labelled.")
            warnings.simplefilter("ignore", UserWarning)
            kept = database.correct(positions, name, reference=reference, reason=reason)
    _report(kept, common.json)


def _report(kept: list[Reference | None], json: bool) -> None:
    if json:
        print_json(kept if len(kept) > 1 else kept[0])
    elif len(kept) == 1 and kept[0]:
        say(f"The scan is now: {kept[0]}")
    else:
        uses = [each.example for each in kept if each]
        counts = uses.count(False), uses.count(True), kept.count(None)
        parts = dict(zip(("as references", "as examples", "without points"), counts, strict=True))
        say(f"{count(len(kept), 'scan')} labelled: {', '.join(f'{n:,} {how}' for how, n in parts.items() if n)}.")
