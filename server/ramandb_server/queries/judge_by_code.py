"""The delta modulation paper's database: the nearest code names a scan, and a scan with no code near it is unknown."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ramandb_proto.answer_columns import AnswerColumns, HitColumns
from ramandb_proto.values.identifier import Hit
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.queries.rank import hits_by
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.matching.scans import Scans
from ramandb_spectra.matching.verdict import Verdict


def judge_by_code(
    library: Library, scope: Scope, scans: Scans, k: int, band: int, alone: AnswerColumns
) -> AnswerColumns:
    """The answers by the settings `judge` and `code_distance`. `alone` has the scans' answers from an empty library.

    Those verdicts stand where no code is near enough, so a scan too weak to be a reference is still not enrolled.
    """
    metric, limit = library.settings.judge, library.settings.code_distance or 0.0
    samples = ~library.for_matching.components[library.substance]  # a learnt component is never the answer
    scope = Scope(scope.count, samples if scope.allowed is None else samples & scope.allowed)
    verdicts, reasons, ranked, offered = list(alone.verdict), list(alone.reason), [], []
    for place, (problem, clearness) in enumerate(
        zip(alone.quality.problem, alone.quality.signal_to_noise, strict=True)
    ):
        query, usable = Prepared.of(scans, place, library.grid), not problem and not math.isnan(clearness)
        hits = hits_by(library, query, scope.of_scan(place), max(k, 2), metric, band) if usable else ()
        near = [hit for hit in hits if hit.score == hits[0].score >= 1 - limit]
        if near:
            verdicts[place] = Verdict.AMBIGUOUS if near[1:] else Verdict.MATCHED
        if hits and reasons[place] and verdicts[place] != Verdict.REJECTED:
            names = " and ".join(hit.name for hit in near or hits[:1])
            side = "within" if near else "past"
            reasons[place] = f"the nearest code by {metric} is of {names}, at {1 - hits[0].score:.3f}, {side} {limit:g}"
        ranked.append(hits)
        offered.append(near)
    return replace(
        alone,
        verdict=verdicts,
        reason=reasons,
        hits=_columns_of([hits[:k] for hits in ranked]),
        lead=[hits[0].score - sum(hit.score for hit in hits[1:2]) if hits else 0.0 for hits in ranked],
        candidates=_columns_of(offered),
        group=[library.common_group(hit.substance_id for hit in near) or "" for near in offered],
    )


def _columns_of(lists: Sequence[Sequence[Hit]]) -> HitColumns:
    hits = [hit for own in lists for hit in own]
    names = "name", "score", "reference_id", "substance_id", "provisional"
    columns = {name: [getattr(hit, name) for hit in hits] for name in names}
    return HitColumns([len(own) for own in lists], **columns, probability=[math.nan] * len(hits))
