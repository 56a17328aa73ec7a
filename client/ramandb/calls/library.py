"""Fill the library, and look at what it holds."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ramandb.calls.caller import Caller, as_text, one_or_many
from ramandb_proto.convert import from_message
from ramandb_proto.values.holdings import Added, Addition, Outcome, Reference, Status, Substance
from ramandb_spectra.names import printable
from ramandb_spectra.spectrum import Spectrum


class LibraryCalls(Caller):
    def add(self, spectra: Iterable[Spectrum] | Spectrum) -> Added:
        """Add named spectra as references. Spectra with one name are one substance.

        Data that is already there is not added again. A spectrum that fails does not stop the rest: its result says
        why, and a warning points to it.
        """
        added = tally(self._add_each(one_or_many(spectra)))
        if added.failed:
            place, first = next(item for item in enumerate(added.results) if item[1].outcome == Outcome.FAILED)
            message = f"{added.failed} of {len(added.results)} spectra were not added; results[{place}]: {first.note}"
            warnings.warn(printable(message), stacklevel=2)
        return added

    def _add_each(self, spectra: Iterable[Spectrum]) -> Iterator[Addition]:
        replies = self._exchange("Add", ({"spectrum": spectrum} for spectrum in spectra))
        return (from_message(reply, Addition) for reply in replies)

    def reference(self, reference_id: int) -> Reference:
        """One reference, with its spectrum as it was received."""
        return from_message(self._call("GetReference", id=reference_id), Reference)

    def references(
        self,
        name: str = "",
        *,
        substance: str = "",
        where: Mapping[str, object] | None = None,
        retired: bool = False,
    ) -> Iterator[Reference]:
        """References without their spectra, oldest first.

        `name` is any part of a name or alias, `substance` a whole one, and `where` metadata that must all match.
        """
        pages = self._pages("ListReferences", name=name, substance=substance, where=as_text(where), retired=retired)
        return (from_message(item, Reference) for page in pages for item in page.references)

    def substance(self, name: str) -> Substance:
        """The substance with this name or alias."""
        return from_message(self._call("GetSubstance", name=name), Substance)

    def substances(self, name: str = "") -> Iterator[Substance]:
        """The substances whose name or alias contains `name`, oldest first."""
        pages = self._pages("ListSubstances", name=name)
        return (from_message(item, Substance) for page in pages for item in page.substances)

    def status(self) -> Status:
        """The log's position, the library's size, and its digest."""
        return from_message(self._call("GetStatus"), Status)

    def _pages(self, rpc: str, /, **fields: Any) -> Iterator[Any]:
        after = 0
        while True:
            yield (page := self._call(rpc, after=after, **fields))
            if not (after := page.next_after):
                return


def tally(additions: Iterable[Addition]) -> Added:
    results = tuple(additions)
    counts = Counter(result.outcome for result in results)
    return Added(counts[Outcome.ADDED], counts[Outcome.DUPLICATE], counts[Outcome.FAILED], results)
