"""How well the library identifies."""

from collections.abc import Sequence
from pathlib import Path

from ramandb.cli.output import count, print_table, say
from ramandb_spectra.analysis.evaluation import Evaluation
from ramandb_spectra.formats.results import write_results
from ramandb_spectra.matching.verdict import Verdict

SHOWN_PAIRS = 10
CSV_FIELDS = ("label", "held", "verdict", "answer", "score", "rank", "pearson_rank", "reason", "probability")


def show_evaluation(result: Evaluation, *, labelled: bool, by: str) -> None:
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
        print_table(
            ("Right substance", "ramandb", "Pearson"),
            [
                ("first", _format_percent(result.top1), _format_percent(result.pearson_top1)),
                ("in the first five", _format_percent(result.top5), _format_percent(result.pearson_top5)),
                (f"among the candidates ({result.names_offered:.1f} names)", _format_percent(result.covered), ""),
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
    rows.append(("(any name offered)", None, result.absent_offered))
    say()
    print_table(("Verdict", "Known", "Absent"), [(verdict, *map(_format_percent, shares)) for verdict, *shares in rows])
    if result.reliability:
        say()
        steps = [
            (f"{row.low:.0%} to {row.high:.0%}", row.count, _format_percent(row.stated), _format_percent(row.right))
            for row in result.reliability
        ]
        print_table(("Probability", "Trials", "Stated", "Right"), steps)
    if result.confusions:
        say()
        pairs = [(pair.label, pair.answer, pair.count, pair.matched) for pair in result.confusions[:SHOWN_PAIRS]]
        print_table(("Most confused", "Taken for", "Times", "Called matched"), pairs)


def write_trials(path: Path, sources: Sequence[str], result: Evaluation) -> None:
    """A row for each trial. Without `sources`, the trials were of the library's own references."""
    sources = sources or [f"reference {trial.reference_id}" for trial in result.trials]
    rows = ([*(getattr(trial, field) for field in CSV_FIELDS), "; ".join(trial.candidates)] for trial in result.trials)
    write_results(
        path, ("source", *CSV_FIELDS, "candidates"), [(source, *row) for source, row in zip(sources, rows, strict=True)]
    )


def _format_percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"
