"""The spectra in the files that a command was given."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import typer

from ramandb import Scan
from ramandb.cli.output import progress_bar, warn
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.core.stack import Stack
from ramandb_spectra.formats.inputs import file_key
from ramandb_spectra.formats.reading import Source, walk

T = TypeVar("T")


@dataclass
class Inputs:
    """Reads lazily. A file that fails is reported in one line, the rest go on, and `finish` then exits with 1."""

    paths: Sequence[Path]
    laser_nm: float | None = None
    unit: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    instrument: str | None = None
    name: str | None = None
    metadata: Mapping[str, str] = field(default_factory=dict)
    failures: int = 0
    technique: str | None = None
    but: Path | None = None  # a file that is no spectrum, and may lie among them

    def __iter__(self) -> Iterator[tuple[str, Spectrum]]:
        """Each spectrum with a label: its file, and its number if the file holds several."""
        for source in self._sources():
            yield from self._labelled(source)

    def _sources(self) -> Iterator[Source]:
        for source in walk(self.paths, **self.read_options):
            if self.but and os.path.realpath(source.label) == os.path.realpath(self.but):
                continue
            if source.error:
                self.fail(source.error)
            yield source

    def _labelled(self, source: Source) -> Iterator[tuple[str, Spectrum]]:
        return ((label, self.amend(spectrum)) for label, spectrum in source.labelled())

    @property
    def read_options(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("laser_nm", "unit", "x_column", "y_column", "technique")}

    def amend(self, spectrum: Spectrum) -> Spectrum:
        """The spectrum with what the command line says of it."""
        if not (self.instrument or self.name or self.metadata):
            return spectrum
        return spectrum.replace(
            instrument=self.instrument or spectrum.instrument,
            name=self.name or spectrum.name,
            metadata={**spectrum.metadata, **self.metadata},
        )

    def send(
        self, call: Callable[[Iterable[Any]], Iterable[T]], doing: str, *, stacks: bool = False, keyed: bool = False
    ) -> Iterator[tuple[str, Spectrum, T]]:
        """Each label and spectrum with its result from a streaming call, under a progress bar.

        With `stacks`, a map or a series goes whole, and of the command line gets only the instrument. With `keyed`,
        each spectrum goes as a `Scan` that is logged only once.
        """
        sent: deque[Iterable[tuple[str, Spectrum]]] = deque()

        def spectra() -> Iterator[Spectrum | Stack | Scan]:
            for source in self._sources():
                if stacks and isinstance(whole := source.spectra, Stack):
                    sent.append(self._labelled(source))
                    yield whole.replace(instrument=self.instrument or whole.instrument)
                    continue
                for item in self._labelled(source):
                    sent.append([item])
                    yield Scan(item[1], file_key(item[0])) if keyed else item[1]

        asked = itertools.chain.from_iterable(iter(sent.popleft, None))
        with progress_bar(doing) as show:
            for done, result in enumerate(call(spectra()), 1):
                show(done)
                yield *next(asked), result

    def fail(self, message: object) -> None:
        self.failures += 1
        warn(message, "error")

    def finish(self) -> None:
        if self.failures:
            raise typer.Exit(1)
