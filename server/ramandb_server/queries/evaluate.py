"""Try the library on spectra whose names are known.

Find the references that spoil answers: mislabelled ones, poor ones, and substances that are one under two names.

The matcher proposes each reference's nearest other substances. Their plain correlations with it then decide, since a
matcher's score also weighs how crowded the library is.
"""

import contextlib
import dataclasses
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ramandb_index import workers
from ramandb_proto.values.identifier import Hit
from ramandb_server.projections.columns import id_of, row_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.queries.identify import Answer, SearchOptions, answer_within
from ramandb_server.queries.rank import DEFAULT_BAND, hits_by
from ramandb_spectra.analysis.audit import Fault, Finding
from ramandb_spectra.analysis.evaluation import Trial
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded, NotFound
from ramandb_spectra.core.names import name_key
from ramandb_spectra.core.spectrum import Flags, Ids, Spectrum
from ramandb_spectra.matching.prepare import prepare_block
from ramandb_spectra.matching.scans import Faults, Scans, split_into_blocks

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
    answers = answer_within(library, scope, scans, faults, SearchOptions(k=HITS))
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


RIVALS = 3  # other substances to compare with; the nearest may turn out to be mislabelled itself
MAX_OWN = 500  # references of its own substance that one is compared with
DISTRUSTED = 0.1  # of those: the nearest are passed over, since they may share its wrong label
FITS = 0.8  # correlation; below this a reference is odd, but not plainly something else
MARGIN = 0.15  # correlation; two scans of one substance often differ by less
NEARER = 3.5  # times, in 1 − correlation: the looser the fit, the wider the margin must be
SURE, SURE_LEAD = 0.95, 0.03  # correlation, and its lead over the next substance, for a new name to be proposed
SAME = 0.98  # correlation; about that of two scans of one sample
SAME_MARGIN = 0.01  # correlation; synonyms fit each other as well as they fit themselves


@dataclass(frozen=True)
class Checked:
    """`own` is its correlation with the nearest trusted reference of its substance; `rivals` are (row, correlation)."""

    row: int
    problem: str = ""
    own: float | None = None
    rivals: tuple[tuple[int, float], ...] = ()


def check_reference(library: Library, row: int) -> Checked:
    try:
        query, _ = library.prepare(library.spectrum(row).replace(instrument=None))  # it has had its calibration
    except (InvalidInput, LimitExceeded) as fault:
        return Checked(row, str(fault))
    if query.quality.problem:
        return Checked(row, query.quality.problem)
    kin = library.substance == library.substance[row]
    scope = Scope(library.count, library.active & ~kin & ~library.provisional[library.substance])
    found = answer_within(library, scope, query.block, {}, SearchOptions(k=RIVALS, explain=False))[0].identification
    others = np.array([row_of(hit.reference_id) for hit in found.hits], int)
    own = np.setdiff1d(np.flatnonzero(kin & library.active), [row])[:MAX_OWN]
    fits = _correlate(library, row, np.concatenate([others, own])).tolist()
    rivals = sorted(zip(others.tolist(), fits, strict=False), key=lambda rival: -rival[1])
    own_fits = sorted(fits[len(others) :], reverse=True)
    return Checked(row, "", own_fits[int(DISTRUSTED * len(own))] if own_fits else None, tuple(rivals))


def list_findings(library: Library, checked: Sequence[Checked]) -> Iterator[Finding]:
    """The worst first."""
    own_fits = {each.row: each.own for each in checked if each.own is not None}
    mislabelled = {each.row: better for each in checked if (better := _better_fit(library, each, own_fits))}
    for each in checked:
        if each.row in mislabelled:
            rival, fit = mislabelled[each.row]
            name, other, id_ = library.name(each.row), library.name(rival), id_of(each.row)
            why = (
                f"it fits {other} ({fit:.2f}, reference {id_of(rival)}) better than the rest of {name} ({each.own:.2f})"
            )
            sure = fit >= max([SURE, *(next_fit + SURE_LEAD for _, next_fit in each.rivals[1:])])
            remedy = ("edit", str(id_), f"--name={other}") if sure else ("retire", str(id_))
            yield Finding(Fault.MISLABELLED, name, id_, other, why, remedy)
    yield from _find_synonyms(library, [each for each in checked if each.row not in mislabelled], set(mislabelled))
    for each in checked:
        if each.problem:
            id_ = id_of(each.row)
            yield Finding(Fault.POOR, library.name(each.row), id_, None, each.problem, ("retire", str(id_)))


def _better_fit(library: Library, checked: Checked, own_fits: Mapping[int, float]) -> tuple[int, float] | None:
    """Of two alike references under different names, only the one that is a stranger to its own name is blamed."""
    if checked.own is None or not checked.rivals:
        return None
    rival, fit = checked.rivals[0]
    if own_fits.get(rival, 1.0) < checked.own + MARGIN:
        return None
    akin = library.common_group(library.substance[[checked.row, rival]])
    return (rival, fit) if fit >= max(FITS, checked.own + MARGIN, 1 - (1 - checked.own) / NEARER) and not akin else None


def _find_synonyms(library: Library, checked: Sequence[Checked], mislabelled: set[int]) -> Iterator[Finding]:
    """Substances of which most references fit one other substance as well as their own. The smaller is to be merged."""
    twins: dict[tuple[int, int], list[float]] = defaultdict(list)
    tried = Counter(int(library.substance[each.row]) for each in checked if not each.problem)
    for each in checked:
        for rival, fit in each.rivals:
            if rival not in mislabelled and fit >= max(SAME, (each.own or 0) - SAME_MARGIN):
                twins[int(library.substance[each.row]), int(library.substance[rival])].append(fit)
    pairs = {pair: float(np.median(fits)) for pair, fits in twins.items() if 2 * len(fits) > tried[pair[0]]}
    gone: set[int] = set()  # so that the commands can be run one after another
    for pair, fit in sorted(pairs.items(), key=lambda item: -item[1]):
        source, target = sorted(pair, key=lambda substance: (library.reference_counts[substance], -substance))
        if not (library.common_group(pair) or gone & {source, target}):
            gone.add(source)
            name, other = library.names[source], library.names[target]
            why = f"its spectra are those of {other} ({fit:.2f}): a synonym, near kin to be grouped, or mislabelled"
            words = ("--",) * (name.startswith("-") or other.startswith("-"))
            yield Finding(Fault.SYNONYM, name, None, other, why, ("merge", *words, name, other))


def _correlate(library: Library, row: int, others: Ids) -> np.ndarray:
    """Each pair over the shifts that both cover. It is 0 where that is less than half of the shorter one."""
    signals, spans = library.signals(np.concatenate([[row], others]).astype(int))
    points = np.arange(signals.shape[1])
    inside = (points >= spans[:, :1]) & (points < spans[:, 1:])
    shared = inside[1:] & inside[0]
    sizes = shared.sum(axis=1, keepdims=True)
    a, b = (
        shared * (y - (y * shared).sum(axis=1, keepdims=True) / np.maximum(sizes, 1))
        for y in (signals[:1], signals[1:])
    )
    fits = (a * b).sum(axis=1) / np.maximum(np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1), 1e-12)
    return np.where(2 * sizes[:, 0] >= np.minimum(inside[0].sum(), inside[1:].sum(axis=1)), fits, 0.0)
