"""Ask about the logged scans, amend them, and teach the library by them."""

import asyncio
import datetime
import itertools
import operator
import warnings
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from typing import Any, overload

import numpy as np

from ramandb.calls import caller
from ramandb.calls.caller import Caller, ProgressCallback, as_progress, as_text, edit_fields, one_or_many
from ramandb_proto.convert import from_message, stack_of
from ramandb_proto.limits import LIMITS
from ramandb_proto.values.library import Reference
from ramandb_proto.values.scans import MAX_PAGE_SCANS, MAX_TRACED, LoggedScan, Question, Questions, Trend
from ramandb_spectra.core import Ids, InvalidInput, Stack, printable
from ramandb_spectra.core.times import parse_time
from ramandb_spectra.formats.inputs import OneSpectrum, one_spectrum

Positions = int | LoggedScan | Iterable[int | LoggedScan]
When = str | datetime.date | None
FIRST_PAGE = 50  # scans that come with the list; few, since a count or a stack needs none


class Scans(Sequence[LoggedScan]):
    """The scans that passed a filter. Their details are fetched as you read them, so keep the database open.

    A slice is a `Scans` too. `async for` reads them without holding up the event loop.

    Attributes:
        positions: Their positions in the log, as an array.
    """

    def __init__(self, database: Caller, positions: Ids, fetched: dict[int, LoggedScan]) -> None:
        self._database, self.positions, self._fetched = database, positions, fetched
        self._similarity = {position: scan.similarity for position, scan in fetched.items()}

    def __len__(self) -> int:
        return len(self.positions)

    @overload
    def __getitem__(self, index: int) -> LoggedScan: ...
    @overload
    def __getitem__(self, index: slice) -> "Scans": ...
    def __getitem__(self, index: int | slice) -> "LoggedScan | Scans":
        if isinstance(index, slice):
            return Scans(self._database, self.positions[index], self._fetched)
        if (position := int(self.positions[operator.index(index)])) not in self._fetched:
            wanted = {"positions": self.positions[index:][:MAX_PAGE_SCANS]}
            *_, page = self._database._replies("FindScans", filter=wanted, limit=MAX_PAGE_SCANS)
            self._fetched = {
                at.position: from_message(at, LoggedScan, similarity=self._similarity.get(at.position))
                for at in page.scans
            }
        return self._fetched[position]

    async def __aiter__(self) -> AsyncIterator[LoggedScan]:
        for start in range(0, len(self), MAX_PAGE_SCANS):
            for scan in await asyncio.to_thread(list, self[start : start + MAX_PAGE_SCANS]):
                yield scan

    def __repr__(self) -> str:
        return f"<ramandb.results.Scans: {len(self):,}>"

    def _repr_html_(self) -> str:
        from ramandb_proto.frames import list_html

        return list_html(self)

    def stack(self, *, raw: bool = False) -> Stack:
        """Fetch their spectra, on one axis.

        Scans on different axes are resampled to the commonest, over the Raman shifts that all cover. Those whose points
        were pruned or are faulty are left out, with a warning.

        Args:
            raw: Whether to give them as they were received, and not after the calibration that was then in force.

        Returns:
            The spectra in order, with the `columns` position, logged and instrument, and one for each metadata key.

        Raises:
            InvalidInput: None has points, or they share no range.
        """
        from ramandb_spectra.analysis.joining import join_stacks

        replies = (self._database._replies("ReadScans", filter=each, raw=raw) for each in _filters(self.positions))
        stack = join_stacks(list(map(stack_of, itertools.chain.from_iterable(replies))), self.positions)
        if lacking := len(self) - len(stack):
            message = f"{lacking:,} of {len(self):,} scans are left out: their points are gone or faulty"
            warnings.warn(message, stacklevel=2)
        return stack

    def trend(self, of: str = "score", band: caller.Regions = None) -> Trend:
        """Follow one quantity over time. Of more than 5,000 scans, it takes so many, evenly spread.

        Args:
            of: The "score" of the first hit; the "position" or the "height" of the strongest band in `band`; or the
                name of an analyte whose amounts were logged with the scans.
            band: (low, high) in cm⁻¹.

        Returns:
            The values with their times and positions. Its `plot` draws them.

        Raises:
            InvalidInput: No scan has that quantity.
        """
        if not len(self):
            raise InvalidInput("there are no scans; widen the filter")
        spread = np.linspace(0, len(self) - 1, min(len(self), MAX_TRACED)).round().astype(int)
        wanted = {"positions": self.positions[spread]}
        (reply,) = self._database._replies("TraceScans", filter=wanted, of=of, band=caller.one_region(band, "a trend"))
        return from_message(reply, Trend)


