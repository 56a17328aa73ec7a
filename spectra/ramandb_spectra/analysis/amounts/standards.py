"""The standards of a calibration: scans of known composition, and what they must be to make a model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core import Floats, Ids, Interval, InvalidInput, LimitExceeded, Spectrum, name_key
from ramandb_spectra.core.axis import check_region
from ramandb_spectra.core.limits import MAX_NAME

MAX_STANDARDS, MAX_ANALYTES = 2_000, 16
MAX_STANDARD_VALUES = 1_250_000  # intensities in all; the standards and their model must fit in one event
MIN_COMPOSITIONS = 5  # and two more than there are analytes; with fewer, the error cannot be estimated
MIN_LEVELS = 3  # of each analyte; two amounts always lie on a line
MIN_GROUPS = 3  # one is left out, and the other two choose the preprocessing
MAX_UNIT, MAX_AMOUNT = 40, 1e30  # characters; and what keeps squares of squares finite


@dataclass(frozen=True, eq=False)
class KnownAmounts:
    """An analyte's amount in each standard."""

    name: str
    unit: str
    values: Floats


@dataclass(frozen=True, eq=False)
class Standards:
    """`groups` names each scan's sample or batch, and `region` is the range to use. Raises if there can be no model."""

    scans: Sequence[Spectrum]
    known: Sequence[KnownAmounts]
    groups: Sequence[str] = ()
    region: Interval | None = None

    def __post_init__(self) -> None:
        if self.region:
            check_region(*self.region)
        _check_known(self.known, len(self.scans))
        if self.groups:
            _check_groups(self.groups, len(self.scans))

    @property
    def samples(self) -> Ids:
        """A number for each scan's sample. Without `groups`, scans of one composition are one sample's replicates.

        The numbers rise with the first analyte, so that folds which are dealt in turn each span its range.
        """
        amounts = np.column_stack([each.values for each in self.known])
        if not self.groups:
            return np.unique(amounts, axis=0, return_inverse=True)[1].ravel()
        numbers = np.unique(np.array(self.groups), return_inverse=True)[1]
        means = np.bincount(numbers, amounts[:, 0]) / np.bincount(numbers)
        return np.argsort(np.argsort(means, kind="stable"))[numbers]

    def label(self, at: int) -> str:
        return f"standard {at + 1}" + (f" ({name[:60]})" if (name := self.scans[at].name) else "")


def check_count(scans: int, values: int) -> None:
    if scans > MAX_STANDARDS or values > MAX_STANDARD_VALUES:
        raise LimitExceeded(
            f"a model takes at most {MAX_STANDARDS:,} scans with {MAX_STANDARD_VALUES:,} points in all, "
            f"and these are {scans:,} with {values:,}; average the replicates, or crop the scans"
        )


def count_compositions(known: Sequence[KnownAmounts]) -> int:
    return len(set(zip(*(each.values for each in known), strict=True)))


def _check_known(known: Sequence[KnownAmounts], scans: int) -> None:
    if not known:
        raise InvalidInput("no analyte is given; name at least one, with its amount in each standard")
    if len(known) > MAX_ANALYTES:
        raise LimitExceeded(f"a model takes at most {MAX_ANALYTES} analytes, and {len(known)} are given; make several")
    if len({name_key(each.name) for each in known} - {""}) < len(known):
        raise InvalidInput("two analytes have one name, or one has none; give each its own")
    for each in known:
        if len(each.name) > MAX_NAME or len(each.unit) > MAX_UNIT:
            raise LimitExceeded(f"an analyte's name may have {MAX_NAME} characters and its unit {MAX_UNIT}; shorten it")
        if len(each.values) != scans:
            raise InvalidInput(f"{each.name} has {len(each.values)} amounts for {scans} scans; give one for each scan")
        if len(bad := np.flatnonzero(~(np.abs(each.values) < MAX_AMOUNT))):
            raise InvalidInput(f"{each.name} is {each.values[bad[0]]} in standard {bad[0] + 1}; give a number for each")
    needed, there = max(MIN_COMPOSITIONS, len(known) + 2), count_compositions(known)
    if there < needed:
        raise InvalidInput(
            f"too few standards: they have {there} different composition{'s' * (there != 1)}, and a model needs at "
            f"least {needed}; measure more, since replicates do not count"
        )
    for each in known:
        if (levels := len(set(each.values))) < MIN_LEVELS:
            raise InvalidInput(
                f"too few standards: {each.name} has {levels} different amount{'s' * (levels != 1)}, and needs at "
                f"least {MIN_LEVELS}; measure more, or leave it out"
            )


def _check_groups(groups: Sequence[str], scans: int) -> None:
    if len(groups) != scans:
        raise InvalidInput(f"there are {len(groups)} groups for {scans} scans; give one for each scan")
    if max(map(len, groups)) > MAX_NAME:
        raise LimitExceeded(f"a group's name is longer than {MAX_NAME} characters, which is the limit; shorten it")
    if (count := len(np.unique(groups))) < MIN_GROUPS:
        raise InvalidInput(
            f"too few standards: they are of {count} sample{'s' * (count != 1)} or groups, and "
            f"cross-validation needs at least {MIN_GROUPS}; measure more, or group them more finely"
        )
