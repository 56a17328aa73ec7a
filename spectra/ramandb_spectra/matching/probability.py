"""The probability that each ranked substance is in the sample: one logistic model, over the features of its fit.

`weights.json` has each feature's weight, and its typical value in a sure match. `python -m benchmarks.confidence`
writes it, and judges it on sources of spectra that were left out whole.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ramandb_spectra.core import Flags, Floats, Ids
from ramandb_spectra.matching.explain import EVIDENCE, Explanations, explain
from ramandb_spectra.matching.references import NAMED, References
from ramandb_spectra.matching.scans import Scans, padded, places_of, put, take
from ramandb_spectra.matching.score import Rankings, rank, reordered, rescore
from ramandb_spectra.signal.vectors import Records, numeric, record, unpadded

WEIGHED = 6  # of the ranked substances get their own features; the others fall behind the last by their scores
SHARPNESS = 22.0  # a lead of 1/22 in score makes a substance e times as likely as its rival
CHANCE = 0.3  # the runner-up's score in a large library; it stands in for the substances that a small one lacks
CLEAN = 0.1  # the share of noise in a scan and its reference, below which a low score is not put down to noise
FEW = 15  # substances; a library of many more is no likelier to hold a relative of what it lacks
CONTENDING = 0.12  # of score; a runner-up that is nearer to the first is fitted too
MANY = 32  # references of a substance; more say no more against an unlisted relative

WEIGHTS_FILE = Path(__file__).with_name("weights.json")
FEATURES: dict[str, dict[str, float]] = json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))
WEIGHTS, TYPICAL = np.array([(each["weight"], each["typical"]) for each in FEATURES.values()]).T
HIT = record(row="i8", score="f8", probability="f8")  # a substance by its best reference
Features = Mapping[str, Floats]  # by name; one that is left out is 0

_PLACES = np.arange(WEIGHED)
_OTHERS, _NOT_BEHIND = ~np.eye(WEIGHED, dtype=bool), np.tri(WEIGHED, dtype=bool)
_CROSSED = [(name, *name.partition("_")[::2]) for name in FEATURES]


class Appraisals(NamedTuple):
    """For each scan its `hits`, the likeliest first, and the `explanations` of it by the first alone.

    `fit` is that one's score as a share of what a true match could reach at that noise, and `group` the probability of
    its group taken as one substance. `family` flags the hits that a discriminant has ordered, and `features` has those
    of the first WEIGHED hits, in the order of FEATURES.
    """

    hits: Records
    explanations: Explanations
    fit: Floats
    group: Floats
    fitted: Flags
    family: Flags
    features: Floats


class _Contest(NamedTuple):
    """The first WEIGHED hits of each scan. `rivals` and `peers` have a flag for each pair of them."""

    rows: Ids
    substances: Ids
    scores: Floats
    tiers: Ids
    rivals: Flags  # the named substances that it competes with
    peers: Flags  # those of its own tier
    first: Ids  # the place of the first hit of its tier


def no_hits(scans: int, count: int) -> Records:
    hits = np.zeros((scans, count), HIT)
    hits["row"] = -1
    return hits


def _tabulate(features: Features, shape: tuple[int, ...]) -> Floats:
    table = np.zeros((*shape, len(FEATURES)))
    for place, name in enumerate(FEATURES):
        if name in features:
            table[..., place] = features[name]
    return table


def _odds_of(table: Floats) -> Floats:
    return np.exp((table * WEIGHTS).sum(axis=-1))  # a product by BLAS would vary with the block's size


def appraise_anew(scans: Scans, references: References, count: int = 0, context: Features | None = None) -> Appraisals:
    return appraise(scans, references, rank(scans, references), count, context)


def appraise(
    scans: Scans, references: References, rankings: Rankings, count: int = 0, context: Features | None = None
) -> Appraisals:
    """Weigh each scan's ranked substances, and list `count` of them or WEIGHED, whichever is more.

    `context` has the features that say how each scan was made from a measured one.
    """
    rankings, shares = _discriminate(scans, references, rankings)
    hits, each, family = no_hits(len(shares), max(count, WEIGHED)), np.arange(len(shares))[:, None], shares > 0
    listed = min(hits.shape[1], rankings.rows.shape[1])
    hits["row"][:, :listed], hits["score"][:, :listed] = rankings.rows[:, :listed], rankings.scores[:, :listed]
    contest = _contest_of(hits[:, :WEIGHED], family, references)
    explanations, numbers, fitted, contrasts = _fit_contenders(scans, references, rankings, contest)
    fits, extra = explanations.fits[numbers], {name: each[:, None] for name, each in (context or {}).items()}
    attainable = np.sqrt(np.maximum((1 - fits["noise"]) * (1 - fits["reference_noise"]), CHANCE**2))
    features = _features_of(contest, fits, attainable, rankings, references, extra) | contrasts
    table = _tabulate(features, family.shape)
    table = np.where(family[..., None], table[:, :1], table)
    beyond_chance = (contest.scores / (CHANCE * attainable)).clip(0, 1)  # no other feature makes up for a lower score
    odds = _odds_of(table) * np.where(family, shares, fitted * beyond_chance)
    # A hit that was not fitted falls behind the last fitted one of its tier, by its score.
    last = np.maximum(((contest.peers & fitted[:, None]) * _PLACES).max(axis=2), contest.first)
    behind = np.exp(SHARPNESS * np.minimum(contest.scores - contest.scores[each, last], 0)) * (contest.rows >= 0)
    odds = np.where(fitted | family, odds, odds[each, last] * behind)
    hits["probability"][:, :WEIGHED] = probabilities = _share_out(odds, contest.tiers, fitted | family, family)
    behind = np.exp(SHARPNESS * np.minimum(hits["score"][:, WEIGHED:] - hits["score"][:, WEIGHED - 1, None], 0))
    hits["probability"][:, WEIGHED:] = probabilities.min(axis=1, keepdims=True) * behind

    order = np.argsort(-probabilities - (contest.rows >= 0), axis=1, kind="stable")
    hits[:, :WEIGHED], top = hits[:, :WEIGHED][each, order], (each[:, 0], order[:, 0])
    groups, group = references.catalogue.groups[contest.substances], np.zeros(len(hits))
    if (grouped := groups[top] >= 0).any():
        as_one = contest._replace(rivals=contest.rivals & (groups[:, None] != groups[:, :, None]))
        together = _features_of(as_one, fits, attainable, rankings, references, extra)
        ours = _odds_of(_tabulate(together, family.shape)[top])
        group = grouped * ours / (1 + ours + (odds * (groups != groups[top][:, None])).sum(axis=1))
    alone = explanations if len(explanations.fits) == len(hits) else take(explanations, numbers[top])
    fit = np.minimum(contest.scores[top] / attainable[top], 1)
    return Appraisals(hits, alone, fit, group, fitted[each, order], family[each, order], table[each, order])


def _discriminate(scans: Scans, references: References, rankings: Rankings) -> tuple[Rankings, Floats]:
    """Where a scan is typical of its first named substance's family, put that first, in its discriminant's order.

    Also gives each member's share of the family's probability, and 0 for the other hits.
    """
    catalogue, shares = references.catalogue, np.zeros((len(rankings.rows), WEIGHED))
    substances = catalogue.substances_of(padded(rankings.rows, WEIGHED))
    leaders = substances[np.arange(len(shares)), catalogue.tiers[substances].argmin(axis=1)]
    families = {leader: family for leader in set(leaders.tolist()) if (family := references.family_of(leader))}
    for family in {id(each): each for each in families.values()}.values():
        asked = places_of(np.isin(leaders, [each for each in family.substances if families.get(each) is family]))
        own, typical = family.discriminant.shares(take(scans, asked))
        if not len(asked := asked[typical]):
            continue
        ranked, own = take(rankings, asked), own[typical].clip(np.finfo(float).tiny)
        members = catalogue.substances_of(ranked.rows)[:, :, None] == family.substances
        if len(short := places_of(~members.any(axis=1).all(axis=1))):  # a shortlist can leave a member out
            rows = np.hstack([family.rows + np.zeros((len(short), 1), np.int64), ranked.rescored[short]])
            again = rescore(take(scans, asked[short]), references, rows[:, : ranked.rows.shape[1]], ranked.near[short])
            put(ranked, short, again)
            members = catalogue.substances_of(ranked.rows)[:, :, None] == family.substances
        priorities = (members * own[:, None]).sum(axis=2)
        if not shares.any():
            rankings = take(rankings, np.arange(len(shares)))  # a copy, so that the caller's stay as they are
        put(rankings, asked, reordered(ranked, priorities))
        shares[asked, : priorities.shape[1]] = -np.sort(-priorities)[:, :WEIGHED]
    return rankings, shares


def _contest_of(hits: Records, family: Flags, references: References) -> _Contest:
    """A family competes as one substance, with the best of its scores."""
    rows, substances = hits["row"], references.catalogue.substances_of(hits["row"])
    scores = np.where(family, (hits["score"] * family).max(axis=1, keepdims=True), hits["score"])
    tiers, others = references.catalogue.tiers[substances], (rows >= 0)[:, None] & _OTHERS
    others &= ~(family[:, None] & family[:, :, None])
    same = tiers[:, None] == tiers[:, :, None]
    first = (same & _NOT_BEHIND).argmax(axis=2)
    return _Contest(rows, substances, scores, tiers, others & (tiers == NAMED)[:, None], others & same, first)


def _fit_contenders(
    scans: Scans, references: References, rankings: Rankings, contest: _Contest
) -> tuple[Explanations, Ids, Flags, dict[str, Floats]]:
    """Fit the first hit of each tier, and the second if it is close, each with its two best references.

    Gives the fits; for each hit the number of its own, or else of its tier's first; which hits have their own; and the
    features that compare two close fits.
    """
    each, scores, first = np.arange(len(contest.rows))[:, None], contest.scores, contest.first
    nearest = (contest.peers * (scores[:, None] + 1)).argmax(axis=2)
    closeness = np.maximum(1 - np.abs(scores - scores[each, nearest]) / CONTENDING, 0) * contest.peers.any(axis=2)
    fitted = ((first == _PLACES) | ((nearest[each, first] == _PLACES) & (closeness > 0))) & (contest.rows >= 0)
    fitted[:, 0] = True
    owners, best = fitted.nonzero()[0], contest.rows[fitted]
    given = _with_second_references(owners, best, rankings.rescored, references.catalogue.substances)
    explanations = explain(scans, references, given, which=owners)
    numbers = (fitted.cumsum() - 1).reshape(fitted.shape)
    numbers = np.where(fitted, numbers, numbers[each, first])
    closeness *= fitted & fitted[each, nearest]
    clarity, missing = explanations.fits["clarity"][numbers], np.sqrt(explanations.fits["missing"][numbers])
    contrasts = {
        "rival_clarity": closeness * np.arcsinh((clarity - clarity[each, nearest]).clip(0) / EVIDENCE),
        "rival_missing": closeness * (missing[each, nearest] - missing).clip(0),
    }
    return explanations, numbers, fitted, contrasts


@numeric
def _with_second_references(owners: Ids, best: Ids, rescored: Ids, substances: Ids) -> Ids:
    """Each best row, with the next of its substance among those that were rescored for the scan that owns it, or -1."""
    given = np.full((len(best), 2), -1)
    for number, row in enumerate(best):
        given[number, 0] = row
        for other in unpadded(rescored[owners[number]]):
            if other != row and substances[other] == substances[row]:
                given[number, 1] = other
                break
    return given


def _features_of(
    contest: _Contest, fits: Records, attainable: Floats, rankings: Rankings, references: References, context: Features
) -> dict[str, Floats]:
    scores, provisional = contest.scores, contest.tiers != NAMED
    odds = np.exp(SHARPNESS * (scores[:, None] - scores[:, :, None]))
    by_chance = np.exp(SHARPNESS * (CHANCE * attainable - scores))
    lead, among_all = (
        1 / (1 + np.sqrt((odds * rivals).sum(axis=2) + by_chance))
        for rivals in (contest.rivals, contest.rivals | contest.peers)
    )
    # A search that did not fill its list has met all the substances that it could.
    size = np.where(rankings.near[:, -1] >= 0, references.substance_count, (rankings.rows >= 0).sum(axis=1))
    # The count of references speaks against an unlisted relative, and is no reason to prefer one contender.
    leaders = contest.substances[np.arange(len(scores))[:, None], contest.first]
    shortfall = (1 - scores) * np.exp(-(fits["noise"] + fits["reference_noise"]) / CLEAN)
    own = {
        "constant": np.ones(1),
        "lead": lead,
        "scatter": np.log1p(fits["scatter"]),
        "shortfall": shortfall,
        "noisy_shortfall": shortfall * np.sqrt(fits["reference_noise"]),
        "bands": np.log1p(fits["bands"]),
        **{name: np.sqrt(fits[name]) for name in ("foreign", "missing", "noise", "reference_noise")},
        "size": lead * ~provisional * (size / (size + FEW))[:, None],
        "references": np.log(_count_near(rankings.near, leaders, references.catalogue.substances).clip(2, MANY)),
    }
    kinds = {"provisional": provisional} | {kind: context[kind] for kind in ("part", "moved") if kind in context}
    # A weight such as "part_lead" is added to that of "lead" for a hit of that kind.
    crossed = {name: kinds[kind] * own[base] for name, kind, base in _CROSSED if kind in kinds and base in own}
    return own | kinds | crossed | dict(context) | {"provisional_rivals": among_all - lead}


@numeric
def _count_near(near: Ids, wanted: Ids, substances: Ids) -> Ids:
    """For each scan, how many of its near rows are of each wanted substance."""
    counts = np.zeros(wanted.shape, np.int64)
    for scan in range(len(near)):
        for row in unpadded(near[scan]):
            for place in range(wanted.shape[1]):
                counts[scan, place] += substances[row] == wanted[scan, place]
    return counts


def _share_out(odds: Floats, tiers: Ids, weighed: Flags, family: Flags) -> Floats:
    """The probabilities. Only one named substance can be the sample, so those compete, and with "none of them" too.

    The model was fitted on the `weighed` hits, so the others take nothing from the leader or its `family`. A name takes
    precedence over what was learnt for want of one. Two provisional substances may well be one, so do not compete.
    """
    named = odds * (tiers == NAMED)
    leading = family | (named.argmax(axis=1, keepdims=True) == _PLACES)
    shared = named * leading / (1 + (named * weighed).sum(axis=1, keepdims=True))
    left = (1 - shared.sum(axis=1, keepdims=True)) / (1 + (named * ~leading).sum(axis=1, keepdims=True))
    shared += named * ~leading * left
    for tier in range(NAMED + 1, tiers.max(initial=NAMED) + 1):
        own = np.minimum(odds / (1 + odds) * (tiers == tier), left)
        shared, left = shared + own, left - own.max(axis=1, keepdims=True)
    return shared
