"""Delta codes, clusterings and band searches. codes.proto defines the fields."""

import math
from dataclasses import dataclass, field

from ramandb_proto.values.identifier import Hit
from ramandb_spectra.core import Drawn, Floats, Shown, printable


@dataclass(frozen=True, eq=False)
class DeltaCode(Drawn):
    """A spectrum's code as a text of 0s and 1s. The step and the errors are in the unit of `signal`."""

    coder: str
    step: float
    bits: str = field(repr=False)
    mean_error: float
    max_error: float
    shifts: Floats = field(repr=False)
    signal: Floats = field(repr=False)
    staircase: Floats = field(repr=False)

    def __str__(self) -> str:
        errors = f"mean error {self.mean_error:.4g}, maximum {self.max_error:.4g}"
        return f"{self.coder}, {len(self.bits):,} bits, step {self.step:.4g}: {errors}"


@dataclass(frozen=True)
class ClusterMember:
    reference_id: int
    name: str

    def __str__(self) -> str:
        return f"{printable(self.name)} ({self.reference_id})"


@dataclass(frozen=True)
class ClusterJoin:
    """A row of a SciPy linkage matrix: with n members, n + i stands for the group that join i made."""

    first: int
    second: int
    distance: float
    size: int


@dataclass(frozen=True)
class DuplicatePair:
    """`score` is that of `identify`, and `distance` that of the codes."""

    first: ClusterMember
    second: ClusterMember
    score: float
    distance: float


@dataclass(frozen=True, eq=False)
class Clustering(Drawn):
    """A tree of references. `distances` is empty unless asked for; `scipy.spatial.distance.squareform` unfolds it."""

    linkage: str
    metric: str
    members: tuple[ClusterMember, ...] = field(repr=False)
    joins: tuple[ClusterJoin, ...] = field(repr=False)
    duplicates: tuple[DuplicatePair, ...] = field(repr=False)
    distances: Floats = field(repr=False)

    def leaves(self) -> list[tuple[ClusterMember, float]]:
        """The members in the dendrogram's order, each with the distance at which it joins the one before."""
        count = len(self.members)
        found, waiting = [], [(2 * count - 2, math.inf)]
        while waiting:
            node, gap = waiting.pop()
            if node < count:
                found.append((self.members[node], gap))
            else:
                join = self.joins[node - count]
                waiting += [(join.second, join.distance), (join.first, gap)]
        return found

    def groups(self, distance: float) -> list[list[ClusterMember]]:
        """The groups that have formed at this distance, largest first."""
        groups: list[list[ClusterMember]] = []
        for member, gap in self.leaves():
            if gap > distance or not groups:
                groups.append([])
            groups[-1].append(member)
        return sorted(groups, key=len, reverse=True)

    def __str__(self) -> str:
        method = f"{self.linkage} linkage of {self.metric} distances"
        return f"{len(self.members):,} references by {method}; likely duplicate pairs: {len(self.duplicates):,}"


@dataclass(frozen=True)
class MatchedBand:
    """The reference has the band asked for at `position` at `found`, with `height` as a share of its strongest."""

    position: float
    found: float
    height: float


@dataclass(frozen=True, kw_only=True)
class BandHit(Hit):
    """Each position is `matched`, `missing` or `unmeasured`. `unlisted` has strong bands that were not asked for."""

    matched: tuple[MatchedBand, ...]
    missing: tuple[float, ...]
    unmeasured: tuple[float, ...]
    unlisted: tuple[float, ...]

    def __str__(self) -> str:
        asked = len(self.matched) + len(self.missing) + len(self.unmeasured)
        return f"{super().__str__()}, {len(self.matched)} of {asked} bands"


@dataclass(frozen=True)
class BandSearch(Shown):
    """Candidates, best first. There is no verdict: a few positions cannot establish an identity."""

    hits: tuple[BandHit, ...]
    tolerance: float

    _parts = "hits"

    def __str__(self) -> str:
        lines = [f"{rank}. {hit}" for rank, hit in enumerate(self.hits, 1)]
        return "\n".join(lines) or f"no reference has a band within {self.tolerance:g} cm-1 of these positions"
