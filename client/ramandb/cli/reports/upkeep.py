"""What an audit found, and what was undone."""

import os
import shlex
import subprocess
from collections import Counter
from collections.abc import Sequence

from ramandb.cli.output import count, say
from ramandb.cli.reports.log import show_events
from ramandb_proto.values.curation import Undone
from ramandb_spectra.analysis.audit import Finding

_join_words = subprocess.list2cmdline if os.name == "nt" else shlex.join


def show_findings(findings: Sequence[Finding], place: Sequence[str]) -> None:
    """`place` are the options that aim a command at this database."""
    for finding in findings:
        what = finding.name if finding.reference_id is None else f"reference {finding.reference_id} of {finding.name}"
        verb, *words = finding.remedy
        say(f"{finding.fault}: {what}: {finding.reason}")
        say(f"    {_join_words(['ramandb', verb, *place, *words])}")
    if not findings:
        return say("No mislabelled reference, synonym or poor scan was found.")
    counts = ", ".join(f"{number:,} {fault}" for fault, number in Counter(each.fault for each in findings).items())
    say()
    say(f"{count(len(findings), 'finding')}: {counts}. Look before you mend one; `ramandb undo` takes a mend back.")


def show_undoing(undone: Undone, *, done: bool) -> None:
    show_events(undone.events)
    if more := undone.changes - len(undone.events):
        say(f"… and {more:,} more.")
    say(f"{'Undone' if done else 'Undoing this means'}: {undone.effect}.")
