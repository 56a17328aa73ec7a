"""What a column holds, going by its heading."""

import enum
import functools
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ramandb_spectra.core import Floats, FormatError
from ramandb_spectra.formats.blocks import is_auxiliary
from ramandb_spectra.formats.header import Header, Options, is_name_key, name_from_title
from ramandb_spectra.formats.units import DETECTOR_RANGE_NM, SHIFT, fold_text, symbol_in, unit_in, unlabelled_unit


class ColumnRole(enum.IntEnum):
    """Kinds of column beside the axis. Where a table has several stages of one measurement, the highest is read."""

    AUXILIARY = 0
    ABSORPTION = 1
    RAW = 2
    UNKNOWN = 3
    SCALED = 4
    INTENSITY = 5
    PROCESSED = 6


SPAN_SLACK = 0.05  # share of its length by which an axis may differ from a range that the header states
_STEP = r"(?:\w+ )?(?:correction|subtraction|removal|processing)"
_PROCESSED = re.compile(
    r"\b(?:processed|preprocessed|proc|result|corrected|corr|subtracted|sub|minus|removed|calibrated|net|final|"
    rf"baselined|(?:with|after) {_STEP}|without (?:dark|background|baseline)|korrigiert\w*|corrig[eé]+|corregid[ao])\b"
    r"|扣|校正|補正"
)
_RAW = re.compile(
    rf"\b(?:raw|roh\w*|brute?|original|(?:before|without|no) {_STEP}|with (?:dark|background|baseline)$|"
    r"(?:un|non ?|not )(?:processed|corrected|calibrated))\b|原始"
)
_DIFFERENCE = re.compile(r"(?i)(?<=[a-z)]) ?[-−] ?(?=(?:dark|background|baseline|bg|blank)\W*$)")
_OTHER_QUANTITY = re.compile(r"\b(?:time|temperature|theta|angle|m z|mass|ppm|[kmg]?hz|kev|voltage|distance)\b|θ")
_NO_NAME = re.compile(r"(?:[a-z]|(?:col|column|var|v|field|unnamed) ?\d+)?")
_INTENSITY = re.compile(
    r"intens|\b(?:int|counts?|cnts?|cts|cps|signal|adu|amplitude|scope|a u|au|arb)\b|[强強]度|интенсивн"
)
_SCALED = re.compile(r"\b(?:norm(?:ali[sz]\w+|ed|iert\w*)?|scaled|smooth\w*|filtered)\b")
_ABSORPTION = re.compile(r"absorb|transmi|reflect|\babs\b(?<!intensity abs)(?! intensity)|% ?t|\bt ?%|kubelka")
_UNCERTAINTY = re.compile(
    r"\b(?:err|error|errors|std(?! \d| [a-z]\b)|stdev|stddev|sd|sigma|deviation|variance|uncertainty|"
    r"residuals?|snr|ratio|factor|fit|fitted|peak \d+|(?:subtracted|estimated) (?:baseline|background))\b"
)
_AUXILIARY_WORDS = {
    "dark", "dunkel", "background", "bg", "bkg", "baseline", "reference", "ref", "blank", "noise", "weight",
    "weights", "flag", "flags", "mask", "saturated", "temperature", "temp", "time", "timestamp", "index", "idx",
    "no", "nr", "id", "row", "point", "points", "pixel", "pixels", "frame", "channel", "irradiance", "exposure",
    "integration", "power", "laser", "quality", "fwhm", "width", "area", "unnamed", "response", "correction",
    "暗", "背景", "基线", "暗电流", "min", "max", "gain",
}  # fmt: skip
_FILLER_WORDS = {
    "sample", "raman", "spectrum", "spectra", "spectral", "data", "value", "values", "y", "i", "ccd",
    "detector", "relative", "rel", "units", "unit", "for", "of", "per", "s", "ms", "sec", "c", "w", "cm", "nm",
    "mw", "number", "level", "current", "measured", "mean", "average", "avg", "absolute", "arbitrary", "axis",
    "scan", "reading", "measurement", "adc", "light",
}  # fmt: skip
_FILLER_PHRASE = re.compile(rf"\b(?:a u|non|not|(?:before|after|with|without) {_STEP}|with|without)\b|% ?t\w*|\bt ?%")
_COORDINATE = re.compile(
    r"(?:stage |pos |position )?([xyz])(?: pos| position| coord\w*)?|(?:elapsed )?(time|t)(?:stamp)?"
)
_SPREAD = r"sd|std|std? ?dev|standard (?:deviation|error)|err|error|uncertainty"
_STAGE_SUFFIX = re.compile(
    rf"(.+?) (raw|dark|background|baseline|fit|peak \d+|{_SPREAD}|mean|intensity|counts|"
    r"(?:dark |background |baseline )?(?:processed|corrected|subtracted))"
)
_COUNTER = re.compile(r"(?:frame|row|channel|pixel|index|id|no|nr|y|i|value|unnamed)(?: \d+)+")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


