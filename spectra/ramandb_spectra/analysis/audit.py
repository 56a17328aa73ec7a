"""Find the references that spoil answers: mislabelled ones, poor ones, and substances that are one under two names.

The matcher proposes each reference's nearest other substances. Their Pearson correlations with it then decide, since a
matcher's score also weighs how crowded the library is.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ramandb_spectra.analysis.library import ReferenceLibrary, named_references
from ramandb_spectra.core import Ids, Shown

Rival = tuple[int, float]  # the row of another substance's reference, and its correlation

RIVALS = 3  # other substances that a reference is compared with; the nearest may turn out to be mislabelled itself
MAX_OWN = 500  # references of its own substance that one is compared with
SKIPPED = 0.1  # of those: the nearest are passed over, since they may share its wrong label
MIN_FIT = 0.8  # correlation; below this a reference is odd, but not plainly something else
MARGIN = 0.15  # correlation; two scans of one substance often differ by less
NEARER = 3.5  # times, in 1 − correlation: the looser the fit, the wider the margin must be
SURE, SURE_LEAD = 0.95, 0.03  # correlation, and its lead over the next substance, for a new name to be proposed
SAME = 0.98  # correlation; about that of two scans of one sample
SAME_MARGIN = 0.01  # correlation; synonyms fit each other as well as they fit themselves
APART = 0.4  # the error rate of a discriminant, below which it is better than chance


class Fault(StrEnum):
    MISLABELLED = "mislabelled"
    SYNONYM = "synonym"
    POOR = "poor"


@dataclass(frozen=True)
class Finding(Shown):
    """Something to look at in the substance `name`: in one reference, or in all if `reference_id` is None.

    `other` is the substance that it fits. `remedy` has the words, after `ramandb`, of the command that mends it.
    """

    fault: Fault
    name: str
    reference_id: int | None
    other: str | None
    reason: str
    remedy: tuple[str, ...]


@dataclass(frozen=True)
class Audited:
    """`own` is its correlation with the nearest trusted reference of its substance. The nearest rival comes first."""

    row: int
    problem: str = ""
    own: float | None = None
    rivals: tuple[Rival, ...] = ()


def compare_references(library: ReferenceLibrary, rows: Ids) -> list[Audited]:
    """Correlate each of a block of references with the rest of its substance, and with the nearest of others."""
    from ramandb_spectra.matching.prepare import prepare_block  # here, since a client loads no kernels
    from ramandb_spectra.matching.scans import padded, problems_of
    from ramandb_spectra.matching.score import rank

    scans, faults = prepare_block([library.spectrum(row) for row in rows.tolist()], library.grid, cut=True)
    substances = library.substance[rows]
    allowed = named_references(library) & (library.substance != substances[:, None])
    nearest = padded(rank(scans, library.references(allowed)).rows, RIVALS)
    own = {each: library.rows_of(each)[: MAX_OWN + 1] for each in set(substances.tolist())}
    compared, audited = np.unique(np.concatenate([rows, nearest[nearest >= 0], *own.values()])), []
    for place, (problem, fits) in enumerate(zip(problems_of(scans), _correlate(library, rows, compared), strict=True)):
        row, others, mine = int(rows[place]), nearest[place][nearest[place] >= 0], own[substances[place]]
        pairs = zip(others.tolist(), fits[compared.searchsorted(others)].tolist(), strict=True)
        rivals = sorted(pairs, key=lambda at: -at[1])
        own_fits = np.sort(fits[compared.searchsorted(mine[mine != row][:MAX_OWN])])[::-1]
        fit = float(own_fits[int(SKIPPED * len(own_fits))]) if len(own_fits) else None
        audited.append(Audited(row, str(faults.get(place, problem))) if problem else Audited(row, "", fit, (*rivals,)))
    return audited


def find_faults(library: ReferenceLibrary, audited: Sequence[Audited]) -> Iterator[Finding]:
    """The worst first. The remedy `edit` lacks its flag, which gives the reference the name of `other`."""
    own_fits = {each.row: each.own for each in audited if each.own is not None}
    mislabelled = {each.row: better for each in audited if (better := _better_fit(library, each, own_fits))}
    for each in audited:
        if each.row in mislabelled:
            rival, fit = mislabelled[each.row]
            name, other, id_ = library.name(each.row), library.name(rival), library.id_of(each.row)
            better_fit = f"{other} ({fit:.2f}, reference {library.id_of(rival)})"
            why = f"it fits {better_fit} better than the rest of {name} ({each.own:.2f})"
            sure = fit >= max([SURE, *(next_fit + SURE_LEAD for _, next_fit in each.rivals[1:])])
            remedy = ("edit" if sure else "retire", str(id_))
            yield Finding(Fault.MISLABELLED, name, id_, other, why, remedy)
    yield from _find_synonyms(library, [each for each in audited if each.row not in mislabelled], set(mislabelled))
    for each in audited:
        if each.problem:
            id_ = library.id_of(each.row)
            yield Finding(Fault.POOR, library.name(each.row), id_, None, each.problem, ("retire", str(id_)))


def _better_fit(library: ReferenceLibrary, audited: Audited, own_fits: Mapping[int, float]) -> Rival | None:
    """Of two similar references with different names, only the one that is an outlier under its own is blamed."""
    if audited.own is None or not audited.rivals:
        return None
    rival, fit = audited.rivals[0]
    if own_fits.get(rival, 1.0) < audited.own + MARGIN:
        return None
    needed = max(MIN_FIT, audited.own + MARGIN, 1 - (1 - audited.own) / NEARER)
    return (rival, fit) if fit >= needed and not library.common_group(library.substance[[audited.row, rival]]) else None


def _find_synonyms(library: ReferenceLibrary, audited: list[Audited], mislabelled: set[int]) -> Iterator[Finding]:
    """Substances of which most references fit one other substance as well as their own. The smaller is to be merged."""
    similar: dict[tuple[int, int], list[float]] = defaultdict(list)
    tried = Counter(int(library.substance[each.row]) for each in audited if not each.problem)
    for each in audited:
        for rival, fit in each.rivals:
            if rival not in mislabelled and fit >= max(SAME, (each.own or 0) - SAME_MARGIN):
                similar[int(library.substance[each.row]), int(library.substance[rival])].append(fit)
    pairs = {pair: float(np.median(fits)) for pair, fits in similar.items() if 2 * len(fits) > tried[pair[0]]}
    gone: set[int] = set()  # so that the commands can be run one after another
    for pair, fit in sorted(pairs.items(), key=lambda item: -item[1]):
        source, target = sorted(pair, key=lambda substance: (library.reference_counts[substance], -substance))
        if not (library.common_group(pair) or gone & {source, target} or _are_told_apart(library, *pair)):
            gone.add(source)
            name, other = library.names[source], library.names[target]
            why = f"its spectra are those of {other} ({fit:.2f}): a synonym, near kin to be grouped, or mislabelled"
            words = ("--",) * (name.startswith("-") or other.startswith("-"))
            yield Finding(Fault.SYNONYM, name, None, other, why, ("merge", *words, name, other))


def _are_told_apart(library: ReferenceLibrary, one: int, other: int) -> bool:
    """Whether the discriminant of their family parts them, in scans that it was not trained on."""
    family = library.references(None).family_of(one)
    return bool(family and np.isin([one, other], family.substances).all() and family.error(one, other) < APART)


def _correlate(library: ReferenceLibrary, rows: Ids, others: Ids) -> np.ndarray:
    """Each pair over the shifts that both cover. It is 0 where that is less than half of the shorter one."""
    signals, spans = library.signals(np.concatenate([rows, others]))
    points = np.arange(spans[:, 0].min(), spans[:, 1].max())
    inside = ((points >= spans[:, :1]) & (points < spans[:, 1:])).astype(np.float32)
    (a, b), (in_a, in_b) = (np.split(each, [len(rows)]) for each in (signals[:, points] * inside, inside))
    sizes, sum_a, sum_b = np.maximum(in_a @ in_b.T, 1), a @ in_b.T, in_a @ b.T
    spreads = (a**2 @ in_b.T - sum_a**2 / sizes) * (in_a @ b.T**2 - sum_b**2 / sizes)
    fits = (a @ b.T - sum_a * sum_b / sizes) / np.sqrt(np.maximum(spreads, 1e-12))
    return fits * (2 * sizes >= np.minimum.outer(in_a.sum(axis=1), in_b.sum(axis=1)))
