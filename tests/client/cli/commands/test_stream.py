import dataclasses

from ramandb.cli.commands.stream import _report_each
from tests.simulated import scan


def test_new_warnings_are_printed_in_their_order(db, capsys):
    (seen,) = db.stream([scan(0)])
    words = [f"the {part} drifts" for part in ("laser", "axis", "lamp", "grating", "detector", "focus")]
    _report_each([("scan", dataclasses.replace(seen, warnings=tuple(words[:count]))) for count in (1, 6)], json=False)
    assert [line.split(": ")[-1] for line in capsys.readouterr().err.splitlines()] == words
