"""What readers return: lone spectra, and a `Stack` for each map or series. Here they are gathered and sorted out."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ramandb_spectra.core import Spectrum, Stack
from ramandb_spectra.core.stack import SPACE, with_positions
from ramandb_spectra.formats.decoding import numbers_if_all
from ramandb_spectra.formats.header import MAX_TEXT, Options, name_from_title
from ramandb_spectra.formats.units import fold_text

Block = Spectrum | Stack
T = TypeVar("T")


def grouped(items: Iterable[T], key: Callable[[T], Any]) -> dict[Any, list[T]]:
    """The items that share each key, in their order."""
    groups: dict[Any, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def spectra_of(blocks: Iterable[Block]) -> list[Spectrum]:
    return [spectrum for block in blocks for spectrum in (block if isinstance(block, Stack) else [block])]


def columns_of(rows: Sequence[Mapping[str, object]]) -> dict[str, list[object]]:
    """A list for each key, with None where a row lacks it."""
    return {key: [row.get(key) for row in rows] for key in dict.fromkeys(key for row in rows for key in row)}


def names_in(block: Block) -> list[str | None]:
    """Each spectrum's name, without taking a stack apart."""
    if not isinstance(block, Stack):
        return [block.name]
    return [block.name] * len(block) if block.names is None else [name or block.name for name in block.names]


def stacks_of(blocks: Sequence[Block]) -> list[Stack]:
    """Each map or series as it is, and then one stack for each set of lone spectra that share an axis."""
    stacks = [block for block in blocks if isinstance(block, Stack) and len(block) > 1]
    lone = spectra_of(block for block in blocks if not isinstance(block, Stack) or len(block) <= 1)
    counts = Counter(map(_axis_of, lone))
    usual = max(lone, key=lambda spectrum: (counts[_axis_of(spectrum)], len(spectrum.x)), default=None)
    sets = grouped((_completed(spectrum, usual or spectrum) for spectrum in lone), _axis_of)
    return stacks + [_gather(spectra) for spectra in sets.values()]


def _axis_of(spectrum: Spectrum) -> tuple[object, ...]:
    return spectrum.x.tobytes(), spectrum.unit, spectrum.laser_nm, spectrum.instrument


def _completed(spectrum: Spectrum, usual: Spectrum) -> Spectrum:
    """A table's blank cells are left out of its spectra. One that lacks some points of the usual axis gets NaN."""
    if len(spectrum.x) >= len(usual.x) or not np.array_equal(usual.x[has := np.isin(usual.x, spectrum.x)], spectrum.x):
        return spectrum
    y = np.full(len(has), np.nan)
    y[has] = spectrum.y
    return spectrum.replace(x=usual.x, y=y)


def _gather(spectra: list[Spectrum]) -> Stack:
    first, columns = spectra[0], columns_of([spectrum.metadata for spectrum in spectra])
    places = {key: numbers for key in (*SPACE, "time") if (numbers := numbers_if_all(columns.get(key, [])))}
    shared = {key: cells[0] for key, cells in columns.items() if key not in places and len(set(cells)) == 1}
    own = {key: places.get(key, cells) for key, cells in columns.items() if key not in shared}
    rows = [spectrum.y for spectrum in spectra]
    stack = Stack(first.x, rows, None, first.unit, first.laser_nm, first.instrument, metadata=shared, columns=own)
    return with_names(with_positions(stack), [spectrum.name for spectrum in spectra])


def with_names(stack: Stack, names: list[str | None]) -> Stack:
    """The stack with a name for each spectrum, or with one name if they are all the same."""
    return stack.replace(name=names[0]) if len(set(names)) == 1 else stack.replace(names=names)


# Telling a file's samples from the dark, reference and summary spectra that are saved with them.

LEFT_OUT = "left_out"  # the key of the metadata that names what a file holds beside the spectra that were read
SUMMARY = r"(?:grand |sub-?)?totals?|sum|summe|gesamt|somme|suma|^std$|stdev|st\.? ?dev\.?|合计|合計"
_DARK = (
    r"dark(?: (?:current|frame|noise))?|background|baseline|^bg$|bkg|dunkel\w*|untergrund|hintergrund|oscuro|暗|背景"
)
_REFERENCE = r"(?:white |light )?(?:reference|ref)|referenz\w*|r[eé]f[eé]rence|referencia|参比"
_PART = re.compile(rf"(?<![^\W_])(?:({_DARK})|{_REFERENCE}|{SUMMARY})(?![^\W\d_])")


class Exported(list[Block]):
    """Spectra that ramandb wrote. They come back as they were, whatever they are called."""


def keep_samples(blocks: Sequence[Block], options: Options) -> Sequence[Block]:
    """The spectra that are of samples. With `y_column="all"`, or if there is nothing else, the others stay too.

    Those are then named after the file, so that the darks of many files do not become one substance.
    """
    own = (block.names for block in blocks if isinstance(block, Stack) and block.names is not None)
    names = {fold_text(name) for name in {block.name for block in blocks}.union(*own) if name}
    parts = {name for name in names if is_auxiliary(name, names)}
    if not parts:
        return blocks
    spectra = spectra_of(blocks)
    others = {at: each.name for at, each in enumerate(spectra) if each.name and fold_text(each.name) in parts}
    if len(others) < len(spectra) and str(options.y_column).lower() != "all":
        left_out = dict.fromkeys(others.values())
        samples = (each for at, each in enumerate(spectra) if at not in others)
        return [each.replace(metadata=with_left_out(each.metadata, left_out)) for each in samples]
    for at, name in others.items():
        spectra[at] = spectra[at].replace(name=None, metadata={**spectra[at].metadata, "part": name})
    return spectra


def with_left_out(notes: Mapping[str, str], names: Iterable[str]) -> dict[str, str]:
    """The notes, with these names added to the list of what was left out."""
    listed = "; ".join(filter(None, [notes.get(LEFT_OUT), *itertools.islice(names, MAX_TEXT)]))
    listed = listed if len(listed) <= MAX_TEXT else listed[: MAX_TEXT - 1] + "…"
    return {**notes, LEFT_OUT: listed} if listed else dict(notes)


def is_auxiliary(name: str, names: Container[str] = ()) -> bool:
    """Whether the name is that of a dark, reference or summary spectrum, among the file's other `names`.

    "dark spectrum 2" is, and "quartz (dark)" beside "quartz"; "dark glass" and "quartz reference" are samples.
    """
    if not (found := _PART.search(name := fold_text(name))):
        return False
    rest = (name[: found.start()] + name[found.end() :]).strip(" _-:,()[]")
    return not name_from_title(rest) or bool(found[1] and rest.removesuffix("spectrum").strip(" _-:,()[]") in names)
