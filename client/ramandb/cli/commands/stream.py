"""`ramandb stream`."""

import functools
import itertools
import re
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb import Scan
from ramandb.cli.commands.amounts import format_amounts
from ramandb.cli.commands.identify import format_answer, format_verdicts
from ramandb.cli.commands.stream_watch import Seen, append_patiently, stream_watched
from ramandb.cli.inputs import InstrumentInputs, send_labelled
from ramandb.cli.options import Common, Output, Rare, Texts, Writes, parse_pairs
from ramandb.cli.output import as_json, count, note, print_json_items, say, tracked, warn
from ramandb.cli.stopping import until_stopped
from ramandb.database import Database
from ramandb.watching import SETTLE_SECONDS, Watcher
from ramandb_proto import tables
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.formats.header import Options
from ramandb_spectra.formats.inputs import file_key
from ramandb_spectra.matching.verdict import Verdict


def stream(
    inputs: InstrumentInputs,
    common: Common,
    files: Annotated[list[Path] | None, Argument(metavar="[FILES]...", help="Spectrum files, folders or zips.")] = None,
    watch: Annotated[Path | None, Option(metavar="FOLDER", help="Take each file saved there, until Ctrl-C.")] = None,
    enrol: Annotated[bool, Option(help="Whether an unknown scan becomes a new reference.")] = True,
    expect: Annotated[str | None, Option(metavar="NAME", help="Also check each scan against this substance.")] = None,
    model: Annotated[str | None, Option(metavar="NAME", help="Also measure amounts with this model.")] = None,
    meta: Annotated[Texts, Option(metavar="KEY=VALUE", help="Metadata for each scan. Repeatable.")] = None,
    again: Annotated[bool, Rare("--again", help="Log even the scans that are in the log already.")] = False,
    settle: Annotated[
        float, Rare(metavar="SECONDS", min=0, max=3600, help="With --watch: how long a file must stay unchanged.")
    ] = SETTLE_SECONDS,
    csv: Annotated[
        Path | None, Writes(help="Also write the results as CSV. With --watch, append."), Output(appended_with="watch")
    ] = None,
) -> None:
    """Identify each scan and log it. An unknown scan is enrolled: it becomes a reference, under a provisional name.

    A scan that was logged before, from a file of the same name, is skipped and gets its first answer. Exits with 1 if a
    scan is unusable. With --expect or --model, and without --watch, it exits as `check` and `amounts predict` do.
    """
    if bool(files) == bool(watch):
        raise InvalidInput("name some files to stream, or a folder with --watch, but not both")
    if watch and again:
        raise InvalidInput("--again would log the whole folder at each start; name the files, without --watch")
    inputs.metadata = parse_pairs(meta, "--meta")
    if watch:
        own, on_error = [common.folder, *([csv] if csv else [])], functools.partial(warn, label="error")
        watcher = Watcher(watch, Options(**inputs.read_options), on_error, settle=settle, ignore=own)
        connect = functools.partial(common.open_database, create=True)
        with connect() as database:  # a mistake in the options shows now, and not with the first scan
            table = _table_for(database, expect, model)
        logged = stream_watched(watcher, connect, inputs.amend, enrol, expect=expect, model=model)
        with until_stopped(), closing(logged):
            note(f"watching {watch}; Ctrl-C stops")
            _report_each(append_patiently(logged, csv, table) if csv else logged, common.json, endless=True)
        return
    scans = ((label, each if again else Scan(each, file_key(label))) for label, each in inputs.read(files or []))
    with common.open_database(create=True) as database:
        table = _table_for(database, expect, model)
        send = functools.partial(database.stream, enrol=enrol, expect=expect, model=model)
        shown, kept = itertools.tee(send_labelled(send, scans))
        _report_each(tracked(shown, "Streaming"), common.json)
    results = list(kept)
    observations = [seen for _, seen in results]
    if not (expect or model):  # a dilute solution is rejected, but still has its amounts
        inputs.failures += sum(seen.verdict == Verdict.REJECTED for seen in observations)
    if not common.json:
        enrolled = sum(seen.enrolled and not seen.repeated for seen in observations)
        hint = " `ramandb review` lists what waits for a name." if enrolled else ""
        say(f"{format_verdicts(seen.verdict for seen in observations)}; {enrolled:,} enrolled.{hint}")
    if skipped := sum(seen.repeated for seen in observations):
        note(f"skipped {count(skipped, 'scan')} that the log has already; --again logs such scans once more")
    if csv:
        table.write(csv, results)
    inputs.finish([seen.check for seen in observations], [seen.amounts for seen in observations])


def _table_for(database: Database, expect: str | None, model: str | None) -> tables.ResultTable:
    """Raises if the substance or the model does not exist, before any scan is logged."""
    if expect is not None:
        database.settings(expect or " ")
    return tables.stream_table(expect is not None, None if model is None else database.amount_model(model))


def _report_each(results: Iterable[Seen], json: bool, *, endless: bool = False) -> None:
    """Print each observation as it comes. A warning is printed only when it is new."""
    if json:
        return print_json_items(({"source": label, **as_json(seen)} for label, seen in results), endless=endless)
    warned: set[str] = set()
    for label, seen in results:
        answer = format_answer(seen, seen.name if seen.enrolled else None)
        say(f"#{seen.position:<6} {seen.verdict:<9}  {answer}  [{label}]{'  (logged before)' * seen.repeated}")
        if seen.check is not None:
            say(f"{'':8}{seen.check.outcome.upper()}: {seen.check.reason}")
        if seen.amounts:
            say(f"{'':8}{format_amounts(seen.amounts)}")
        warnings = [each for part in (seen, seen.check, seen.amounts) if part is not None for each in part.warnings]
        topics = {re.sub(r"[\d.]+", "", warning): warning for warning in warnings}  # a drift's size fluctuates
        for topic, warning in topics.items():
            if topic not in warned:
                warn(warning)
        warned = set(topics)
