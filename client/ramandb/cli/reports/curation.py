"""The substances that wait for a name."""

from collections.abc import Sequence

from ramandb.cli.output import print_json, print_table, say
from ramandb_proto.values.holdings import ReviewItem


def report_review(items: Sequence[ReviewItem], json: bool) -> None:
    if json:
        print_json(items)
    elif not items:
        say("No substance waits for a name.")
    else:
        rows = [
            (
                item.name,
                item.times_seen,
                " ".join(map(str, item.reference_ids)),
                ", ".join(f"{hit.name} {hit.score:.2f}" for hit in item.neighbours),
            )
            for item in items
        ]
        print_table(("Substance", "Times seen", "References", "Nearest named"), rows)
        say()
        say(f"Name one with `ramandb rename {items[0].name} NAME`, or join it to a known one with `ramandb merge`.")
