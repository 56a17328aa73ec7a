"""Check that standards can make a model, and sort their scans into samples."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ramandb_spectra.analysis.amounts.result import MOST_ANALYTES
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.limits import MAX_NAME
from ramandb_spectra.core.names import name_key
from ramandb_spectra.core.spectrum import Floats

LEAST_COMPOSITIONS = 5  # and two more than there are analytes; with fewer, no error can be told
LEAST_LEVELS = 3  # of each analyte; two amounts always lie on a line
LEAST_GROUPS = 3  # one is left out, and the other two choose the preprocessing
MAX_UNIT, MAX_AMOUNT = 40, 1e30  # characters; and what keeps squares of squares finite
TIED = 0.95  # the correlation of two analytes' amounts past which a model may measure one by the other's bands


@dataclass(frozen=True, eq=False)
class KnownAmounts:
    """An analyte's amount in each standard."""

    name: str
    unit: str
    values: Floats


def check_known(known: Sequence[KnownAmounts], scans: int) -> None:
    if not known:
        raise InvalidInput("no analyte is given; name at least one, with its amount in each standard")
    if len(known) > MOST_ANALYTES:
        raise LimitExceeded(f"a model takes at most {MOST_ANALYTES} analytes, and {len(known)} are given; make several")
    if len({name_key(each.name) for each in known} - {""}) < len(known):
        raise InvalidInput("two analytes have one name, or one has none; give each its own")
    for each in known:
        if len(each.name) > MAX_NAME or len(each.unit) > MAX_UNIT:
            raise LimitExceeded(f"an analyte's name may have {MAX_NAME} characters and its unit {MAX_UNIT}; shorten it")
        if len(each.values) != scans:
            raise InvalidInput(f"{each.name} has {len(each.values)} amounts for {scans} scans; give one for each scan")
        if len(bad := np.flatnonzero(~(np.abs(each.values) < MAX_AMOUNT))):
            raise InvalidInput(f"{each.name} is {each.values[bad[0]]} in standard {bad[0] + 1}; give a number for each")
    needed, there = max(LEAST_COMPOSITIONS, len(known) + 2), len(set(zip(*(k.values for k in known), strict=True)))
    if there < needed:
        raise InvalidInput(
            f"too few standards: they have {there} different composition{'s' * (there != 1)}, and a model needs at "
            f"least {needed}; measure more, since replicates do not count"
        )
    for each in known:
        if (levels := len(set(each.values))) < LEAST_LEVELS:
            raise InvalidInput(
                f"too few standards: {each.name} has {levels} different amount{'s' * (levels != 1)}, and needs at "
                f"least {LEAST_LEVELS}; measure more, or leave it out"
            )


def number_groups(known: Sequence[KnownAmounts], groups: Sequence[str]) -> NDArray[np.intp]:
    """A number for each scan's sample. Without `groups`, scans of one composition are one sample's replicates.

    The numbers rise with the first analyte, so that folds which are dealt in turn each span its range.
    """
    compositions = np.column_stack([each.values for each in known])
    if not len(groups):
        return np.unique(compositions, axis=0, return_inverse=True)[1].ravel()
    if len(groups) != len(compositions):
        raise InvalidInput(f"there are {len(groups)} groups for {len(compositions)} scans; give one for each scan")
    if max(map(len, groups)) > MAX_NAME:
        raise LimitExceeded(f"a group's name is longer than {MAX_NAME} characters, which is the limit; shorten it")
    names, numbers = np.unique(np.array(groups), return_inverse=True)
    if len(names) < LEAST_GROUPS:
        raise InvalidInput(
            f"too few standards: they are of {len(names)} sample{'s' * (len(names) != 1)} or groups, and "
            f"cross-validation needs at least {LEAST_GROUPS}; measure more, or group them more finely"
        )
    means = np.bincount(numbers, compositions[:, 0]) / np.bincount(numbers)
    return np.argsort(np.argsort(means, kind="stable"))[numbers]


def warn_of_ties(known: Sequence[KnownAmounts]) -> list[str]:
    """Each part of a binary mixture falls as the other rises, and that is no fault."""
    return [
        f"{one.name} and {other.name} vary together in the standards, so the model may measure one by the other; "
        "add standards in which they do not"
        for one, other in itertools.combinations(known, 2)
        if (r := np.corrcoef(one.values, other.values)[0, 1]) > TIED or (r < -TIED and len(known) > 2)
    ]
