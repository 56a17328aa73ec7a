"""A ranking with the evidence for its first substance, at the scan's own axis or at a moved one."""

from dataclasses import dataclass

import numpy as np

from ramandb_spectra.matching.evidence import Evidence
from ramandb_spectra.matching.filters import move
from ramandb_spectra.matching.overlay import Overlay, overlay
from ramandb_spectra.matching.prepare import Prepared, with_signal
from ramandb_spectra.matching.profile import MAX_SHIFT
from ramandb_spectra.matching.ranking import Ranking, References, glance, mean_signal, rank, rescore
from ramandb_spectra.matching.similarity import best_shift, noise_shares
from ramandb_spectra.spectrum import Singles

# Off a provisional rival's score, when the first is provisional too: two that both fit are most often one, twice over.
PROVISIONAL_HANDICAP = 0.15
OFF_AXIS = 2 * MAX_SHIFT  # cm⁻¹; a search from here to each side reaches as far as an uncalibrated instrument is off
OFF_AXIS_GAIN = 0.15  # of score; a close relative's bands lie a little aside too, but gain less by being moved


@dataclass(frozen=True)
class Ranked:
    """A substance by its best reference."""

    row: int
    score: float
    probability: float


@dataclass(frozen=True, eq=False)
class Appraisal:
    """`signal` is the mean signal of the first substance, and `overlay` its comparison with the scan."""

    ranking: Ranking
    signal: Singles
    overlay: Overlay
    evidence: Evidence

    @property
    def lead(self) -> float:
        return float(self.ranking.scores[0] - self.ranking.scores[1:2].sum())

    def ranked(self, count: int, log_odds: float = 0.0) -> tuple[Ranked, ...]:
        """The first substances. `log_odds` are added to those that the library holds the sample."""
        columns = self.ranking.rows, self.ranking.scores, self.evidence.probabilities(log_odds)
        return tuple(map(Ranked, *(column[:count].tolist() for column in columns)))


def appraise(scan: Prepared, references: References, ranking: Ranking) -> Appraisal:
    """The ranking must not be empty."""
    signal, measured = mean_signal(scan, references, ranking)
    compared = overlay(scan, signal, measured)
    first, scores, provisional = ranking.rows[:1], ranking.scores.copy(), references.provisional(ranking.rows)
    if provisional[0]:
        scores[1:] -= PROVISIONAL_HANDICAP * provisional[1:]
    noise, reference_noise = noise_shares((scan.profile, references.profiles(first)[0][0]), compared.compared)
    evidence = Evidence(
        scores=scores,
        agreement=compared.agreement,
        cosine=compared.cosine,
        band_noise=compared.band_noise,
        bands=compared.bands,
        noise=noise,
        reference_noise=reference_noise,
        width=np.count_nonzero(compared.compared) * scan.grid.step,
        blunter=compared.blurs[0] > 0,
        references=int(np.count_nonzero(references.substances[ranking.near] == references.substances[first])),
    )
    return Appraisal(ranking, signal, compared, evidence)


def appraise_off_axis(scan: Prepared, references: References, first: Appraisal) -> tuple[Appraisal, int] | None:
    """The appraisal where the scan scores far better than it did `first`, and by how many points it was moved down."""
    reach, score = round(OFF_AXIS / scan.grid.step), first.ranking.scores[0]
    trials = [
        (points, moved := _move_down(scan, points), rescore(moved, references, glance(moved, references)))
        for points in (-reach, reach)
    ]
    points, moved, ranking = max(trials, key=lambda trial: trial[2].scores[:1].sum())
    if ranking.scores[:1].sum() < score + OFF_AXIS_GAIN / 2:
        return None
    points += best_shift(moved, references.profiles(ranking.rows[:1])[0][0])
    moved = _move_down(scan, points)
    ranking = rank(moved, references)
    if ranking.scores[0] < score + OFF_AXIS_GAIN:
        return None
    return appraise(moved, references, ranking), points


def _move_down(scan: Prepared, points: int) -> Prepared:
    return with_signal(scan, move(scan.signal, -points))
