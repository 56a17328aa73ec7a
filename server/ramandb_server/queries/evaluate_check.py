"""How well a substance can be checked: whether its own references pass, and which other substances would."""

import numpy as np

from ramandb_server.projections.columns import id_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.queries.check import MOST_HELD, Checker
from ramandb_server.queries.evaluate import specimen_of
from ramandb_spectra.analysis.check.result import CheckEvaluation, CheckOutcome, CheckTrial
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.progress import Interrupt
from ramandb_spectra.matching.prepare import prepare

DEFAULT_LIMIT, MAX_LIMIT = 500, 5_000  # references of other substances; one that could pass is among the first dozens
NEAREST = 5  # substances that would not pass are listed too, to show the margin


def evaluate_substance(library: Library, name: str, by: str, limit: int, interrupt: Interrupt) -> CheckEvaluation:
    if not 1 <= limit <= MAX_LIMIT:
        error = LimitExceeded if limit > 0 else InvalidInput
        raise error(f"the limit is {limit:,}; try 1 to {MAX_LIMIT:,} references of other substances")
    checker = Checker(library, name)

    def attempt(row: int) -> CheckTrial:
        interrupt()
        spectrum = library.spectrum(row)  # it has had its calibration already
        kin = library.substance == library.substance[row]
        left_out = specimen_of(library, row, spectrum, by) if library.substance[row] == checker.substance else kin
        arguments = prepare(spectrum, library.grid), spectrum.instrument, left_out
        found = checker.check(*arguments, search=False)
        if found.passed:  # a search can only take a pass away, and costs most of the time
            found = checker.check(*arguments)
        return CheckTrial(library.name(row), id_of(row), found.outcome, found.reason, found.deviation, found.detectable)

    rows = library.rows_of(checker.substance)[-MOST_HELD:]
    own = [attempt(row) for row in rows.tolist()]
    signals = library.signals(rows)[0]
    scope = Scope(library.count, checker.others)
    likest = library.index.correlate(scope, signals.mean(axis=0), np.abs(signals).sum(axis=0) > 0, limit)[0].tolist()
    trials = [attempt(row) for row in likest]
    nearest: dict[str, CheckTrial] = {}
    for trial in sorted(
        trials,
        key=lambda each: (each.outcome != CheckOutcome.PASSED, np.inf if each.deviation is None else each.deviation),
    ):
        nearest.setdefault(trial.name, trial)
    passing = tuple(name for name, trial in nearest.items() if trial.outcome == CheckOutcome.PASSED)
    passed = sum(trial.outcome == CheckOutcome.PASSED for trial in own)
    others = tuple(nearest.values())[: len(passing) + NEAREST]
    return CheckEvaluation(checker.name, checker.limits, passed, tuple(own), len(trials), passing, others)
