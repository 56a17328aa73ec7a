"""`ramandb evaluate`: how well the library identifies, and how well a substance can be checked."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.inputs import InstrumentInputs
from ramandb.cli.options import Common, Csv, Plot
from ramandb.cli.output import count, format_optional, print_json, print_table, say, stage_bar
from ramandb.plots.evaluation import plot_evaluation
from ramandb_proto import tables
from ramandb_spectra.analysis.check.result import CheckEvaluation, CheckOutcome, CheckTrial
from ramandb_spectra.analysis.evaluation import Evaluation
from ramandb_spectra.core import InvalidInput, Spectrum
from ramandb_spectra.matching.verdict import Verdict

SHOWN_PAIRS = 10


def evaluate(
    inputs: InstrumentInputs,
    common: Common,
    files: Annotated[list[Path] | None, Argument(help="A labelled test set: files, folders or zips.")] = None,
    name: Annotated[str | None, Option(help="The right answer for all the files. Default: each one's name.")] = None,
    substance: Annotated[str | None, Option(metavar="NAME", help="Evaluate `ramandb check` for this instead.")] = None,
    by: Annotated[str | None, Option(metavar="KEY", help="Metadata that names a specimen. Default: specimen.")] = None,
    limit: Annotated[int | None, Option(help="The most references to try. Default: 5000; 500 for --substance.")] = None,
    csv: Csv = None,
    plot: Plot = None,
) -> None:
    """Measure how well the library identifies, compared with a Pearson correlation search. Changes nothing.

    Without files, it cross-validates: each reference is identified with itself left out, and any others with the same
    metadata `specimen`. With files, the name in each one's header, or else its file name, is the right answer. With
    --substance, its references are checked against each other, and other substances' as if they were it.
    """
    if substance is not None:
        if plot:
            raise InvalidInput("--plot draws the evaluation of names; with --substance, leave it out")
        if files or name:
            raise InvalidInput("--substance tries the library's own references; to try files, use `ramandb check`")
        with common.open_database() as database:
            checked = database.evaluate_check(substance, by=by, limit=limit)
        if csv:
            tables.CHECK_TRIALS.write(csv, [(None, checked)])
        return print_json(checked) if common.json else _show_check_evaluation(checked)
    if files and (by is not None or limit is not None):
        raise InvalidInput("--by and --limit choose among the library's own references; with files, leave them out")
    if name and not files:
        raise InvalidInput("--name labels files, and none is given; name some, or leave it out")
    inputs.name = name
    sources: list[str] = []

    def spectra(paths: list[Path]) -> Iterator[Spectrum]:
        for source, spectrum in inputs.read(paths):
            sources.append(source)
            yield spectrum

    with common.open_database() as database, stage_bar("Evaluating") as progress:
        result = database.evaluate(spectra(files) if files else None, by=by, limit=limit, progress=progress)
    if common.json:
        print_json(result)
    elif result.trials:
        _show_accuracy(result, labelled=bool(files), by=by or "specimen")
        _show_verdicts(result)
    if csv:
        tables.EVALUATE.write(csv, list(itertools.zip_longest(sources, result.trials)))
    if plot:
        plot_evaluation(plot, result)


def _show_accuracy(result: Evaluation, *, labelled: bool, by: str) -> None:
    if labelled:
        say(f"Known: {result.known:,} whose name is a substance in the library. Absent: {result.absent:,} others.")
    else:
        alone, tried = sum(not trial.specimen for trial in result.trials), len(result.trials)
        if alone < tried:
            say(f"{count(tried - alone, 'reference')} had the metadata {by}, and all of that {by} was left out.")
        if alone:
            say(f"{count(alone, 'reference')} had no metadata {by}, so each was left out alone.")
            say("If some are replicates of one sample, the figures are too good; --by names the key that says so.")
        say(f"Known: {result.known:,} whose substance had a reference left. Absent: {result.absent:,} others.")
    if result.known:
        say()
        rows = [
            ("first", _percent(result.top1), _percent(result.pearson_top1)),
            ("in the first five", _percent(result.top5), _percent(result.pearson_top5)),
            (f"among the candidates ({result.names_offered:.1f} names)", _percent(result.covered), ""),
        ]
        print_table(("Right substance", "ramandb", "Pearson"), rows)
    elif labelled:
        say("Accuracy needs spectra named as the library's substances are; check the names, or pass --name.")
    else:
        say("Accuracy needs two specimens of a substance: add more under one name, or evaluate labelled files.")


def _show_verdicts(result: Evaluation) -> None:
    known, absent = result.known_verdicts, result.absent_verdicts
    rows = [
        ("matched, right", result.matched_right, None),
        ("matched, wrong", result.matched_wrong, absent.get("matched")),
        *((verdict, known.get(verdict), absent.get(verdict)) for verdict in Verdict if verdict != Verdict.MATCHED),
        ("(any name offered)", None, result.absent_offered),
    ]
    say()
    print_table(("Verdict", "Known", "Absent"), [(verdict, *map(_percent, shares)) for verdict, *shares in rows])
    if bins := result.reliability:
        say()
        steps = [(f"{b.low:.0%} to {b.high:.0%}", b.count, _percent(b.stated), _percent(b.right)) for b in bins]
        print_table(("Probability", "Trials", "Stated", "Right"), steps)
    if result.confusions:
        say()
        pairs = [
            (pair.label, pair.answer, pair.count, pair.matched, ", ".join(f"{band:.0f}" for band in pair.bands))
            for pair in result.confusions[:SHOWN_PAIRS]
        ]
        print_table(("Most confused", "Taken for", "Times", "Called matched", "They differ most at (cm-1)"), pairs)


def _show_check_evaluation(result: CheckEvaluation) -> None:
    say(f"{result.passed} of {count(len(result.own), 'reference')} of {result.substance} pass against the others.")
    _show_trials(result.own)
    say()
    others = ", ".join(result.would_pass) or "none"
    say(f"Other substances that would pass as {result.substance}, of {count(result.tried, 'reference')}: {others}.")
    _show_trials(result.others)


def _show_trials(trials: Sequence[CheckTrial]) -> None:
    rows = []
    for trial in trials:
        misfit = format_optional(trial.deviation, ".2f"), _percent(trial.detectable)
        why = "" if trial.outcome == CheckOutcome.PASSED else trial.reason
        rows.append((trial.name, trial.reference_id, trial.outcome, *misfit, why))
    if rows:
        print_table(("Substance", "Reference", "Outcome", "Deviation", "Detectable", "Why"), rows)


def _percent(share: float | None) -> str:
    return format_optional(share, ".1%")
