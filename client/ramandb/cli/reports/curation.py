"""The substances that wait for a name."""

from collections.abc import Sequence

from ramandb.cli.output import print_json, print_table, say
from ramandb.cli.reports.identifier import format_probability
from ramandb_proto.values.library import ReviewItem


def report_review(items: Sequence[ReviewItem], json: bool) -> None:
    if json:
        print_json(items)
    elif not items:
        say("No substance waits for a name.")
    else:
        rows = [
            (
                item.name + " (foreign bands)" * item.component,
                item.times_seen,
                " ".join(map(str, item.reference_ids)),
                ", ".join(f"{hit.name} {hit.score:.2f}" for hit in item.neighbours),
            )
            for item in items
        ]
        print_table(("Substance", "Times seen", "References", "Nearest named"), rows)
        say()
        say(f"Name one with `ramandb rename {items[0].name} NAME`, or join it to a known one with `ramandb merge`.")
        _propose(items)


def _propose(items: Sequence[ReviewItem]) -> None:
    """Each pair is proposed once, the rarer into the commoner."""
    places, proposed = {item.name: place for place, item in enumerate(items)}, set()
    for item in items:
        for hit in item.merge_with:
            into, rarer = sorted((item.name, hit.name), key=lambda name: places.get(name, len(items)))
            if (into, rarer) not in proposed:
                proposed.add((into, rarer))
                say(f"{rarer} may be {into} again ({format_probability(hit)}): `ramandb merge {rarer} {into}`")
        if item.split_off:
            scans = ", ".join(map(str, item.split_off))
            say(
                f"{item.name} may be two substances, since scans {scans} differ from the rest: "
                f"`ramandb correct {item.split_off[0]} NAME`"
            )
