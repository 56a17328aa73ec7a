"""Checks, and how well a substance can be checked."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ramandb.cli.output import as_json, count, print_json, print_table, say
from ramandb_spectra.analysis.check.result import Check, CheckEvaluation, CheckOutcome, CheckTrial, Limits
from ramandb_spectra.formats.results import write_results

CSV_HEADER = (
    *("source", "expected", "outcome", "reason", "found", "deviation", "detectable"),
    *("operator", "lot", "position", "warnings"),
)
TRIAL_HEADER = ("name", "reference_id", "outcome", "reason", "deviation", "detectable")


def show_check(label: str, found: Check) -> None:
    logged = f" (logged at {found.position})" if found.position else ""
    say(f"{label}: {found.outcome.upper()}: {found.reason}{logged}")
    if found.deviation is not None and found.limits:
        walls = "".join(f"; {each.name} gives {each.fraction:.0%} of the signal" for each in found.container)
        say(
            f"  deviation {found.deviation:.2f} (limit {found.limits.tolerance:g}); detectable {found.detectable:.1%} "
            f"(95 times in 100; limit {100 * found.limits.sensitivity:g}%); {describe_range(found.compared)}; "
            f"{count(len(found.reference_ids), 'reference')}{walls}"
        )
    for warning in found.warnings:
        say(f"  Warning: {warning}")


def report_checks(results: Sequence[tuple[str, Check]], csv: Path | None, json: bool) -> None:
    """What follows the last scan. As text, each result has been shown already, by `show_check`."""
    if json:
        print_json([{"source": label, **as_json(found)} for label, found in results])
    elif len(results) > 1:
        counts = Counter(found.outcome for _, found in results)
        say(", ".join(f"{counts[outcome]:,} {outcome}" for outcome in CheckOutcome))
    if csv:
        write_results(csv, CSV_HEADER, [_csv_row(*result) for result in results])


def _csv_row(label: str, found: Check) -> tuple[object, ...]:
    names = " | ".join(each.name for each in found.found)
    told = found.expected, found.outcome, found.reason, names, found.deviation, found.detectable
    return label, *told, found.operator, found.lot, found.position, " | ".join(found.warnings)


def describe_range(ends: Sequence[float]) -> str:
    return f"{ends[0]:.0f} to {ends[1]:.0f} cm-1"


def limit_facts(limits: Limits) -> dict[str, object]:
    """By the names of their settings, and as `ramandb settings` takes them."""
    return {
        "check_tolerance": f"{limits.tolerance:g}",
        "check_sensitivity": f"{limits.sensitivity:g}",
        "check_shift": f"{limits.shift:g}",
        "check_container": ";".join(limits.container) or "(none)",
        "check_region": ":".join(f"{end:g}" for end in limits.region) or "(all)",
    }


def report_check_evaluation(result: CheckEvaluation, csv: Path | None, json: bool) -> None:
    if csv:
        rows = [[getattr(trial, key) for key in TRIAL_HEADER] for trial in result.own + result.others]
        write_results(csv, TRIAL_HEADER, rows)
    if json:
        print_json(result)
        return
    say(f"{result.passed} of {count(len(result.own), 'reference')} of {result.substance} pass against the others.")
    _show_trials(result.own)
    say()
    others = ", ".join(result.would_pass) or "none"
    say(f"Other substances that would pass as {result.substance}, of {count(result.tried, 'reference')}: {others}.")
    _show_trials(result.others)


def _show_trials(trials: Sequence[CheckTrial]) -> None:
    rows = [
        (
            *(trial.name, trial.reference_id, trial.outcome),
            None if trial.deviation is None else f"{trial.deviation:.2f}",
            None if trial.detectable is None else f"{trial.detectable:.1%}",
            "" if trial.outcome == CheckOutcome.PASSED else trial.reason,
        )
        for trial in trials
    ]
    if rows:
        print_table(("Substance", "Reference", "Outcome", "Deviation", "Detectable", "Why"), rows)
