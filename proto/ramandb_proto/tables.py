"""The table of each result: its columns, what they mean, and how to get their values.

`--csv`, the console's downloads, `to_frame`, the display in a notebook and docs/reference/csv.md all come from these.
A column reads fields and no properties, because the console sends its results back as JSON.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TextIO

import numpy as np

from ramandb_spectra.formats.results import write_results

# A result after the label of its file. A third item may hold its coordinates.
Labelled = tuple[str | None, Any] | tuple[str | None, Any, Any]
Row = SimpleNamespace  # the values that the columns of one row can read
_Rows = Callable[[Any], Iterable[Row | list[Any]]]


def _row(result: Any, **more: Any) -> Row:
    """A row with the fields of a result, and these further values."""
    return Row(**vars(result) | more)


@dataclass(frozen=True)
class TableColumn:
    """`value` gives a row's cell, which is by default its field of the column's name.

    `rounding` shortens a number in the command line's files; data frames and the console's downloads have it in full.
    `names` makes this a run of columns: it gives their names for a result, and `value` then gives a cell for each.
    """

    name: str
    meaning: str
    value: Callable[[Any], Any] | None = None
    rounding: Callable[[float], float | None] | None = None
    names: Callable[[Any], Sequence[str]] | None = None

    def reader(self, rounded: bool) -> Callable[[Any], Any]:
        value, rounding = self.value or operator.attrgetter(self.name), self.rounding
        if not (rounded and rounding):
            return value
        return lambda row: None if (number := value(row)) is None else rounding(number)


@dataclass(frozen=True)
class ResultTable:
    """`name` heads its section in the manual, and `about` says what a row is.

    `rows` gives those of one result. Where the result is an array already, a row is the list of its cells.
    """

    name: str
    about: str
    columns: Sequence[TableColumn]
    rows: _Rows

    def write(self, path: Path, results: Sequence[Labelled]) -> None:
        """Write the results as a CSV file."""
        write_results(path, self.header(results), self.lines(results))

    def header(self, results: Sequence[Labelled] = ()) -> list[str]:
        header: list[str] = []
        for column in self.columns:
            runs = [column.names(result) for _, result, *_ in results] if column.names else [[column.name]]
            longest = max(runs, key=len, default=[])  # a fit without peaks has no deconvolved columns
            header += longest
        return header

    def lines(self, results: Iterable[Labelled], *, rounded: bool = True) -> Iterator[list[Any]]:
        """The cells of each row of each result."""
        readers = [(column.reader(rounded), column.names) for column in self.columns]
        for source, result, *more in results:
            for row in self.rows(result):
                if isinstance(row, list):
                    yield row
                    continue
                vars(row).update(source=source, place=more[0] if more else getattr(result, "place", {}))
                yield [cell for read, is_run in readers for cell in (read(row) if is_run else [read(row)])]


TABLES: list[ResultTable] = []  # all those below, in their order, for the manual


def _table(name: str, about: str, *columns: TableColumn, rows: _Rows = lambda result: [_row(result)]) -> ResultTable:
    TABLES.append(table := ResultTable(name, about, columns, rows))
    return table


def _decimals(places: int) -> Callable[[float], float]:
    return lambda number: round(number, places)


def _digits(count: int) -> Callable[[float], float | None]:
    """Rounds to significant digits. NaN becomes an empty cell."""
    return lambda number: None if math.isnan(number) else float(f"{number:.{count}g}")


_SOURCE = TableColumn("source", "the file, and which of its spectra if it has several")

# Answers


def _match(answer: Any) -> str | None:
    """Only a matched scan has a name, so that a guess is never read as an answer."""
    return answer.hits[0].name if answer.verdict == "matched" else None


def _of(part: str, read: Callable[[Any], Any] | str) -> Callable[[Any], Any]:
    """A reader of one part of a row, which may be None."""
    value = operator.attrgetter(read) if isinstance(read, str) else read
    return lambda row: None if (found := getattr(row, part)) is None else value(found)


def _of_hit(rank: int, field: str) -> Callable[[Any], Any]:
    return lambda row: getattr(row.hits[rank - 1], field) if len(row.hits) >= rank else None


def _candidates(row: Row) -> str:
    return "; ".join(hit.name for hit in row.candidates)


def _blend(row: Row) -> str:
    return " + ".join(f"{part.name} {part.fraction:.0%}" for part in row.components)


_SIGNAL_TO_NOISE = _of("quality", "signal_to_noise")
_VERDICT = TableColumn("verdict", "`matched`, `ambiguous`, `unknown` or `rejected`")
_MATCH = TableColumn("match", "the substance's name, only if the verdict is `matched`", _match)
_SCORE = TableColumn("score", "the best substance's score, whatever the verdict", _of_hit(1, "score"), _decimals(4))
_REASON = TableColumn("reason", "the grounds for the verdict")
_CANDIDATES = TableColumn("candidates", "the names offered, likeliest first, with `; ` between them", _candidates)
_GROUP = TableColumn("group", "the group that all the candidates belong to")
_RANKING = [
    _VERDICT,
    _MATCH,
    TableColumn("first_hit", "the best substance, whatever the verdict", _of_hit(1, "name")),
    _SCORE,
    TableColumn("lead", "that score less the next substance's", rounding=_decimals(4)),
    TableColumn("second_hit", "the next substance", _of_hit(2, "name")),
    TableColumn("signal_to_noise", "the signal-to-noise ratio of the clearest band", _SIGNAL_TO_NOISE, _decimals(1)),
    _REASON,
]
_ALTERNATIVES = [
    TableColumn("probability", "the probability of the first hit", _of_hit(1, "probability"), _decimals(3)),
    _CANDIDATES,
    _GROUP,
    TableColumn("components", "the parts of a blend, each with its share of the signal", _blend),
]
ANSWER_COLUMNS = [*_RANKING, *_ALTERNATIVES]
_AXES = ("x", "y", "z", "time")
_COORDINATES = [
    TableColumn(axis, "its coordinates in a map or a series", _of("place", operator.methodcaller("get", axis)))
    for axis in _AXES
]
IDENTIFY = _table("identify", "A row for each spectrum.", _SOURCE, *ANSWER_COLUMNS, *_COORDINATES)
STREAM = _table(
    "stream",
    "A row for each scan. With `--watch`, rows are appended. `--expect` adds `check`, `check_reason` and `detectable` "
    "at the end. `--model` adds each analyte's value and error, `outside` and `outside_reason`.",
    _SOURCE,
    *_RANKING,
    TableColumn("position", "the scan's position in the log"),
    TableColumn("enrolled_as", "the substance that it was enrolled as", lambda row: row.name if row.enrolled else None),
    *_ALTERNATIVES,
)


def stream_table(checked: bool = False, model: Any = None) -> ResultTable:
    """`STREAM` with the columns of a check, and those of an `AmountModel`, if the stream asks for them."""

    def amount(name: str, analyte: Any, field: str) -> TableColumn:
        def value(row: Row) -> float | None:
            found = row.amounts and row.amounts.amounts.get(analyte.name)
            # A new model of the same name, in other units, may have come since the header was written.
            return getattr(found, field) if found and found.unit == analyte.unit else None

        return TableColumn(name, "", value)

    columns = list(STREAM.columns)
    if checked:
        fields = {"check": "outcome", "check_reason": "reason", "detectable": "detectable"}
        columns += [TableColumn(name, "", _of("check", field)) for name, field in fields.items()]
    if model:
        for each in model.analytes:
            title = f"{each.name} ({each.unit})" if each.unit else f"{each.name} value"
            columns += [amount(title, each, "value"), amount(f"{each.name} error", each, "error")]
        fields = {"outside": "outside", "outside_reason": "reason"}
        columns += [TableColumn(name, "", _of("amounts", field)) for name, field in fields.items()]
    return replace(STREAM, columns=columns)


SCANS = _table(
    "scans",
    "A row for each logged scan. After these come its amounts with their errors, and a column for each metadata key.",
    TableColumn("position", "its position in the log"),
    TableColumn("logged", "when it was logged, in UTC", lambda row: row.time),
    TableColumn("measured", "when it was measured, if its metadata says"),
    TableColumn("instrument", "as given"),
    TableColumn("label", "the name that it came with"),
    replace(_VERDICT, meaning="as it stands now; a labelled scan is `matched`"),
    TableColumn("name", "the present name of its substance"),
    TableColumn("group", "that one's group, or the group of all its candidates"),
    TableColumn("labelled_by", "who said what it was"),
    TableColumn("candidates", "the names that the latest answer offers", _of("now", _candidates)),
    TableColumn("probability", "of that answer's first hit", _of("now", _of_hit(1, "probability"))),
    TableColumn("score", "of the same", _of("now", _of_hit(1, "score"))),
    TableColumn("first_verdict", "the verdict when it was logged", _of("then", "verdict")),
    TableColumn("first_match", "the name that it matched then", _of("then", _match)),
    TableColumn("check", "`passed`, `failed`, `inconclusive` or `voided`", _of("check", "outcome")),
    TableColumn("expected", "the substance that it was checked as", _of("check", "expected")),
    TableColumn("notes", "with a bar between them", lambda row: " | ".join(map(str, row.notes))),
    TableColumn("similarity", "in a search by likeness"),
)
_SCAN_READERS = {column.name: column.reader(rounded=False) for column in SCANS.columns}


def scan_cells(scan: Any) -> dict[str, Any]:
    """A `LoggedScan`'s row. An amount that was outside its model is left empty."""
    cells = {name: str(cell) if isinstance(cell := read(scan), str) else cell for name, read in _SCAN_READERS.items()}
    for name, amount in scan.amounts.amounts.items() if scan.amounts and not scan.amounts.outside else ():
        cells |= {f"{name} ({amount.unit or 'value'})": amount.value, f"{name} error": amount.error}
    return cells | {f"metadata.{key}" if key in cells else key: text for key, text in scan.metadata.items()}


