"""Name scans."""

import contextlib
import gc
import itertools
import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ramandb.calls.caller import Caller, Regions, as_text, region_fields
from ramandb.transports.exchange import BLOCK_SCANS
from ramandb_proto.answer_columns import columns_of, identifications_of
from ramandb_proto.convert import from_message, split_stack
from ramandb_proto.values.identifier import Identification, Observation, answer_of, attach_contexts
from ramandb_spectra.core import Listing, Spectrum, Stack
from ramandb_spectra.formats import inputs
from ramandb_spectra.formats.inputs import OneSpectrum, Spectra, as_stacks, each_spectrum, gather, one_spectrum

A = TypeVar("A", bound=Identification)

# The most scans and bytes of a stack in one request: a block for one of the server's cores.
STACK_PART, STACK_PART_BYTES = 256, 2**21
_NEVER = 2**30  # as a threshold of the garbage collector
KEPT_BYTES = 2**28  # of the scans that a list of answers keeps for its plots


@dataclass(frozen=True)
class Scan:
    """A spectrum for `stream` with a key of your own. However often it is sent with that key, it is logged once.

    Attributes:
        spectrum: The scan.
        key: Text that no other scan has. With an empty one, `stream` makes up a key.
        expect: The substance to check this scan against, in place of the stream's.
        former_key: Another key, under which it may have been logged already.
    """

    spectrum: Spectrum
    key: str = ""
    expect: str | None = None
    former_key: str = ""


class IdentifierCalls(Caller):
    def identify(
        self,
        spectrum: OneSpectrum,
        k: int = 5,
        metric: str = "best",
        region: Regions = None,
        *,
        exclude: Regions = None,
        where: Mapping[str, object] | None = None,
        as_of: int | None = None,
        band: int | None = None,
    ) -> Identification:
        """Name the substance in a scan. Writes nothing.

        References are shortlisted by the distances between delta-modulation codes: one bit for each point, up or down.

        Args:
            spectrum: The scan, raw or processed, or a file or list that holds just it. The calibration of its
                instrument is applied, if there is one.
            k: How many substances to list, from 1 to 100.
            metric: "best" rescores the nearest codes on the spectra themselves. "hamming", "levenshtein" and "damerau"
                rank by that distance between delta codes alone, and "pearson" by correlation.
            region: Compare only here: (low, high) in cm⁻¹, or a list of those.
            exclude: Leave this out of the comparison, in the same form.
            where: Metadata that a reference must have to be considered, by key. Case and spacing are ignored.
            as_of: A log position, to answer as the library would have then.
            band: For the edit distances, how many bits an alignment may stray; 15 by default.

        Returns:
            The hits, best first, and a verdict on the first: matched, ambiguous, unknown or rejected. Hits are listed
            whatever the verdict, so check it first. `candidates` are the substances that it could well be, and
            `components` the parts of a blend. A faulty scan is rejected with a `reason`, and raises nothing.

        Raises:
            InvalidInput: An option is not valid, an item is no spectrum or path, or the only file cannot be read.
            LimitExceeded: `k` is over 100, or there are too many regions or conditions.

        Example:
            ```python
            found = db.identify(scan, region=(400, 1800))
            if found.verdict == "matched":
                print(found.hits[0].name, found.hits[0].score)
            ```
        """
        options = _search_fields(region, exclude, where, k=k, metric=metric, as_of=as_of, band=band)
        scan = one_spectrum(spectrum)
        found = from_message(self._call("Identify", spectrum=scan, **options), Identification)
        return next(attach_contexts([found], self._original or self, [(scan.metadata.get("file"), scan)]))

    def identify_many(
        self,
        spectra: Spectra,
        k: int = 5,
        metric: str = "best",
        region: Regions = None,
        *,
        exclude: Regions = None,
        where: Mapping[str, object] | None = None,
        as_of: int | None = None,
        band: int | None = None,
        explain: bool = True,
    ) -> list[Identification]:
        """Name many scans as `identify` does, with its options and errors, but faster than a loop. Writes nothing.

        Args:
            spectra: The scans, in any form that `read` takes. A `Stack` is several times as fast as a list. A file that
                cannot be read, among others, gives a warning and a rejected answer.
            explain: Whether answers have their `reason` and their bands. Without them, many take less time and memory.

        Returns:
            An identification for each scan, in order.
        """
        options = _search_fields(region, exclude, where, k=k, metric=metric, as_of=as_of, band=band, brief=not explain)
        asked: list[tuple[str | None, Any]] = []
        with _no_full_collections():
            answers = list(self._identify(as_stacks(_recording(gather(spectra, keep_places=True), asked)), options))
            return Listing(attach_contexts(answers, self._original or self, asked))

    def identify_each(
        self,
        spectra: Spectra,
        k: int = 5,
        metric: str = "best",
        region: Regions = None,
        *,
        exclude: Regions = None,
        where: Mapping[str, object] | None = None,
        as_of: int | None = None,
        band: int | None = None,
        explain: bool = True,
    ) -> Iterator[Identification]:
        """Name many scans as `identify_many` does, and give each answer as it comes. Nothing is sent until you iterate.

        Args:
            spectra: The scans, as for `identify_many`, which may be endless. Another thread reads them, up to 64 ahead.
            explain: Whether answers have their `reason` and their bands. Without them, many take less time and memory.

        Returns:
            An iterator with an identification for each scan, in order.
        """
        options = _search_fields(region, exclude, where, k=k, metric=metric, as_of=as_of, band=band, brief=not explain)
        return self._identify((scans for _, scans in gather(spectra, keep_places=True)), options)

    def _identify(self, scans: Iterable[Any], options: Mapping[str, Any]) -> Iterator[Identification]:
        """Stacks go whole, in parts, unless the metric searches scan by scan. Lone spectra go one by one."""
        for stacked, run in itertools.groupby(scans, lambda each: isinstance(each, Stack)):
            if stacked and options["metric"] == "best" and options["band"] is None:
                shared = {name: value for name, value in options.items() if name not in ("metric", "band")}
                parts = (part for stack in run for part in split_stack(stack, STACK_PART, STACK_PART_BYTES))
                for reply in self._exchange("IdentifyStack", ({"stack": part, **shared} for part in parts)):
                    yield from identifications_of(columns_of(reply))
            else:
                spectra = map(one_spectrum, each_spectrum(run))
                replies = self._exchange("IdentifyMany", ({"spectrum": each, **options} for each in spectra))
                yield from self._raise_for_options((from_message(reply, Identification) for reply in replies), options)

    def stream(
        self,
        spectra: Spectra | Scan,
        k: int = 5,
        *,
        enrol: bool = True,
        expect: str | None = None,
        model: str | int | None = None,
    ) -> Iterator[Observation]:
        """Log each scan, name it, and enrol it if it is unknown. Nothing is sent until you iterate.

        After a broken connection the unanswered scans are sent again, and none is logged twice. If you stop iterating,
        scans that were already sent may still be logged.

        Args:
            spectra: The scans, in any form that `read` takes, which may be endless. Another thread reads them, up to 64
                ahead, or 192 of a list or a `Stack`, which go faster. The scans of a path are logged once, even
                across runs of your program, and so is a `Scan` with a key of your own. One that was logged before gets
                its first observation, marked `repeated`. A `Spectrum` is logged each time that it is given.
            enrol: Whether an unknown scan becomes the reference of a new provisional substance.
            expect: A substance to `check` each scan against. If the library lacks it, each check is inconclusive.
            model: The name or id of a model to give each scan's `amounts`. If it cannot be applied, they are outside.

        Returns:
            An iterator with an observation for each scan, in order. Each comes only once its scan is on disk. A faulty
            scan is rejected with a `reason`, and the stream goes on.

        Raises:
            InvalidInput: `k` is not valid, an item is no spectrum or path, or the only file cannot be read.
            DeadlineExceeded: A scan waited longer than `timeout` for its reply.
            Unavailable: The server stayed away for longer than `timeout`.

        Example:
            ```python
            for seen in db.stream([scan]):
                print(seen.position, seen.verdict, seen.name, seen.enrolled)
            ```
        """
        in_blocks = isinstance(spectra, list | tuple | Stack) and len(spectra) > BLOCK_SCANS
        requests = scan_fields(_keyed_by_file(spectra), k, enrol, expect, model)
        replies = self._exchange("StreamBlocks" if in_blocks else "Stream", requests)
        logged = self._raise_for_options((answer_of(reply, Observation) for reply in replies), {"k": k})
        return attach_contexts(logged, self._original or self, itertools.repeat((None, None)))

    def _raise_for_options(self, answers: Iterator[A], options: Mapping[str, Any]) -> Iterator[A]:
        """The server rejects a bad field scan by scan. If it is an option of the whole call, raise its error here."""
        for answer in answers:
            if not answer.library_position:
                self._call("Identify", **options)
            yield answer


