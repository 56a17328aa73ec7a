"""Put the matcher's decisions on a block in the library's terms: names, ids, groups and Raman shifts."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ramandb_proto.answer_columns import AnswerColumns, BandColumns, BlendColumns, HitColumns, QualityColumns
from ramandb_server.projections.library import Library
from ramandb_server.projections.numbering import id_of
from ramandb_spectra.matching.bands import AGREEING, BAND, FOREIGN, positions_in_role
from ramandb_spectra.matching.decisions import Decisions, reasons_of, verdicts_of
from ramandb_spectra.matching.samples import Faults
from ramandb_spectra.matching.scans import Scans, problems_of
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.signal.vectors import Records


def report(
    library: Library,
    scans: Scans,
    faults: Faults,
    calibrations: Sequence[int | None],
    decisions: Decisions,
    k: int,
    why_none: Callable[[int], str] | None,
) -> AnswerColumns:
    """`why_none` says why no reference could be compared with the scan at a place. Without it, nothing is explained."""
    first, count, blended = decisions.first, len(scans.facts), decisions.parts >= 0
    verdicts, reasons, bands = verdicts_of(decisions), [""] * count, np.empty((count, 0), BAND)
    if why_none:
        reasons, bands = (
            reasons_of(decisions, scans, library.settings.thresholds, library.name, why_none),
            decisions.bands,
        )
    candidates, groups = hit_columns(library, decisions.candidates), [""] * count
    ends = itertools.pairwise(itertools.accumulate(candidates.counts, initial=0))
    for place, (start, end) in enumerate(ends if library.groups else ()):
        groups[place] = library.common_group(candidates.substance_id[start:end]) or ""
        if groups[place] and end - start > 1 and why_none and not blended[place, 0]:
            reasons[place] = (
                f"of the group {groups[place]}: {' or '.join(candidates.name[start:end])}; {reasons[place]}"
            )
    clearness, applied = scans.facts["signal_to_noise"].tolist(), [position or 0 for position in calibrations]
    for place, fault in faults.items():
        verdicts[place], reasons[place], clearness[place], applied[place] = Verdict.REJECTED, str(fault), math.nan, 0
    names = [library.name(row) for row in decisions.parts[blended].tolist()]
    return AnswerColumns(
        verdicts,
        reasons,
        hit_columns(library, first.hits[:, :k]),
        first.facts["lead"].tolist(),
        *compared_ranges(library, first.facts),
        QualityColumns(
            clearness, scans.facts["saturated"].tolist(), scans.facts["spikes"].tolist(), problems_of(scans)
        ),
        _band_columns(bands, AGREEING),
        _band_columns(bands, FOREIGN),
        BlendColumns(blended.sum(axis=1).tolist(), names, decisions.shares[blended].tolist()),
        library.revision,
        applied,
        candidates,
        groups,
    )


def hit_columns(library: Library, hits: Records) -> HitColumns:
    listed = hits["row"] >= 0
    held, counts = hits[listed], np.add.reduce(listed, axis=1).tolist()
    substances = library.substance[held["row"]]
    columns = held["score"], id_of(held["row"]), substances, library.provisional[substances], held["probability"]
    names = list(map(library.names.__getitem__, substances.tolist()))
    return HitColumns(counts, names, *(column.tolist() for column in columns))


def compared_ranges(library: Library, appraisals: Records) -> tuple[list[float], list[float]]:
    """The first and the last shift that each scan was compared at; NaN without a hit."""
    axis, high = library.grid.axis, appraisals["high"]
    return np.where(high, axis[appraisals["low"]], np.nan).tolist(), np.where(high, axis[high - 1], np.nan).tolist()


def _band_columns(bands: Records, role: int) -> BandColumns:
    counts, positions = positions_in_role(bands, role)
    return BandColumns(counts.tolist(), positions.tolist())
