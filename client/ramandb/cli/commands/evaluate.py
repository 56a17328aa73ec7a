"""`ramandb evaluate`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.output import print_json, progress, say, table
from ramandb_proto.values.evaluation import Evaluation
from ramandb_spectra.errors import InvalidInput
from ramandb_spectra.formats.results import write_results
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.spectrum import Spectrum

SHOWN_PAIRS = 10
CSV_FIELDS = ("label", "held", "verdict", "answer", "score", "rank", "pearson_rank", "reason")


def evaluate(
    files: Annotated[list[Path] | None, Argument(help="Labelled spectra: files, folders or zips.")] = None,
    name: Annotated[str | None, Option(help="The right answer for all the files. Default: each one's name.")] = None,
    by: Annotated[str | None, Option(metavar="KEY", help="Metadata that names a specimen. Default: specimen.")] = None,
    limit: Annotated[int | None, Option(help="The most references to try. Default: 5000.")] = None,
    csv: options.Csv = None,
    instrument: options.Instrument = None,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Measure how well the library identifies, beside a Pearson search. Writes nothing to the database.

    Without files, each reference is identified with its own specimen left out. With files, the name in each one's
    header, or else its file name, is the right answer.
    """
    if files and (by is not None or limit is not None):
        raise InvalidInput("--by and --limit choose among the library's own references; with files, leave them out")
    if name and not files:
        raise InvalidInput("--name labels files, and none is given; name some, or leave it out")
    inputs = Inputs(files or [], laser_nm, unit, x_column, y_column, instrument, name)
    sources: list[str] = []

    def spectra() -> Iterator[Spectrum]:
        for source, spectrum in inputs:
            sources.append(source)
            yield spectrum

    with options.database(db, server) as database, progress("Evaluating") as show:
        result = database.evaluate(spectra() if files else None, by=by, limit=limit, progress=show)
    if json:
        print_json(result)
    elif result.trials:
        _show(result, labelled=bool(files))
    if csv:
        sources = sources or [f"reference {trial.reference_id}" for trial in result.trials]
        rows = ([getattr(trial, field) for field in CSV_FIELDS] for trial in result.trials)
        write_results(csv, ("source", *CSV_FIELDS), [(source, *row) for source, row in zip(sources, rows, strict=True)])
    inputs.finish()


def _show(result: Evaluation, *, labelled: bool) -> None:
    if labelled:
        say(f"Known: {result.known:,} whose name is a substance in the library. Absent: {result.absent:,} others.")
    else:
        say("Each reference was identified with its own specimen left out.")
        say(f"Known: {result.known:,} whose substance has another specimen. Absent: {result.absent:,} whose has none.")
    if result.known:
        say()
        table(
            ("Right substance", "ramandb", "Pearson"),
            [
                ("first", _percent(result.top1), _percent(result.pearson_top1)),
                ("in the first five", _percent(result.top5), _percent(result.pearson_top5)),
            ],
        )
    elif labelled:
        say("Accuracy needs spectra named as the library's substances are; check the names, or pass --name.")
    else:
        say("Accuracy needs two specimens of a substance: add more under one name, or evaluate labelled files.")
    known, absent = result.known_verdicts, result.absent_verdicts
    rows = [
        ("matched, right", result.matched_right, None),
        ("matched, wrong", result.matched_wrong, absent.get("matched")),
    ]
    rows += [(verdict, known.get(verdict), absent.get(verdict)) for verdict in Verdict if verdict != Verdict.MATCHED]
    say()
    table(("Verdict", "Known", "Absent"), [(verdict, *map(_percent, shares)) for verdict, *shares in rows])
    if result.confusions:
        say()
        pairs = [(pair.label, pair.answer, pair.count, pair.matched) for pair in result.confusions[:SHOWN_PAIRS]]
        table(("Most confused", "Taken for", "Times", "Called matched"), pairs)


def _percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"