@contextlib.contextmanager
def _no_full_collections() -> Iterator[None]:
    """Put off full garbage collections. As answers pile up, each would scan them all, and stop the workers.

    Young garbage is still collected.
    """
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, _NEVER)
    try:
        yield
    finally:
        if old != _NEVER:  # or another thread's call came first, and will put it back
            gc.set_threshold(young, middle, old)


def _recording(found: Iterable[tuple[str | None, Any]], asked: list[tuple[str | None, Any]]) -> Iterator[Any]:
    """Yield each scan or stack, and append it to `asked`. Past KEPT_BYTES, only the labels of scans are kept."""
    room = KEPT_BYTES
    for label, scans in found:
        lone = isinstance(scans, Spectrum)
        room -= 2 * scans.y.nbytes if lone else 0
        asked.append((label or scans.name, None) if lone and room < 0 else (label, scans))
        yield scans


def _keyed_by_file(spectra: Spectra | Scan) -> Iterator[Any]:
    for label, item in gather(spectra):
        if isinstance(item, Stack):
            yield from (
                (Scan(each, inputs.file_key(f"{label}#{at}")) for at, each in enumerate(item, 1)) if label else item
            )
        else:
            yield Scan(item, inputs.file_key(label)) if label and isinstance(item, Spectrum) else item


def scan_fields(
    scans: Iterable[Spectrum | Scan], k: int, enrol: bool, expect: str | None = None, model: str | int | None = None
) -> Iterator[dict[str, Any]]:
    """The requests of a stream. A scan without a key gets a new one."""
    prefix = uuid.uuid4().hex
    for number, scan in enumerate(scans):
        keyed = scan if isinstance(scan, Scan) else Scan(scan)
        yield {
            "spectrum": one_spectrum(keyed.spectrum),
            "key": keyed.key or f"{prefix}-{number}",
            "former_key": keyed.former_key or None,
            "k": k,
            "enrol": enrol,
            "expect": keyed.expect or expect,
            "model": str(model) if model else None,
        }


def _search_fields(region: Regions, exclude: Regions, where: Mapping[str, Any] | None, **others: Any) -> dict[str, Any]:
    return {"regions": region_fields(region), "excluded": region_fields(exclude), "where": as_text(where), **others}
