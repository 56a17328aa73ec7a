"""Notice names that are probably wrong while files are being added."""

import re
from collections import Counter
from pathlib import PurePath

import numpy as np
from scipy.ndimage import uniform_filter1d

from ramandb_spectra.core import Spectrum, name_key

MAX_WATCHED = 2_000  # spectra; a wrong way of naming shows long before, and a large add is not slowed
POINTS = 400  # on which two spectra are compared: 4 to 8 cm⁻¹ each, which tolerates a small shift
ALIKE_IF_NUMBERED = 0.7  # correlation; lower, since names such as PE_1 and PE_2 already suggest replicates
ALIKE = 0.95  # correlation, for neighbours in a folder whose names do not suggest it
UNLIKE = 0.2  # correlation; a crystal's orientation seldom takes it this low, and unrelated substances are near 0
_NUMBERED = re.compile(r"(.*?)([ _.#-]*)(\(?)\d{1,9}(\)?)", re.S)


class NameChecker:
    """Show it each spectrum in order, with its label, and then ask for its `warnings`."""

    def __init__(self) -> None:
        self._seen = 0
        self._previous: tuple[str, Spectrum] | None = None
        self._named: dict[str, tuple[str, Spectrum]] = {}
        self._folders: set[PurePath] = set()
        self._replicates: list[tuple[str, str]] = []
        self._mismatches: dict[str, list[tuple[str, str]]] = {}
        self._repeats: Counter[str] = Counter()

    def watch(self, label: str, spectrum: Spectrum) -> None:
        self._seen += 1
        if self._seen > MAX_WATCHED or not (name := spectrum.name):
            return
        self._folders.add(PurePath(label).parent)
        if namesake := self._named.get(name_key(name)):
            self._repeats[name] += 1
            if _correlate(namesake[1], spectrum) < UNLIKE:
                self._mismatches.setdefault(name, []).append((namesake[0], label))
        elif self._previous and _are_replicates(*self._previous, label, spectrum):
            self._replicates.append((self._previous[1].name or "", name))
        self._previous = label, spectrum
        self._named.setdefault(name_key(name), self._previous)

    def warnings(self) -> list[str]:
        """Each names the option that would put it right."""
        found = []
        # In any large library a few neighbours are related, and a few crystals look different when turned.
        if len(self._replicates) > len(self._named) / 5:
            first, second = self._replicates[0]
            number = _NUMBERED.fullmatch(second)
            pattern = f"'{{name}}{number[2]}{number[3]}#{number[4]}'" if number and number[1] else None
            remedy = pattern if pattern and len(self._folders) == 1 else "folder"
            found.append(
                f"these look like replicates under different names, such as {first} and {second}, and each name is a "
                f"substance of its own; to join them, set `name_from` to {remedy}"
            )
        mixed = [name for name, pairs in self._mismatches.items() if len(pairs) > self._repeats[name] / 3]
        if len(mixed) > len(self._repeats) / 5:
            first, second = self._mismatches[mixed[0]][0]
            found.append(
                f"unlike spectra have the one name {mixed[0]}, such as {first} and {second}; if they are different "
                "substances, set `name_from` to file or folder, or give a `manifest`"
            )
        return found


def _are_replicates(first_label: str, first: Spectrum, second_label: str, second: Spectrum) -> bool:
    stems = [(found := _NUMBERED.fullmatch(each.name or "")) and found[1] for each in (first, second)]
    if stems[0] is not None and stems[0] == stems[1]:
        return _correlate(first, second) > ALIKE_IF_NUMBERED
    return PurePath(first_label).parent == PurePath(second_label).parent and _correlate(first, second) > ALIKE


def _correlate(first: Spectrum, second: Spectrum) -> float:
    """The Pearson correlation of the band-passed spectra over their common range, or NaN if they have none."""
    pair = first, second
    if first.unit != second.unit or not all(len(each.x) == len(each.y) > 1 for each in pair):
        return np.nan
    with np.errstate(all="ignore"):
        low, high = max(each.x.min() for each in pair), min(each.x.max() for each in pair)
        if not -np.inf < low < high < np.inf:
            return np.nan
        bands = []
        for each in pair:
            order = np.argsort(each.x)
            fine = np.interp(np.linspace(low, high, 4 * POINTS), each.x[order], each.y[order])
            bands.append(uniform_filter1d(fine, 8) - uniform_filter1d(fine, 80))  # less noise, and no background
        return float(np.corrcoef(bands)[0, 1])