def write_scans(target: Path | TextIO, scans: Iterable[Any]) -> None:
    rows = list(map(scan_cells, scans))
    header = list(dict.fromkeys([*_SCAN_READERS, *(name for row in rows for name in row)]))
    write_results(target, header, ([row.get(name) for name in header] for row in rows))


EVALUATE = _table(
    "evaluate",
    "A row for each spectrum tried.",
    TableColumn("source", "the file, or `reference ID`", lambda row: row.source or f"reference {row.reference_id}"),
    TableColumn("label", "the right answer"),
    TableColumn("held", "`True` if the search had a reference of that substance"),
    _VERDICT,
    TableColumn("answer", "the first hit, whatever the verdict"),
    TableColumn("score", "its score"),
    TableColumn("rank", "the right substance's place among the first five hits; empty if it is not among them"),
    TableColumn("pearson_rank", "the same for a search by Pearson correlation"),
    _REASON,
    TableColumn("probability", "the probability of the first hit"),
    replace(_CANDIDATES, value=lambda row: "; ".join(row.candidates)),
)

# Mixtures, checks and amounts


def _component_rows(found: Any) -> Iterator[Row]:
    whole = {"method": found.method, "explained": found.explained, "warnings": found.warnings}
    yield from (_row(part, **whole) for part in found.components)
    if found.resembles or not found.components:
        unknown = found.unknown_fraction if found.resembles else None
        yield Row(name=None, fraction=unknown, coefficient=None, reference_id=None, **whole)