@functools.lru_cache(maxsize=4096)
def _words(heading: str) -> str:
    heading = _DIFFERENCE.sub(" minus ", heading[:200])
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])", " ", heading)
    return " ".join(re.findall(r"[^\W_]+|%", fold_text(heading)))


def sample_words(heading: str) -> list[str]:
    """The words that are not among those of instruments' headings, and so name a sample."""
    words = _FILLER_PHRASE.sub(" ", _words(_BRACKETS.sub(" ", heading))).split()
    words = [word for word in words if not (word.isdigit() or word in _AUXILIARY_WORDS or word in _FILLER_WORDS)]
    stages = (_RAW, _PROCESSED, _SCALED, _INTENSITY, _ABSORPTION)
    return [word for word in words if not any(stage.search(word) for stage in stages)]


@functools.lru_cache(maxsize=4096)
def role(heading: str) -> ColumnRole:
    """The kind of column that goes by this heading. "Dark" is auxiliary, and "Dark green glass" a sample."""
    words = _words(heading)
    if _UNCERTAINTY.search(words):
        return ColumnRole.AUXILIARY
    if _PROCESSED.search(words) and (" minus " in words or not _RAW.search(words)):
        return ColumnRole.PROCESSED
    if _ABSORPTION.search(words):
        return ColumnRole.ABSORPTION
    outside_brackets = _words(_BRACKETS.sub(" ", heading)).split()
    if _AUXILIARY_WORDS.intersection(outside_brackets) and not sample_words(heading) and not words[:1].isdigit():
        return ColumnRole.RAW if re.search(r"\b(?:with|without|before)\b", words) else ColumnRole.AUXILIARY
    for kind, pattern in ((ColumnRole.RAW, _RAW), (ColumnRole.SCALED, _SCALED), (ColumnRole.INTENSITY, _INTENSITY)):
        if pattern.search(words):
            return kind
    return ColumnRole.INTENSITY if words in ("y", "i", "spectrum", "raman", "value", "y axis") else ColumnRole.UNKNOWN


def treatment(heading: str) -> frozenset[str]:
    """The words that say what was done to a processed column."""
    return frozenset(w for w in _words(heading).split() if w in _AUXILIARY_WORDS or _PROCESSED.search(w))


def without_unit(heading: str) -> str:
    """The heading less a unit in brackets, unless that is all of it."""
    return _BRACKETS.sub(lambda found: "" if is_unit(found[0]) else found[0], heading[:200]).strip() or heading


def is_signal(heading: str) -> bool:
    """Whether the heading says "Raw", "Intensity", "Corrected" or the like, and cannot be a sample's name."""
    heading = without_unit(heading)
    if role(heading) not in (ColumnRole.RAW, ColumnRole.INTENSITY, ColumnRole.PROCESSED) or sample_words(heading):
        return False
    return not re.fullmatch(r"(?:final|net|result|sub|au)[ \d]*", _words(heading))


def is_no_sample(heading: str) -> bool:
    """Whether the heading is that of a dark or reference spectrum or of a statistic, whatever stands beside it."""
    words = _words(without_unit(heading))
    part = role(heading) == ColumnRole.AUXILIARY and not sample_words(heading) and any(map(is_auxiliary, words.split()))
    return part or bool(re.fullmatch(f"{_SPREAD}|min|max|fit|fitted|residuals?", words))


def sample_and_stage(heading: str) -> tuple[str, ColumnRole]:
    """The two parts of a heading such as "PET raw". "Raw milk" is a sample's whole name."""
    found = _STAGE_SUFFIX.fullmatch(words := _words(without_unit(heading)))
    sample, stage = (found[1], role(found[2])) if found else (words, ColumnRole.UNKNOWN)
    return sample, ColumnRole.INTENSITY if stage == ColumnRole.UNKNOWN else stage


def sample_name(heading: str) -> str | None:
    """The heading as the name of a sample, less any unit; None if it only says what kind of column this is."""
    name = without_unit(heading)
    if re.fullmatch(r"(?i)[\d.,]+ ?%|blank", name):
        return name
    unspecific = (ColumnRole.AUXILIARY, ColumnRole.ABSORPTION, ColumnRole.UNKNOWN)
    numbered = re.search(r"\d", name) and role(name) in unspecific
    telling = sample_words(heading) or (numbered and not _COUNTER.fullmatch(_words(name)))
    if not telling or "spec.data" in heading.lower():
        return None
    return name_from_title(re.sub(r"(?i)[\s_:-]+(?:intensity|counts|processed)\s*$", "", name))


