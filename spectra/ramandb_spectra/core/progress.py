"""How long work is cancelled, and how it reports its progress."""

from collections.abc import Callable

Interrupt = Callable[[], None]  # called every few milliseconds; it raises to stop the work
Progress = Callable[[str, int, int | None], object]  # the stage in words, how much of it is done, and of how much


def never() -> None:
    """The `Interrupt` of work that nobody can cancel."""


def silent(stage: str, done: int, total: int | None) -> None:
    """The `Progress` of work that nobody watches."""