class ScanCalls(Caller):
    def scans(
        self,
        *,
        where: Mapping[str, object] | None = None,
        instrument: str | None = None,
        substance: str | None = None,
        verdict: str | None = None,
        check: str | None = None,
        since: When = None,
        until: When = None,
        like: OneSpectrum | LoggedScan | int | None = None,
        metric: str = "hamming",
        limit: int | None = None,
        progress: ProgressCallback = None,
    ) -> Scans:
        """Find logged scans, by how they stand now. The first call indexes them, which `progress` follows.

        Args:
            where: Metadata that a scan must have, by key. Case and spacing are ignored.
            instrument: The instrument's name.
            substance: The present name of a substance, an alias, or a group.
            verdict: "matched", "ambiguous", "unknown" or "rejected". A labelled scan counts as matched.
            check: The outcome of its check: "passed", "failed", "inconclusive" or "voided".
            since: The first date or time, of measurement where the metadata has that, and else of logging. Without a
                zone, it is this computer's local time.
            until: The last one. A date includes its whole day.
            like: A spectrum, a file or a logged scan's position. It gives the most similar scans, pruned ones too.
            metric: The distance between codes that finds those: "hamming", "levenshtein" or "damerau". The nearest
                are then scored on their spectra.
            limit: The most to give. By default all; with `like`, 20, and 200 at most.

        Returns:
            A sequence of scans in the order of the log or, with `like`, the most similar first.

        Raises:
            InvalidInput: A verdict, an outcome or a date is not valid, or `like` cannot be compared.

        Example:
            ```python
            for each in db.scans(since="2027-01-01", verdict="matched"):
                print(each.position, each.name, each.metadata)
            ```
        """
        if limit is not None and limit < 1:
            raise InvalidInput(f"the limit is {limit}; give 1 or more")
        wanted = {"where": as_text(where), "instrument": instrument, "substance": substance, "verdict": verdict}
        wanted |= {"check": check, "since": _bound(since, end=False), "until": _bound(until, end=True)}
        asked: dict[str, Any] = {"limit": min(limit or FIRST_PAGE, FIRST_PAGE)}
        if isinstance(like, int | np.integer | LoggedScan):
            asked = {"like_position": _positions(like)[0] or -1, "limit": limit or 20}
        elif like is not None:
            asked = {"like": one_spectrum(like), "limit": limit or 20}
        fetched, packed = dict[int, LoggedScan](), []
        for reply in self._replies("FindScans", filter=wanted, metric=metric, with_positions=True, **asked):
            if reply.to_index:
                as_progress(progress)("indexing", reply.indexed, reply.to_index)
            fetched |= {scan.position: from_message(scan, LoggedScan) for scan in reply.scans}
            packed.append(reply.positions)
        return Scans(self._original or self, np.frombuffer(b"".join(packed), "<i8")[:limit], fetched)

    def note(
        self, position: Positions, text: str = "", *, metadata: Mapping[str, object] | None = None, void: bool = False
    ) -> int:
        """Write a note on logged scans, or correct their metadata. The first values stay in the log, for `undo`.

        Args:
            position: A scan's position, or up to 10,000 of them, or what `scans` gives.
            text: The note.
            metadata: Values to set, by key. None removes a key. A logged check takes its `lot` and `operator` from
                these, and says that it was amended.
            void: Whether to void each scan's check. The note must say why.

        Returns:
            How many scans were noted.

        Raises:
            InvalidInput: An event is not a scan, or there is nothing to note.
            Conflict: A scan has no check to void.
        """
        fields = {"positions": _positions(position), "text": text, "void": void, **edit_fields(metadata)}
        (reply,) = self._replies("AmendScans", **fields)
        return reply.scans

    def reidentify(self, scans: Positions | None = None, *, progress: ProgressCallback = None) -> int:
        """Give logged scans the present library's answer, and log each that differs. Nothing is enrolled.

        Labelled scans, references and pruned scans are passed over. Each keeps the calibration that it came under.

        Args:
            scans: What `scans` gives, or positions; by default, all.

        Returns:
            How many answers changed. A scan's `then` has its first answer, and `now` its latest.
        """
        positions, changed, done = None if scans is None else _positions(scans), 0, 0
        for wanted in [{}] if positions is None else _filters(positions):
            for reply in self._replies("Reidentify", **wanted):
                total = reply.total if positions is None else len(positions)
                as_progress(progress)("identifying", done + reply.done, total)
            changed, done = changed + reply.changed, done + reply.done
        return changed

    def questions(self, limit: int = 10) -> Questions:
        """List the scans whose names would teach the library most. Answer one with `correct`, and ask again.

        Args:
            limit: The most to list, up to 200.

        Returns:
            A list of questions, the most useful first, with the share of recent scans that are named.

        Example:
            ```python
            for question in db.questions(limit=3):
                print(question.position, question.reason)
            ```
        """
        (reply,) = self._replies("ListQuestions", limit=limit)
        found = Questions(from_message(each, Question) for each in reply.questions)
        vars(found).update({name: getattr(reply, name) for name in Questions.__annotations__})
        found.named_before = reply.named_before if reply.HasField("named_before") else None
        return found

    def confirm(self, position: Positions, *, reference: bool | None = None, reason: str = "") -> Any:
        """Agree with the answers of logged scans. This is `correct`, with each one's first hit as the name.

        Raises:
            Conflict: The answer had no name to confirm.
        """
        return self._label(position, reference=reference, reason=reason)

    def correct(self, position: Positions, name: str, *, reference: bool | None = None, reason: str = "") -> Any:
        """Say what a logged scan really was, or what many were, as one command. The label is always kept.

        A provisional substance that the scan belonged to takes the name too. If a scan plainly does not fit the
        substance, a warning comes before anything is logged.

        Args:
            position: A scan's position, or up to 10,000 of them, or what `scans` gives.
            name: A substance in the library, or a new one.
            reference: Whether the scan becomes a reference, or only an example, which helps to tell close substances
                apart and is never a hit. By default, poor and fouled scans become examples.

        Returns:
            The `Reference` that the scan now is, or None if the log did not keep its points. For many, a list of those.

        Raises:
            InvalidInput: The event there is not a scan, or the name is empty.
        """
        position = position if isinstance(position, int | np.integer | LoggedScan) else _positions(position)
        tried = self._replies("LabelMany", positions=_positions(position), name=name, reference=reference, dry_run=True)
        if misfits := [reply.warning for reply in tried if reply.warning]:
            more = f"; {len(misfits) - 1:,} more do not fit either" * (len(misfits) > 1)
            warnings.warn(printable(misfits[0] + more), stacklevel=2)
        return self._label(position, name=name, reference=reference, reason=reason)

    def _label(self, position: Positions, **fields: Any) -> Reference | list[Reference | None] | None:
        replies = self._replies("LabelMany", positions=_positions(position), **fields)
        kept = [from_message(each.reference, Reference) if each.HasField("reference") else None for each in replies]
        return kept[0] if isinstance(position, int | np.integer | LoggedScan) else kept


def _positions(given: Positions) -> list[int]:
    if isinstance(given, Scans):
        given._fetched = {}  # they are about to change
        return given.positions.tolist()
    return [getattr(each, "position", each) for each in one_or_many(given)]


def _filters(positions: Any) -> Iterator[dict[str, Any]]:
    most = LIMITS["ScanFilter.positions"]
    return ({"positions": positions[start : start + most]} for start in range(0, len(positions), most))


def _bound(when: When, *, end: bool) -> str | None:
    if when is None:
        return None
    time = parse_time(str(when), end=end)
    return (time if time.tzinfo else time.astimezone()).isoformat()
