"""`ramandb scans` and `note`, which ask about the logged scans and amend them."""

import itertools
from datetime import datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import ramandb
from ramandb.cli.inputs import Inputs
from ramandb.cli.options import SPECTRA, Common, Csv, Plot, Rare, Texts, Writes, parse_pairs, parse_regions
from ramandb.cli.output import count, print_json, print_json_items, print_table, say, showing_warnings, stage_bar, warn
from ramandb_proto.tables import write_scans
from ramandb_proto.values.scans import LoggedScan

LISTED = 50
Text = str | None


def scans(
    inputs: Inputs,
    common: Common,
    where: Annotated[Texts, Option(metavar="KEY=VALUE", help="Only scans with this metadata. Repeatable.")] = None,
    instrument: Annotated[Text, Option(metavar="NAME", help="Only this instrument's.")] = None,
    substance: Annotated[Text, Option(metavar="NAME", help="Only this substance or group, as named now.")] = None,
    verdict: Annotated[Text, Option(help="Only matched, ambiguous, unknown or rejected.")] = None,
    check: Annotated[Text, Option(help="Only checks that are passed, failed, inconclusive or voided.")] = None,
    since: Annotated[Text, Option(metavar="DATE", help="From this local date or time, such as 2027-01-31.")] = None,
    until: Annotated[Text, Option(metavar="DATE", help="Up to this one, which is included.")] = None,
    like: Annotated[Text, Option(metavar="FILE|POSITION", help="The scans most similar to this one.")] = None,
    limit: Annotated[int | None, Option(min=1, help="Take only the first so many.")] = None,
    reidentify: Annotated[bool, Option("--reidentify", help="First ask the present library about them.")] = False,
    csv: Csv = None,
    out: Annotated[Path | None, Writes(help="Write their spectra on one axis, as .csv, .jdx or .nxs."), SPECTRA] = None,
    plot: Plot = None,
    trend: Annotated[Text, Option(help="What --plot shows: score, an analyte, or a band's position or height.")] = None,
    band: Annotated[Text, Option(metavar="LOW:HIGH", help="Where that band is, in cm-1.")] = None,
    raw: Annotated[bool, Rare("--raw", help="Write spectra as they were received, before any calibration.")] = False,
    metric: Annotated[str, Rare(help="How --like compares codes: hamming, levenshtein or damerau.")] = "hamming",
) -> None:
    """Find logged scans, and write their table, their spectra or a plot over time. The last 50 are listed."""
    similar = None if like is None else int(like) if like.isdecimal() else inputs.read_all([Path(like)])
    ranges = parse_regions([band] if band else [], "--band")
    with common.open_database(offer=False) as database, showing_warnings():
        with stage_bar("Indexing the scans") as progress:
            wanted = {"instrument": instrument, "substance": substance, "verdict": verdict, "check": check}
            wanted |= {"since": since, "until": until, "metric": metric}
            found = database.scans(where=parse_pairs(where), like=similar, limit=limit, progress=progress, **wanted)  # type: ignore[arg-type]
        if reidentify:
            with stage_bar("Identifying") as progress:
                warn(f"{count(database.reidentify(found, progress=progress), 'answer')} changed", "note")
        if csv:
            write_scans(csv, found)
        if out:
            ramandb.write(out, found.stack(raw=raw))
        if plot:
            from ramandb.plots.instruments import plot_trend

            plot_trend(plot, found.trend(trend or ("position" if band else "score"), ranges))
        if common.json:
            return print_json_items(found)
        shown = found if like or limit else found[-LISTED:]
        _print_scans(list(shown))
        say(f"{count(len(found), 'scan')}{f'; the last {LISTED} are shown' * (len(shown) < len(found))}.")


def _print_scans(listed: list[LoggedScan]) -> None:
    """A column is shown only if some scan has a value in it. Times are local, as --since and --until take them."""
    keys = [key for key in ("lot", "operator", "file") if any(key in scan.metadata for scan in listed)]
    rows = [
        {
            "Position": scan.position,
            "Similarity": scan.similarity is not None and f"{scan.similarity:.3f}",
            "Time": f"{datetime.fromisoformat(scan.measured or scan.time).astimezone():%Y-%m-%d %H:%M:%S}",
            "Instrument": scan.instrument,
            "Verdict": "labelled" if scan.labelled_by else scan.verdict,
            "Substance": scan.name or " or ".join(f"{hit.name}?" for hit in scan.now.candidates[:2]),
            "At first": (scan.then.verdict, scan.then.name) != (scan.verdict, scan.name)
            and (scan.then.name or scan.then.verdict),
            "Check": scan.check is not None and f"{scan.check.outcome} as {scan.check.expected}",
            **{key.capitalize(): scan.metadata.get(key) for key in keys},
            "Notes": " | ".join(map(str, scan.notes)),
        }
        for scan in listed
    ]
    if header := [title for row in rows[:1] for title in row if any(each[title] for each in rows)]:
        print_table(header, ([row[title] or None for title in header] for row in rows))


def note(
    words: Annotated[list[str], Argument(metavar="POSITION... [TEXT]", help="The scans' positions, then the note.")],
    common: Common,
    meta: Annotated[Texts, Option(metavar="KEY=VALUE", help="Correct this metadata. Repeatable.")] = None,
    remove: Annotated[Texts, Option(metavar="KEY", help="Remove this metadata. Repeatable.")] = None,
    void: Annotated[bool, Option("--void", help="Void their checks. The note says why.")] = False,
) -> None:
    """Write a note on logged scans, correct their metadata, or void their checks. `undo` takes it back."""
    positions = list(map(int, itertools.takewhile(str.isdecimal, words)))
    metadata = {**dict.fromkeys(remove or ()), **parse_pairs(meta, "--meta")}
    with common.open_database(offer=False) as database:
        noted = database.note(positions, " ".join(words[len(positions) :]), metadata=metadata, void=void)
    print_json({"scans": noted}) if common.json else say(f"{count(noted, 'scan')} noted.")