def sample_names(headings: Sequence[str]) -> list[str | None]:
    """Each heading as a sample's name. Beside other samples' names, "ABS", "Blank" or "Test" counts as one too."""
    names = list(map(spectrum_name, headings))
    stages = {role(heading) for heading in headings if is_signal(heading)}
    if len(stages) > 1 or all(not name or is_auxiliary(name) for name in names):
        return names
    return [name or without_unit(heading) or None for name, heading in zip(names, headings, strict=True)]


def spectrum_name(label: str) -> str | None:
    """As `sample_name`, but "Dark" keeps its name, by which `keep_samples` tells it from the samples."""
    return sample_name(label) or (name_from_title(label) if is_auxiliary(label) else None)


@functools.lru_cache(maxsize=4096)
def axis_rank(heading: str) -> int:
    """The preference for this heading as the axis: 4 shift, 3 wavenumber, 2 wavelength or energy, 1 pixel, or 0."""
    unit, label = unit_in(heading), fold_text(heading)
    if unit is None or re.search(r"\d ?nm|laser|excitation|fwhm|width", label) or _INTENSITY.search(_words(heading)):
        return 3 if unit is None and re.fullmatch(r"\W*wave\W*", label) else 0
    if unit == "um" and "wave" not in label:
        return 0
    return 4 if unit == "cm-1" and re.search(SHIFT, label) else {"cm-1": 3, "pixel": 1}.get(unit, 2)


def axis_unit(axis: Floats, heading: str, header: Header, options: Options) -> str:
    """The unit from the heading if the values fit it, else from the preamble, else from the values."""
    if not len(axis):
        raise FormatError("the column of the axis has no numbers; set `x_column`", option="x_column")
    if not axis_rank(heading) and _OTHER_QUANTITY.search(_words(heading)):
        raise FormatError(
            f"the axis is {heading[:40]!r}, not Raman shift; set `x_column` or `unit` if that is wrong",
            option="x_column",
        )
    unit = symbol_in(heading) if axis_rank(heading) or options.x_column else None
    if unit is None:
        unit = unit_in(heading) if axis_rank(heading) else None
        if unit == "pixel" and (axis != np.round(axis)).any():
            unit = None
        if unit == "nm" and not DETECTOR_RANGE_NM[0] < axis.min() <= axis.max() < DETECTOR_RANGE_NM[1]:
            unit = None
    slack = SPAN_SLACK * np.ptp(axis)
    spanned = (its for its, low, high in header.spans if abs(low - axis.min()) + abs(high - axis.max()) < 2 * slack)
    return unit or header.unit or next(spanned, None) or unlabelled_unit(axis, options.laser_nm or header.laser_nm)


def is_generic(heading: str) -> bool:
    """Whether the heading is blank, or one such as "B" or "Column2"."""
    return bool(_NO_NAME.fullmatch(_words(heading)))


def coordinate(heading: str) -> str | None:
    """The metadata key (x, y, z or time) for a column that says where or when a spectrum was taken."""
    found = _COORDINATE.fullmatch(re.sub(r" (?:[uμm]m|s|ms|sec|min)$", "", _words(_BRACKETS.sub(" ", heading))))
    return found and (found[1] or "time")


def place_key(heading: str) -> str:
    """The metadata key for a column that has one value for each spectrum."""
    return coordinate(heading) or heading.lower()[:40]


def unnamed_coordinates(first: Floats) -> list[str]:
    """What the leading columns of a map are when it does not say: a single one that starts at 0 is time."""
    return ["time"] if len(first) == 1 and first[0] == 0 else ["x", "y", "z"][: len(first)]


def name_column(headings: Mapping[int, str]) -> int | None:
    """Of these columns of text, the one that is meant for names. Without such a heading, the first that has none."""
    meant = [column for column, heading in headings.items() if is_name_key(heading)]
    # The name of a file or an id tells spectra apart, but a column beside it may say what they are of.
    meant.sort(key=lambda column: bool(re.search(r"\b(?:file\w*|id)\b", _words(headings[column]))))
    return next(iter(meant + [column for column, heading in headings.items() if is_generic(heading)]), None)


def labspec_coordinate(kind: str) -> str:
    """The metadata key for one of LabSpec's scanned axes. Those of a rotated map are "XA" and "YA"."""
    return place_key(re.sub("(?<=^[XYZ])A$", "", kind)) or "position"


def is_unit(cell: str) -> bool:
    """Whether the cell is a unit and nothing else."""
    bare = re.sub(r"[\W\d_]|rel|ccd|units?", "", fold_text(cell))
    return bool(re.fullmatch("|cm|nm|ev|au|arb|arbitrary|countss?|cnt|cts|cps|adu|s", bare))


def is_known(heading: str) -> bool:
    """Whether the heading is one that a table of spectra would have."""
    names_a_signal = role(heading) not in (ColumnRole.UNKNOWN, ColumnRole.AUXILIARY)
    return names_a_signal or bool(axis_rank(heading) or symbol_in(heading))