def _standard_rows(model: Any) -> Iterator[Row]:
    for each in model.analytes:
        for at, name in enumerate(model.standards):
            yield _row(each, standard=name or at + 1, known=each.known[at], predicted=each.predicted[at])


_WARNINGS = TableColumn("warnings", "any warnings, with a bar between them", lambda row: " | ".join(row.warnings))
UNMIX = _table(
    "unmix",
    "A row for each component, and one without a name for an unknown share. A scan without any gets one row, with the "
    "component's cells empty.",
    _SOURCE,
    TableColumn("method", "the method used"),
    TableColumn("name", "the substance"),
    TableColumn("fraction", "its share of the fitted signal, which is not a concentration"),
    TableColumn("coefficient", "the height of its strongest band over that of the scan's"),
    TableColumn("reference_id", "its main reference"),
    TableColumn("explained", "the share of the scan that the whole fit explains"),
    _WARNINGS,
    *_COORDINATES,
    rows=_component_rows,
)
_OUTCOME = [
    TableColumn("outcome", "`passed`, `failed` or `inconclusive`"),
    TableColumn("reason", "the grounds for that"),
]
_MISFIT = [
    TableColumn("deviation", "the largest misfit"),
    TableColumn("detectable", "the share of foreign signal that is caught 95 times in 100"),
]
CHECK = _table(
    "check",
    "A row for each spectrum.",
    _SOURCE,
    TableColumn("expected", "the substance that it should be"),
    *_OUTCOME,
    TableColumn("found", "substances there instead or besides", lambda row: " | ".join(one.name for one in row.found)),
    *_MISFIT,
    TableColumn("operator", "as given"),
    TableColumn("lot", "as given"),
    TableColumn("position", "its position in the log, if it was logged"),
    _WARNINGS,
    *_COORDINATES,
)
CHECK_TRIALS = _table(
    "evaluate, for a substance",
    "A row for each of its references, and then for each other substance that is listed.",
    TableColumn("name", "the substance"),
    TableColumn("reference_id", "its reference that was checked"),
    *_OUTCOME,
    *_MISFIT,
    rows=lambda result: map(_row, result.own + result.others),
)
STANDARDS = _table(
    "amounts show",
    "A row for each analyte and standard.",
    TableColumn("standard", "the scan"),
    TableColumn("analyte", "what is measured", lambda row: row.name),
    TableColumn("unit", "the unit of the amounts"),
    TableColumn("known", "its known amount"),
    TableColumn("predicted", "its amount in cross-validation, by the models that did not see its sample"),
    rows=_standard_rows,
)
AMOUNTS = _table(
    "amounts predict",
    "A row for each spectrum and analyte.",
    _SOURCE,
    TableColumn("model", "the model's name"),
    TableColumn("model_id", "its id"),
    TableColumn("analyte", "what is measured"),
    TableColumn("value", "the amount"),
    TableColumn("error", "its standard deviation"),
    TableColumn("unit", "the unit of both"),
    TableColumn("detected", "whether it reaches the detection limit"),
    TableColumn("outside", "whether the scan is an outlier: unlike the standards, or beyond their range"),
    TableColumn("reason", "why it is outside"),
    *_COORDINATES,
    rows=lambda found: (_row(amount, analyte=name, **vars(found)) for name, amount in found.amounts.items()),
)

