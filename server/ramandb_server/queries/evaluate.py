"""The searches behind an evaluation and an audit: of the library's own references, or of scans with known names."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ramandb_index import workers
from ramandb_proto.values.identifier import Hit
from ramandb_server.projections.columns import id_of
from ramandb_server.projections.index import SCOPE_BYTES, Scope
from ramandb_server.projections.library import Library
from ramandb_server.queries.identify import Answer, SearchOptions, answer_within
from ramandb_server.queries.rank import hits_by_metric
from ramandb_spectra.analysis.audit import Audited, compare_references
from ramandb_spectra.analysis.evaluation import Trial, folds_of, specimen_of
from ramandb_spectra.analysis.library import named_references
from ramandb_spectra.core import Flags, Ids, InvalidInput, Spectrum, name_key
from ramandb_spectra.core.spectrum import specimen_name
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.scans import split_into_blocks
from ramandb_spectra.signal.blas import one_blas_thread

TOP_FIVE = SearchOptions(k=5)
LEAST_PROBABILITY = 1e-9  # keeps a trial's log odds finite


def try_references(library: Library, rows: Ids, by: str) -> Iterator[Trial]:
    """Identify each reference without itself and those of its substance that share its value of the metadata `by`."""
    named = named_references(library)

    def try_block(task: tuple[Ids, Flags]) -> list[Trial]:
        block, untaught = task
        spectra = {row: library.spectrum(row) for row in block.tolist()}  # they have had their calibration already
        allowed = [named & ~specimen_of(library, row, spectrum, by) for row, spectrum in spectra.items()]
        scope, trials = Scope(library.count, np.array(allowed), named & ~untaught), []
        scans, faults = prepare_block(list(spectra.values()), library.grid)
        for found, row in zip(answer_within(library, scope, scans, faults, TOP_FIVE), spectra, strict=True):
            trial = _trial_of(found, scope, library.name(row), library.substance[row])
            trials.append(replace(trial, reference_id=id_of(row), specimen=specimen_name(spectra[row], by)))
        return trials

    tasks = (
        (block, untaught)
        for own, untaught in folds_of(library, rows, by)
        for block in split_into_blocks(own, library.grid.points, SCOPE_BYTES // library.count)
    )
    return itertools.chain.from_iterable(workers.map_in_order(try_block, tasks))


def try_scans(library: Library, spectra: Sequence[Spectrum]) -> list[Trial]:
    """Identify spectra whose names are the right answers."""
    truths, scope = list[tuple[str, int]](), library.scope(named_only=True)  # each right name, and its substance or -1
    for label in ((each.name or "").strip() for each in spectra):
        id_ = library.catalogue.by_name.get(name_key(label), 0)
        truths.append((library.names[id_], id_) if 0 < id_ < len(library.provisional) else (label, -1))
    scans, faults, _ = library.prepare_block(spectra)
    nameless = InvalidInput("the spectrum has no name to check the answer against; give it one")
    faults |= {place: nameless for place, (label, _) in enumerate(truths) if not label}
    answers = answer_within(library, scope, scans, faults, TOP_FIVE)
    return [_trial_of(found, scope, *truth) for found, truth in zip(answers, truths, strict=True)]


def _trial_of(found: Answer, of_block: Scope, label: str, substance: int) -> Trial:
    library, match, scope = found.library, found.identification, of_block.of_scan(found.place)
    held = bool((scope.allowed & (library.substance == substance)).any())
    query = found.query if held else None
    pearson = hits_by_metric(library, query, scope, TOP_FIVE.k, "pearson", TOP_FIVE.band) if query else ()

    def rank(hits: tuple[Hit, ...]) -> int | None:
        return next((number for number, hit in enumerate(hits, 1) if hit.substance_id == substance), None)

    trial = Trial(label, held, match.verdict, match.reason, rank=rank(match.hits), pearson_rank=rank(pearson))
    if not match.hits:
        return trial
    first, names = match.hits[0], tuple(hit.name for hit in match.candidates)
    if len(match.hits) > 1:
        ours, theirs = (max(hit.probability or 0.0, LEAST_PROBABILITY) for hit in match.hits[:2])
        trial = replace(trial, runner_up=match.hits[1].name, log_odds=math.log(ours / theirs))
    return replace(trial, answer=first.name, score=first.score, probability=first.probability, candidates=names)


def audit_references(library: Library, rows: Ids) -> Iterator[list[Audited]]:
    """Block by block. The references of a substance go together, since they are compared with the same ones."""
    rows = rows[np.argsort(library.substance[rows], kind="stable")]
    blocks = split_into_blocks(rows, library.grid.points, SCOPE_BYTES // max(library.count, 1))
    return workers.map_in_order(one_blas_thread()(lambda block: compare_references(library, block)), blocks)
