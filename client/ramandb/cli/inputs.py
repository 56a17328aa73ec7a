"""Read the files that a command was given, and count the failures that decide its exit status."""

import contextlib
import dataclasses
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Exit

from ramandb.cli.options import OptionGroup, Reading
from ramandb.cli.output import warn
from ramandb_spectra.analysis.amounts.result import Amounts
from ramandb_spectra.analysis.check.result import Check, CheckOutcome
from ramandb_spectra.core import DeadlineExceeded, Error, InvalidInput, LimitExceeded, Spectrum
from ramandb_spectra.formats.blocks import columns_of
from ramandb_spectra.formats.coordinates import coordinates_of, gives_place
from ramandb_spectra.formats.reading import Source, read_file, walk
from ramandb_spectra.formats.writing import format_of

T = TypeVar("T")
FAILED, UNSURE = 3, 4  # exit statuses; 1 is an error, and 2 a command line that cannot be understood
_COLUMN = "column of a table, by its heading or its number from 1."


@dataclass
class Inputs(OptionGroup):
    """The options for reading files. A file that fails is reported, the rest go on, and the command exits with 1."""

    laser_nm: Annotated[float | None, Reading(metavar="NM", help="The laser wavelength. Default: the file's.")] = None
    unit: Annotated[str | None, Reading(help="The axis unit: cm-1, nm or pixel. Default: the file's.")] = None
    x_column: Annotated[str | None, Reading(metavar="COLUMN", help=f"The axis {_COLUMN}")] = None
    y_column: Annotated[str | None, Reading(metavar="COLUMN", help=f"The intensity {_COLUMN}")] = None
    technique: Annotated[str | None, Reading(help="raman or infrared. Default: the file's.")] = None
    encoding: Annotated[str | None, Reading(help="That of text files, such as cp1252. Default: detected.")] = None
    # What a command sets on each spectrum.
    instrument: str | None = field(default=None, init=False)
    name: str | None = field(default=None, init=False)
    metadata: Mapping[str, str] = field(default_factory=dict, init=False)
    _seen: dict[str, dict[str, str]] = field(default_factory=dict, init=False)  # by label, what may give its place
    failures: int = field(default=0, init=False)

    @property
    def read_options(self) -> dict[str, Any]:
        """The options above, as keywords for the readers."""
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(Inputs) if each.init}

    def read(self, paths: Iterable[Path], skip: Path | None = None) -> Iterator[tuple[str, Spectrum]]:
        """Each spectrum, lazily, with a label: its file, and its number if the file holds several."""
        for source in self.sources(paths, skip):
            yield from self.labelled(source)

    def apply(self, work: Callable[[Spectrum], T], paths: Iterable[Path]) -> Iterator[tuple[str, T]]:
        """Each label with the work's result. A spectrum that it refuses is reported, and the rest go on."""
        for label, spectrum in self.read(paths):
            with self.catching(label, (InvalidInput, LimitExceeded, DeadlineExceeded)):
                yield label, work(spectrum)

    def read_all(self, paths: Iterable[Path]) -> list[Spectrum]:
        """The spectra, for a result that needs them all. It exits if any file fails."""
        spectra = [spectrum for _, spectrum in self.read(paths)]
        self.finish()
        return spectra

    def sources(self, paths: Iterable[Path], skip: Path | None = None) -> Iterator[Source]:
        """Each file. `skip` is one that holds no spectra and may lie among them, such as a manifest."""
        for source in walk(paths, **self.read_options):
            if skip and os.path.realpath(source.label) == os.path.realpath(skip):
                continue
            if source.error:
                self.fail(source.error)
            yield source

    def labelled(self, source: Source) -> Iterator[tuple[str, Spectrum]]:
        for label, spectrum in source.labelled():
            self._seen[label] = {key: text for key, text in spectrum.metadata.items() if gives_place(key)}
            yield label, self.amend(spectrum)

    def placed(self, results: Sequence[tuple[Any, ...]]) -> list[tuple[str, Any, dict[str, Any]]]:
        """Each label and result with the coordinates of its spectrum, for a table."""
        seen = [self._seen.get(label, {}) for label, *_ in results]
        shared = {key: values.tolist() for key, values in coordinates_of(columns_of(seen)).items()}
        places = ({**own, **{key: values[at] for key, values in shared.items()}} for at, own in enumerate(seen))
        return [(label, result, place) for (label, result, *_), place in zip(results, places, strict=True)]

    def amend(self, spectrum: Spectrum) -> Spectrum:
        """The spectrum with the instrument, name and metadata that the command line gives."""
        if not (self.instrument or self.name or self.metadata):
            return spectrum
        return spectrum.replace(
            instrument=self.instrument or spectrum.instrument,
            name=self.name or spectrum.name,
            metadata={**spectrum.metadata, **self.metadata},
        )

    def read_one(self, path: Path) -> Spectrum:
        """The spectrum in a file that an option names. Of the reading options, only the laser applies to it."""
        spectra = read_file(path, laser_nm=self.laser_nm)
        if len(spectra) != 1:
            raise InvalidInput(
                f"{path} holds {len(spectra):,} spectra and one is needed; `ramandb process -s average` makes one"
            )
        return spectra[0]

    @contextlib.contextmanager
    def catching(self, label: str, errors: tuple[type[Error], ...] = (InvalidInput, LimitExceeded)) -> Iterator[None]:
        """Report these errors as a failure of this one spectrum, and go on."""
        try:
            yield
        except errors as error:
            self.fail(f"{label}: {error}")

    def fail(self, message: object) -> None:
        self.failures += 1
        warn(message, "error")

    def finish(self, checks: Iterable[Check | None] = (), amounts: Iterable[Amounts | None] = ()) -> None:
        """Exit with the status of the worst outcome: a failed check, then an error, then an uncertain result."""
        outcomes = {each.outcome for each in checks if each is not None}
        if CheckOutcome.FAILED in outcomes:
            raise Exit(FAILED)
        if self.failures:
            raise Exit(1)
        if CheckOutcome.INCONCLUSIVE in outcomes or any(each.outside for each in amounts if each):
            raise Exit(UNSURE)


@dataclass
class InstrumentInputs(Inputs):
    """The same options, and --instrument."""

    instrument: Annotated[str | None, Reading(help="The instrument's name; its calibration is applied.")] = None


def send_labelled(call: Callable[[Any], Iterable[T]], labelled: Iterable[tuple[str, Any]]) -> Iterator[tuple[str, T]]:
    """Send the items through a streaming call, and give each result with its item's label."""
    labels = deque[str]()

    def items() -> Iterator[Any]:
        for label, item in labelled:
            labels.append(label)
            yield item

    for result in call(items()):
        yield labels.popleft(), result


def names_file(reference: str) -> bool:
    """Whether --reference means a file, and not a library name."""
    with contextlib.suppress(OSError, ValueError):
        return Path(reference).is_file() or format_of(reference) is not None or reference.lower().endswith(".txt")
    return False