# Maps


def size_unit(found: Any) -> str:
    """The unit of a length, an area or a volume, by the number of the map's dimensions."""
    return found.unit + ("", "²", "³")[found.dimensions - 1] if found.unit == "µm" else found.unit


def _image_names(found: Any) -> list[str]:
    return [each.label for each in found.components] + [each.name for each in (*found.substances, *found.bands)]


def _pixel_rows(found: Any) -> Iterator[list[Any]]:
    answers = {each.number: (each.number, each.verdict, _match(each)) for each in found.particles}
    answers |= {0: (None, "background", None), -1: (None, "missing", None)}
    every = (*found.components, *found.substances, *found.bands)
    images = [getattr(each, field).tolist() for field in ("abundance", "error") for each in every]
    pixels = zip(found.labels.tolist(), found.positions.tolist(), *images, strict=True)
    for number, (label, place, *values) in enumerate(pixels, 1):
        yield [number, *map(_MEASURE, place), *answers[label], *map(_SINGLE, values)]


_MEASURE = _digits(9)  # drops the rounding error of sums of steps
_SINGLE = _digits(6)  # all that a 32-bit float holds
_SIZE = "its [size](../how-to/maps.md#particles), where the map has so many dimensions"
PARTICLES = _table(
    "map",
    "A row for each particle, the largest first, with the answer for its mean spectrum.",
    TableColumn("particle", "its number", lambda row: row.number),
    _VERDICT,
    _MATCH,
    _CANDIDATES,
    _GROUP,
    replace(_SCORE, rounding=_digits(4)),
    *(TableColumn(axis, "its centre, where the map has that coordinate", rounding=_MEASURE) for axis in _AXES),
    *(TableColumn(size, _SIZE, rounding=_MEASURE) for size in ("area", "length", "width", "volume")),
    TableColumn("unit", "of positions and lengths: `µm`, `s`, `pixel`, or empty if the spectra are only numbered"),
    TableColumn("pixels", "how many spectra it has"),
    TableColumn("at_edge", "1 if it touches the edge of the map", lambda row: int(row.at_edge)),
    TableColumn("enrolled_as", "with `--enrol`, the provisional substance that it became or joined"),
    _REASON,
    rows=lambda found: (_row(each, unit=found.unit) for each in found.particles),
)
PARTICLE_COUNTS = _table(
    "map, by substance",
    "A row for each substance, and one for each other verdict and group.",
    replace(_MATCH, value=lambda row: row.name),
    _VERDICT,
    _GROUP,
    TableColumn("count", "how many particles"),
    TableColumn("size", "their total area; their length on a line, or volume in a volume", rounding=_MEASURE),
    TableColumn("size_unit", "the unit of that"),
    TableColumn("share", "that size over all the particles' size", rounding=_MEASURE),
    TableColumn("coverage", "that size over the map's", rounding=_MEASURE),
    TableColumn(
        "length CLASS",
        "how many are in each size class",
        lambda row: row.by_size,
        names=lambda found: [f"length {label}" for label in found.size_labels],
    ),
    rows=lambda found: (_row(each, size_unit=size_unit(found)) for each in found.summary),
)
PIXELS = _table(
    "map, by pixel",
    "A row for each spectrum.",
    TableColumn("spectrum", "its number in the file"),
    TableColumn("AXIS", "its coordinates", names=lambda found: found.axes),
    TableColumn("particle", "the particle that it is in"),
    TableColumn("verdict", "that particle's verdict; outside any, `background` or `missing`"),
    TableColumn("match", "that particle's name, if it is matched"),
    TableColumn("IMAGE", "its value in the image of each component, substance and band", names=_image_names),
    TableColumn("IMAGE error", "the standard error of each", names=lambda f: [f"{a} error" for a in _image_names(f)]),
    rows=_pixel_rows,
)

