"""Read and replay the log."""

from collections.abc import Callable, Iterator

from ramandb.calls.caller import Caller
from ramandb_proto.convert import from_message, spectrum_of
from ramandb_proto.values.logged import Event, Replayed, event_of
from ramandb_spectra.spectrum import Spectrum


class LogCalls(Caller):
    def log(self, after: int = 0, *, follow: bool = False) -> Iterator[Event]:
        """The events after a position. With `follow`, it goes on to wait for new ones."""
        if follow:
            yield from map(event_of, self._replies("FollowLog", after=after))
            return
        while events := self._call("ReadLog", after=after).events:
            yield from map(event_of, events)
            after = events[-1].position

    def logged_spectrum(self, position: int) -> Spectrum:
        """The spectrum in the event at a position, as it was received."""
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
        `progress` is called with the stage, how much of it is done, and its total.
        """
        grid = {"grid_start": grid_start, "grid_step": grid_step, "grid_points": grid_points}
        for reply in self._replies("Replay", coder=coder, coder_step=coder_step, **grid):
            if progress:
                progress(reply.stage, reply.done, reply.total)
        return from_message(reply.result, Replayed)
