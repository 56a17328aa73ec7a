"""Copies of the log, verifications and tokens."""

from collections.abc import Sequence

from ramandb.cli.output import count, print_facts, print_json, print_table, say, warn
from ramandb_proto.values.operations import Copy, Token, Verification


def report_copy(made: Copy, json: bool) -> None:
    if json:
        print_json(made)
    else:
        say(f"Copied {count(made.position, 'event')} to {made.path}.")
        print_facts({"last hash": made.hash})


def report_verification(result: Verification, json: bool) -> None:
    if json:
        print_json(result)
    elif result.ok:
        say(f"The hash chain of {count(result.position, 'event')} is whole, and the projections agree with it.")
        print_facts({"last hash": result.hash, "digest": result.digest})
    elif result.first_bad_event:
        say(f"The first bad event is {result.first_bad_event}.")
    elif result.position:
        say(f"The hash chain of {count(result.position, 'event')} is whole, but something else is wrong.")
    for problem in result.problems:
        warn(problem, "error")


def report_tokens(tokens: Sequence[Token], json: bool) -> None:
    if json:
        print_json(tokens)
    elif tokens:
        rows = [
            (t.name, t.role, _format_stamp(t.created, t.created_by), _format_stamp(t.revoked, t.revoked_by))
            for t in tokens
        ]
        print_table(("name", "role", "created", "revoked"), rows)
    else:
        say("There are no tokens, so whoever reaches the server is an admin; `ramandb token create` makes one.")


def _format_stamp(time: str | None, actor: str | None) -> str:
    return f"{time[:19]}Z by {actor}" if time else ""
