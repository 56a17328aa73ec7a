"""Try the library on spectra whose names are known."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ramandb_index import workers
from ramandb_proto.values.evaluation import Trial
from ramandb_proto.values.identifier import Hit
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.numbering import id_of
from ramandb_server.queries.identify import Answer, Question, answer_within
from ramandb_server.queries.rank import DEFAULT_BAND, hits_by
from ramandb_spectra.core.errors import InvalidInput, NotFound
from ramandb_spectra.core.names import name_key
from ramandb_spectra.core.spectrum import Flags, Ids, Spectrum
from ramandb_spectra.matching.blocks import split_into_blocks
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.samples import Faults
from ramandb_spectra.matching.scans import Scans

SCOPE_BYTES = (
    2**22
)  # each reference in a block has a flag for every row; this also keeps a large library's blocks brief
HITS = 5
DEFAULT_LIMIT = 5_000  # references; enough to know a share to about one point


def rows_to_try(library: Library, limit: int) -> Ids:
    """The named references in use or, of more than `limit`, a sample that is the same each time."""
    if limit < 1:
        raise InvalidInput(f"the limit is {limit}; try at least 1 reference")
    rows = np.flatnonzero(_named(library))
    if not len(rows):
        raise InvalidInput("the library has no named references to evaluate; add some with `ramandb add`")
    return rows if len(rows) <= limit else np.sort(np.random.default_rng(0).choice(rows, limit, replace=False))


def try_references(library: Library, rows: Ids, by: str) -> Iterator[Trial]:
    """Identify each reference without itself and those of its substance that share its value of the metadata `by`."""
    blocks = split_into_blocks(rows, library.grid.points, SCOPE_BYTES // library.count)
    return itertools.chain.from_iterable(
        workers.map_in_order(lambda block: _try_references(library, block, by), blocks)
    )


def specimen_of(library: Library, row: int, spectrum: Spectrum, by: str) -> Flags:
    """A reference, and those of its substance that share its value of the metadata `by`."""
    same = np.arange(library.count) == row
    if specimen := _specimen_name(spectrum, by):
        same |= library.tagged({by: specimen}) & (library.substance == library.substance[row])
    return same


def _specimen_name(spectrum: Spectrum, by: str) -> str | None:
    described = {"instrument": spectrum.instrument, "laser_nm": spectrum.laser_nm and f"{spectrum.laser_nm:g}"}
    entries = (*spectrum.metadata.items(), *described.items())
    return next((str(value) for key, value in entries if value and name_key(key) == name_key(by)), None)


def _try_references(library: Library, rows: Ids, by: str) -> list[Trial]:
    spectra, substances = [library.spectrum(row) for row in rows.tolist()], library.substance[rows].tolist()
    allowed = np.tile(_named(library), (len(rows), 1))
    for own, row, spectrum in zip(allowed, rows, spectra, strict=True):
        own &= ~specimen_of(library, row, spectrum, by)
    scans, faults = prepare_block(spectra, library.grid)  # a spectrum from the log has had its calibration already
    truths = [(library.names[substance], substance) for substance in substances]
    trials = _try(library, Scope(library.count, allowed), scans, faults, truths)
    return [
        dataclasses.replace(trial, reference_id=id_of(row), specimen=_specimen_name(spectrum, by))
        for trial, row, spectrum in zip(trials, rows.tolist(), spectra, strict=True)
    ]


def try_scans(library: Library, spectra: Sequence[Spectrum]) -> list[Trial]:
    """Identify spectra whose names are the right answers."""
    truths, (scans, faults, _) = [_truth(library, each) for each in spectra], library.prepare_block(spectra)
    nameless = InvalidInput("the spectrum has no name to check the answer against; give it one")
    faults |= {place: nameless for place, (label, _) in enumerate(truths) if not label}
    return _try(library, Scope(library.count, _named(library)), scans, faults, truths)


def _truth(library: Library, spectrum: Spectrum) -> tuple[str, int]:
    """The right name, and its substance or -1."""
    label = (spectrum.name or "").strip()
    with contextlib.suppress(NotFound):
        if label:
            return library.names[substance := library.find(label)], substance
    return label, -1


def _named(library: Library) -> Flags:
    """Nobody has said what a provisional substance is, so as an answer it would be neither right nor wrong."""
    return library.active & ~library.provisional[library.substance]


def _try(
    library: Library, scope: Scope, scans: Scans, faults: Faults, truths: Sequence[tuple[str, int]]
) -> list[Trial]:
    answers = answer_within(library, scope, scans, faults, Question(k=HITS))
    return [_judge(found, scope.of_scan(found.place), *truth) for found, truth in zip(answers, truths, strict=True)]


def _judge(found: Answer, scope: Scope, label: str, substance: int) -> Trial:
    library, match = found.library, found.identification
    held = bool((scope.allowed & (library.substance == substance)).any())
    usual = hits_by(library, query, scope, HITS, "pearson", DEFAULT_BAND) if held and (query := found.query) else ()

    def place(hits: tuple[Hit, ...]) -> int | None:
        return next((number for number, hit in enumerate(hits, 1) if hit.substance_id == substance), None)

    trial = Trial(label, held, match.verdict, match.reason, pearson_rank=place(usual))
    if not match.hits:
        return trial
    first, names = match.hits[0], tuple(hit.name for hit in match.candidates)
    return dataclasses.replace(
        trial,
        answer=first.name,
        score=first.score,
        rank=place(match.hits),
        probability=first.probability,
        candidates=names,
    )