# Clusters and peaks


def _distance_rows(found: Any) -> Iterator[list[Any]]:
    from scipy.spatial.distance import squareform

    for member, distances in zip(found.members, squareform(found.distances), strict=True):
        yield [member, *(None if math.isnan(distance) else distance for distance in np.round(distances, 6).tolist())]


def _peak_rows(fit: Any) -> Iterator[Row]:
    for at, peak in enumerate(fit.peaks):
        deconvolved = [getattr(fit.deconvolved[at], name) for name in _DECONVOLVED] if fit.deconvolved else []
        yield _row(peak, deconvolved=deconvolved, reduced_chi_square=fit.reduced_chi_square)


def _with_error(name: str, meaning: str) -> list[TableColumn]:
    return [TableColumn(name, meaning), TableColumn(f"{name}_error", meaning)]


DISTANCES = _table(
    "cluster",
    "A square matrix, with a row for each reference.",
    TableColumn("Reference", "the row's reference, by name and id"),
    TableColumn(
        "NAME (ID)",
        "the distance per bit to each reference; empty where the two share too little range",
        names=lambda found: list(map(str, found.members)),
    ),
    rows=_distance_rows,
)
_DECONVOLVED = ("height", "height_error", "fwhm", "fwhm_error")
PEAKS = _table(
    "peaks",
    "A row for each peak. Errors are one standard deviation.",
    _SOURCE,
    TableColumn("shape", "the peak's shape"),
    *_with_error("center", "its position, in the axis's unit"),
    *_with_error("height", "its height above the background"),
    *_with_error("fwhm", "its full width at half maximum"),
    *_with_error("area", "the area of the whole shape"),
    *_with_error("gaussian_fwhm", "the Gaussian part of a Voigt peak's width"),
    *_with_error("lorentzian_fwhm", "the Lorentzian part of a Voigt peak's width"),
    TableColumn("name", "a measured band's name"),
    *_with_error("scale", "the factor on a measured band's spectrum"),
    *_with_error("asymmetry", "the asymmetry of a lopsided or Fano peak"),
    *_with_error("lorentzian_share", "the Lorentzian share of a lopsided peak"),
    TableColumn(
        "deconvolved_FIGURE",
        "`height`, `height_error`, `fwhm` and `fwhm_error` without the instrument function; these columns are "
        "there only with `--instrument-fwhm`",
        lambda row: row.deconvolved,
        names=lambda fit: [f"deconvolved_{name}" for name in _DECONVOLVED if fit.deconvolved],
    ),
    TableColumn("reduced_chi_square", "the reduced χ² of the whole fit"),
    TableColumn("warnings", "its warnings, with semicolons between them", lambda row: "; ".join(row.warnings)),
    *_COORDINATES,
    rows=_peak_rows,
)
FOUND_PEAKS = _table(
    "peaks, without a fit",
    "A row for each peak found.",
    _SOURCE,
    *(TableColumn(name, "rough values") for name in ("center", "height", "fwhm")),
    TableColumn("shoulder", "`True` if the peak has no maximum of its own"),
    *_COORDINATES,
    rows=lambda peaks: map(_row, peaks),
)
PEAK_CURVES = _table(
    "The curves of a peak fit",
    "A row for each point.",
    TableColumn("UNIT", "the axis, headed `cm-1`, `nm` or `pixel`", names=lambda fit: [fit.unit]),
    TableColumn("measured", "the data"),
    TableColumn("fitted", "the background plus all the peaks"),
    TableColumn("background", "the background alone"),
    TableColumn("residual", "measured less fitted"),
    TableColumn(
        "peak N at CENTER",
        "each peak alone",
        names=lambda fit: [f"peak {number} at {peak.center:.6g}" for number, peak in enumerate(fit.peaks, 1)],
    ),
    rows=lambda fit: np.vstack([fit.x, fit.y, fit.fitted, fit.baseline, fit.residual, fit.components()]).T.tolist(),
)
