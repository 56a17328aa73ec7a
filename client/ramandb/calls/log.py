"""Read and replay the log."""

from collections.abc import Callable, Iterator

from ramandb.calls.caller import Caller
from ramandb_proto.convert import from_message, spectrum_of
from ramandb_proto.values.logged import Event, Replayed, event_of
from ramandb_spectra.spectrum import Spectrum


class LogCalls(Caller):
    def log(self, after: int = 0, *, follow: bool = False) -> Iterator[Event]:
        """Read the log.

        Args:
            after: The position to start after; 0 is the beginning.
            follow: Whether to go on and wait for new events, without end.

        Returns:
            An iterator over the events, in order.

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

    def logged_spectrum(self, position: int) -> Spectrum:
        """Fetch the spectrum that an event holds.

        Args:
            position: The event's position in the log.

        Returns:
            The spectrum, as it was received.

        Raises:
            NotFound: There is no such event, or it holds no spectrum.
        """
        return spectrum_of(self._call("GetLoggedSpectrum", position=position))

    def replay(
        self,
        *,
        coder: str | None = None,
        coder_step: float | None = None,
        grid_start: float | None = None,
        grid_step: float | None = None,
        grid_points: int | None = None,
        progress: Callable[[str, int, int], object] | None = None,
    ) -> Replayed:
        """Rebuild the catalogue and the index from the log. The old ones answer until the new ones are ready.

        Any part of the recipe that is given is logged, and every reference is coded again from its stored spectrum.
        There is no deadline.

        Args:
            coder: The recipe's coder: "ldm", "cfdm" or "cvsd".
            coder_step: The coder's step, in the unit of the contour that it codes.
            grid_start: The grid's first shift, in cm⁻¹.
            grid_step: The grid's spacing, in cm⁻¹.
            grid_points: The grid's length, a multiple of 64.
            progress: Called with the stage ("coding" or "replaying"), how much of it is done, and its total.

        Returns:
            The rebuilt status, the digest of the state that it replaced, and the references that lie outside a new
            grid.

        Raises:
            InvalidInput: The recipe is not valid. Nothing is changed.
            Conflict: A replay is running already.
        """
        grid = {"grid_start": grid_start, "grid_step": grid_step, "grid_points": grid_points}
        for reply in self._replies("Replay", coder=coder, coder_step=coder_step, **grid):
            if progress:
                progress(reply.stage, reply.done, reply.total)
        return from_message(reply.result, Replayed)
