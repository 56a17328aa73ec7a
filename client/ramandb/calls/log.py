"""Read and replay the log, and erase from it."""

from collections.abc import Callable, Iterable, Iterator

from ramandb.calls.caller import Caller, as_progress, one_or_many
from ramandb_proto.convert import from_message, spectrum_of
from ramandb_proto.values.log import Erased, Event, Replayed, event_of
from ramandb_spectra.core import Spectrum


class LogCalls(Caller):
    def log(self, after: int = 0, *, follow: bool = False) -> Iterator[Event]:
        """List the log's events, in order. One that cannot be read has the type "damaged".

        Args:
            after: The position to start after; 0 is the beginning.
            follow: Whether to keep waiting for new events, for ever.

        Raises:
            InvalidInput: `after` is negative.

        Example:
            ```python
            for event in db.log():
                print(event.position, event.actor, event.summary)
            ```
        """
        if follow:
            yield from map(event_of, self._replies("FollowLog", after=after))
            return
        while events := self._call("ReadLog", after=after).events:
            yield from map(event_of, events)
            after = events[-1].position

    def logged_spectrum(self, position: int, *, calibrated: bool = False) -> Spectrum:
        """Fetch the spectrum that an event holds, by default as it was received.

        Args:
            calibrated: Whether to apply the calibration that was in force when it was logged.

        Raises:
            NotFound: There is no such event, or it holds no spectrum, or that was erased.
        """
        return spectrum_of(self._call("GetLoggedSpectrum", position=position, calibrated=calibrated))

    def replay(
        self,
        *,
        coder: str | None = None,
        coder_step: float | None = None,
        grid_start: float | None = None,
        grid_step: float | None = None,
        grid_points: int | None = None,
        coded: str | None = None,
        progress: Callable[[str, int, int], object] | None = None,
    ) -> Replayed:
        """Rebuild the catalogue and the index from the log. The old ones answer until the new ones are ready.

        Any part of the recipe that is given is logged, and every reference is coded again from its stored spectrum.
        There is no deadline.

        Args:
            coder: The recipe's coder: "ldm", "cfdm" or "cvsd".
            coder_step: The coder's step, in the unit of what it codes.
            grid_start: The grid's first shift, in cm⁻¹.
            grid_step: The grid's spacing, in cm⁻¹.
            grid_points: The grid's length, a multiple of 64.
            coded: What the coder is fed: the "contour", or the "signal" as in the delta modulation paper. A change
                also sets `coder_step` to suit it, unless that is given.
            progress: Called with the stage ("coding" or "replaying"), how much of it is done, and its total.

        Returns:
            The rebuilt status, the digest of the state that it replaced, and the references that lie outside a new
            grid.

        Raises:
            InvalidInput: The recipe is not valid. Nothing is changed.
            Conflict: A replay or an erasure is running already.
        """
        grid = {"grid_start": grid_start, "grid_step": grid_step, "grid_points": grid_points}
        report = as_progress(progress, ("stage", "done", "total"))
        result = self._result("Replay", report, coder=coder, coder_step=coder_step, coded=coded, **grid)
        return from_message(result, Replayed)

    def erase(
        self,
        positions: Iterable[int] | int = (),
        *,
        references: Iterable[int] | int = (),
        reason: str = "",
        dry_run: bool = False,
    ) -> Erased:
        """Remove the points and metadata of scans or references permanently, here and on replicas. Backups keep theirs.

        A scan and the reference that it became are erased together. Each event keeps its position, its hash and its
        answer. This copies the whole log, while reads and writes go on, and has no deadline.

        Args:
            positions: The log positions of the scans. That of a calibration or a model stands for all its spectra.
            references: The ids of the references.

        Returns:
            How many scans and which references were erased, the calibrations and models that lost copies of them, and
            where else the log has the same intensities or something that was made from them.

        Raises:
            InvalidInput: Nothing is named, or an event holds no spectra.
            Conflict: A replay or an erasure is running already, or a named calibration is still needed.
            StorageError: The disk has no room for the copy. Free some, and call this again.
        """
        named = {"positions": list(one_or_many(positions)), "reference_ids": list(one_or_many(references))}
        (reply,) = self._replies("Erase", **named, reason=reason, dry_run=dry_run)
        return from_message(reply, Erased)

    def prune(self, older_than_days: float, *, reason: str = "", dry_run: bool = False) -> Erased:
        """Remove the points of old scans that matched a named substance, permanently, and free the space.

        Each keeps its code, its metadata and its answer. As `erase` does, this copies the whole log.

        Args:
            older_than_days: The minimum age of a scan to prune.

        Returns:
            How many scans were pruned, and the bytes that were freed.

        Raises:
            InvalidInput: The age is negative.
            Conflict: A replay or an erasure is running already.
            StorageError: The disk has no room for the copy. Free some, and call this again.
        """
        (reply,) = self._replies("Prune", older_than_days=older_than_days, reason=reason, dry_run=dry_run)
        return from_message(reply, Erased)
