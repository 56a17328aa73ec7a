"""What an answer was asked of, so that a notebook can label and plot it. It is no part of the answer's value."""

import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.core.stack import Stack

A = TypeVar("A", bound="RemembersAsking")


class Asked(NamedTuple):
    """The database is held weakly, or an answer that is kept would keep its folder locked."""

    database: Callable[[], Any]
    scans: Spectrum | Stack | None
    row: int = 0
    label: str | None = None

    def scan(self) -> Spectrum | None:
        return self.scans[self.row] if isinstance(self.scans, Stack) else self.scans

    @property
    def source(self) -> str | None:
        """The file, and which of its spectra if it has several; or else the scan's name."""
        if not isinstance(self.scans, Stack):
            return self.label or (self.scans.name if self.scans else None)
        if self.label:
            return f"{self.label}#{self.row + 1}" if len(self.scans) > 1 else self.label
        return (self.scans.names is not None and self.scans.names[self.row]) or self.scans.name

    @property
    def place(self) -> dict[str, float]:
        if not isinstance(self.scans, Stack) or self.scans.positions is None:
            return {}
        return dict(zip(self.scans.axes, self.scans.positions[self.row].tolist(), strict=True))


class RemembersAsking:
    """In a slot, where `vars`, equality, copies and pickles do not see it."""

    __slots__ = ("_context",)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


def asked_of(answer: RemembersAsking) -> Asked | None:
    context = getattr(answer, "_context", None)
    return context and Asked(*context)


def remember(answers: Iterable[A], database: Any, asked: Iterable[tuple[str | None, Any]]) -> Iterator[A]:
    """Give each answer its context. `asked` has each spectrum or stack with its label, in the order of the answers."""
    held = weakref.ref(database)
    contexts = (
        (held, scans, row, label)
        for label, scans in asked
        for row in range(len(scans) if isinstance(scans, Stack) else 1)
    )
    for answer, context in zip(answers, contexts, strict=False):
        object.__setattr__(answer, "_context", context)
        yield answer
