"""Tell a file's samples from the dark, reference and summary spectra that are saved with them."""

import itertools
import re
from collections.abc import Container, Iterable, Mapping, Sequence

from ramandb_spectra.core.stack import Stack
from ramandb_spectra.formats.blocks import Block, spectra_of
from ramandb_spectra.formats.header import MAX_TEXT, Options, name_from_title
from ramandb_spectra.formats.units import fold_text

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
    parts = {name for name in names if is_part(name, names)}
    if not parts:
        return blocks
    spectra = spectra_of(blocks)
    samples = [spectrum for spectrum in spectra if fold_text(spectrum.name or "") not in parts]
    if samples and str(options.y_column).lower() != "all":
        others = dict.fromkeys(each.name for each in spectra if each.name and fold_text(each.name) in parts)
        return [each.replace(metadata=with_left_out(each.metadata, others)) for each in samples]
    return [
        each.replace(name=None, metadata={**each.metadata, "part": each.name})
        if fold_text(each.name or "") in parts
        else each
        for each in spectra
    ]


def with_left_out(notes: Mapping[str, str], names: Iterable[str]) -> dict[str, str]:
    """The notes, with these names added to the list of what was left out."""
    listed = "; ".join(filter(None, [notes.get(LEFT_OUT), *itertools.islice(names, MAX_TEXT)]))
    listed = listed if len(listed) <= MAX_TEXT else listed[: MAX_TEXT - 1] + "…"
    return {**notes, LEFT_OUT: listed} if listed else dict(notes)


def is_part(name: str, names: Container[str] = ()) -> bool:
    """As "dark spectrum 2" is, and "quartz (dark)" beside "quartz", but not "dark glass" or "quartz reference"."""
    if not (found := _PART.search(name := fold_text(name))):
        return False
    rest = (name[: found.start()] + name[found.end() :]).strip(" _-:,()[]")
    return not name_from_title(rest) or bool(found[1] and rest.removesuffix("spectrum").strip(" _-:,()[]") in names)
