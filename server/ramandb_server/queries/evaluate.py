"""Try the library on spectra whose names are known."""

import dataclasses
from collections.abc import Callable

import numpy as np

from ramandb_proto.values.answers import Hit
from ramandb_proto.values.evaluation import Trial
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.numbering import id_of
from ramandb_server.queries.identify import Question, answer_within
from ramandb_server.queries.rank import DEFAULT_BAND, hits_by
from ramandb_spectra.errors import InvalidInput, LimitExceeded, NotFound
from ramandb_spectra.matching.prepare import Prepared, prepare
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.names import name_key
from ramandb_spectra.spectrum import Flags, Ids, Spectrum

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


def try_reference(library: Library, row: int, by: str) -> Trial:
    """Identify a reference without itself and those of its substance that share its value of the metadata `by`."""
    spectrum, substance = library.spectrum(row), int(library.substance[row])
    allowed = _named(library)
    allowed[row] = False
    described = {"instrument": spectrum.instrument, "laser_nm": f"{spectrum.laser_nm or 0:g}"}
    for key, value in (*spectrum.metadata.items(), *described.items()):
        if value and name_key(key) == name_key(by):
            allowed &= ~(library.tagged({key: value}) & (library.substance == substance))
    # The spectrum from the log has had its calibration already.
    trial = _try(library, lambda: prepare(spectrum, library.grid), library.names[substance], substance, allowed)
    return dataclasses.replace(trial, reference_id=id_of(row))


def try_scan(library: Library, spectrum: Spectrum) -> Trial:
    """Identify a spectrum whose name is the right answer."""
    if not (label := (spectrum.name or "").strip()):
        return Trial("", False, Verdict.REJECTED, "the spectrum has no name to check the answer against; give it one")
    try:
        substance = library.find(label)
        label = library.names[substance]
    except NotFound:
        substance = -1
    return _try(library, lambda: library.prepare(spectrum)[0], label, substance, _named(library))


def _named(library: Library) -> Flags:
    """Nobody has said what a provisional substance is, so as an answer it would be neither right nor wrong."""
    return library.active & ~library.provisional[library.substance]


def _try(library: Library, prepared: Callable[[], Prepared], label: str, substance: int, allowed: Flags) -> Trial:
    held = bool((allowed & (library.substance == substance)).any())
    try:
        query = prepared()
    except (InvalidInput, LimitExceeded) as fault:
        return Trial(label, held, Verdict.REJECTED, str(fault))
    scope = Scope(library.count, allowed)
    match = answer_within(library, scope, query, Question(k=HITS)).identification
    usual = hits_by(library, query, scope, HITS, "pearson", DEFAULT_BAND) if held else ()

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
