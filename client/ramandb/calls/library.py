"""Fill the library, and look at what it holds."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ramandb.calls.caller import Caller
from ramandb.calls.fields import as_text, one_or_many
from ramandb_proto.convert import from_message
from ramandb_proto.values.holdings import Added, Addition, Outcome, Reference, Status, Substance
from ramandb_spectra.names import printable
from ramandb_spectra.spectrum import Spectrum


class LibraryCalls(Caller):
    def add(self, spectra: Iterable[Spectrum] | Spectrum) -> Added:
        """Add named spectra as references. Spectra with one name are one substance.

        Data that is already there is not added again. A spectrum that fails does not stop the rest: its result says
        why, and a warning points to it.

        Args:
            spectra: One spectrum or many, each with its substance as its `name`.

        Returns:
            How many were added, were already there and failed, and a result for each spectrum, in order.

        Raises:
            InvalidInput: An item is not a `Spectrum`.

        Example:
            ```python
            print(db.add(ramandb.read("calcite.txt")))
            ```
        """
        results = tuple(self.add_each(one_or_many(spectra)))
        counts = Counter(result.outcome for result in results)
        added = Added(counts[Outcome.ADDED], counts[Outcome.DUPLICATE], counts[Outcome.FAILED], results)
        if added.failed:
            place, first = next(item for item in enumerate(added.results) if item[1].outcome == Outcome.FAILED)
            message = f"{added.failed} of {len(added.results)} spectra were not added; results[{place}]: {first.note}"
            warnings.warn(printable(message), stacklevel=2)
        return added

    def add_each(self, spectra: Iterable[Spectrum]) -> Iterator[Addition]:
        """Add references as `add` does, and give each result as it comes. Nothing is sent until you iterate.

        Args:
            spectra: The spectra, each with its substance as its `name`. Another thread reads them, up to 64 ahead.

        Returns:
            An iterator with a result for each spectrum, in order. One that failed has that `outcome` and a `note`;
            there is no warning.

        Raises:
            InvalidInput: An item is not a `Spectrum`.
        """
        replies = self._exchange("Add", ({"spectrum": spectrum} for spectrum in one_or_many(spectra)))
        return (from_message(reply, Addition) for reply in replies)

    def reference(self, reference_id: int) -> Reference:
        """Fetch one reference.

        Args:
            reference_id: The reference's id, as hits and `references` give it.

        Returns:
            The reference, with its spectrum as it was received.

        Raises:
            NotFound: There is no such reference.
        """
        return from_message(self._call("GetReference", id=reference_id), Reference)

    def references(
        self,
        name: str = "",
        *,
        substance: str = "",
        where: Mapping[str, object] | None = None,
        retired: bool = False,
    ) -> Iterator[Reference]:
        """List references.

        Args:
            name: Any part of a substance's name or alias.
            substance: A whole name or alias.
            where: Metadata that a reference must have to be considered, by key. Case and spacing are ignored.
            retired: Whether to list retired references too.

        Returns:
            An iterator over the references, oldest first and without their spectra, which `reference` fetches.

        Raises:
            NotFound: No substance has the name or alias `substance`.

        Example:
            ```python
            for reference in db.references(where={"laser_nm": 785}):
                print(reference.id, reference.name)
            ```
        """
        pages = self._pages("ListReferences", name=name, substance=substance, where=as_text(where), retired=retired)
        return (from_message(item, Reference) for page in pages for item in page.references)

    def substance(self, name: str) -> Substance:
        """Fetch one substance.

        Args:
            name: Its name or an alias. Case and spacing are ignored.

        Returns:
            The substance, with its aliases and how many references and scans it has.

        Raises:
            NotFound: No substance has that name or alias.
        """
        return from_message(self._call("GetSubstance", name=name), Substance)

    def substances(self, name: str = "") -> Iterator[Substance]:
        """List substances.

        Args:
            name: Any part of a name or alias; by default, all are listed.

        Returns:
            An iterator over the substances, oldest first.

        Raises:
            Unavailable: The database is closed, or its server cannot be reached.
        """
        pages = self._pages("ListSubstances", name=name)
        return (from_message(item, Substance) for page in pages for item in page.substances)

    def status(self) -> Status:
        """Describe the database as it is now.

        Returns:
            The log's position, the library's size, its recipe, and the digest of its catalogue and codes.

        Raises:
            Unavailable: The database is closed, or its server cannot be reached.
        """
        return from_message(self._call("GetStatus"), Status)

    def _pages(self, rpc: str, /, **fields: Any) -> Iterator[Any]:
        after = 0
        while True:
            yield (page := self._call(rpc, after=after, **fields))
            if not (after := page.next_after):
                return
