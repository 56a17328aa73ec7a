"""Fill the library, and look at what it holds."""

import contextlib
import dataclasses
import functools
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from ramandb.calls.caller import Caller, ProgressCallback, as_progress, as_text, one_or_many
from ramandb_proto.convert import from_message
from ramandb_proto.values.library import Added, Addition, Outcome, Reference, Status, Substance
from ramandb_spectra.core import Error, InvalidInput, NotFound, Progress, name_key, printable
from ramandb_spectra.formats.inputs import Spectra, each_spectrum
from ramandb_spectra.formats.pack import ORIGIN_KEY, SUFFIX, Entry, write_pack

REPEATED_ALIASES = 200  # written with each reference in a pack; the rest go only with a substance's first reference


class LibraryCalls(Caller):
    def add(self, spectra: Spectra | Entry, *, dry_run: bool = False) -> Added:
        """Add named spectra as references. Spectra with one name are one substance.

        Data that is in use already, or that was retired under the same name, is not added again. A spectrum that fails
        does not stop the rest: its result says why, and a warning points to it. One that would join a substance
        wrongly, such as PbS beside PBS or another database's unknown-1, is kept apart under a longer name, also with a
        warning. `undo` reverses the whole call.

        Args:
            spectra: Spectra in any form that `read` takes, each with its substance as its `name`; a pack's path; or
                what `read_library` or `read_pack` gives.

        Returns:
            How many were added, were already there and failed, a result for each spectrum, in order, and about how many
            logged scans `reidentify` would now name.

        Raises:
            InvalidInput: An item is no spectrum or path, or the only file cannot be read.

        Example:
            ```python
            print(db.add(ramandb.read("calcite.txt")))
            ```
        """
        return self._with_settled(_count_additions(self.add_each(spectra, dry_run=dry_run)), dry_run)

    def add_each(self, spectra: Spectra | Entry, *, dry_run: bool = False) -> Iterator[Addition]:
        """Add references as `add` does, and give each result as it comes. Nothing is sent until you iterate.

        Args:
            spectra: As for `add`. Another thread reads them, up to 64 ahead.

        Returns:
            An iterator with a result for each spectrum, in order. One that failed has that `outcome` and a `note`;
            there is no warning.

        Raises:
            InvalidInput: An item is no spectrum or path, or the only file cannot be read.
        """
        entries = (item if isinstance(item, Entry) else Entry(item) for item in each_spectrum(spectra))
        replies = self._exchange("Add", ({**vars(entry), "dry_run": dry_run} for entry in entries))
        return (from_message(reply, Addition) for reply in replies)

    def add_library(self, name: str) -> Added:
        """Download a public library on the database's own computer, and add it. It needs the role admin.

        `db.add(ramandb.read_library(name))` fetches it on this computer instead, and needs only a curator.

        Args:
            name: The library, as `ramandb.libraries` lists it with its terms.

        Returns:
            What `add` returns.

        Raises:
            NotFound: There is no such library.
            Unavailable: The download failed.
            FormatError: The download does not have the expected checksum.
        """
        additions = (from_message(reply, Addition) for reply in self._replies("AddLibrary", name=name))
        return self._with_settled(_count_additions(additions))

    def _with_settled(self, added: Added, dry_run: bool = False) -> Added:
        with contextlib.suppress(Error):  # the references are added, whatever becomes of this estimate
            if added.added and not dry_run:
                return dataclasses.replace(added, may_settle=self._call("ListQuestions", limit=0).may_settle)
        return added

    def pack(
        self,
        path: str | os.PathLike[str],
        *,
        substances: Iterable[str] | str = (),
        where: Mapping[str, object] | None = None,
        source: str = "",
        terms: str = "",
        progress: ProgressCallback = None,
    ) -> int:
        """Write the references in use as one file, with their names, aliases, groups, metadata and credit.

        Spectra are written after their calibrations. `db.add(ramandb.read_pack(path))` adds them elsewhere.

        Args:
            path: The file, whose name ends in .rdbpack. One that exists is replaced, but not in a database's folder.
            substances: Only these substances or groups, by their whole names or aliases.
            where: Only references with this metadata.
            source: Whom to credit for the references that have no `source` of their own.
            terms: The terms of use for those that have no `terms`.

        Returns:
            How many references were written.

        Raises:
            InvalidInput: The file's name has another ending.
            NotFound: There is no such substance, or nothing to write.

        Example:
            ```python
            db.pack("lab.rdbpack", source="Our lab", terms="CC BY 4.0")
            ```
        """
        if (path := Path(path)).suffix.lower() != SUFFIX:
            raise InvalidInput(f"{path}: a pack's name ends in {SUFFIX}; rename it, or use `ramandb export`")
        held = {substance.id: substance for substance in self.substances()}
        wanted: set[int] = set()
        for name in one_or_many(substances):
            members = {id_ for id_, each in held.items() if each.group and name_key(each.group) == name_key(name)}
            wanted |= members or {self.substance(name).id}
        chosen = [each for each in self.references(where=where) if not wanted or each.substance_id in wanted]
        if not chosen:
            raise NotFound("there are no references to pack; `ramandb references` lists what the library holds")
        return write_pack(path, self._entries(chosen, held, as_progress(progress)), source, terms)

    def reference(self, reference_id: int, *, calibrated: bool = False) -> Reference:
        """Fetch one reference, by default with its spectrum as it was received.

        Args:
            calibrated: Whether to apply the calibration that was in force when it was added, as searches do.
        """
        return from_message(self._call("GetReference", id=reference_id, calibrated=calibrated), Reference)

    def references(
        self,
        name: str = "",
        *,
        substance: str = "",
        where: Mapping[str, object] | None = None,
        retired: bool = False,
    ) -> Iterator[Reference]:
        """List references, oldest first and without their spectra, which `reference` fetches.

        Args:
            name: Any part of a substance's name, alias or group. `substance` takes a whole name.
            retired: Whether to list retired references too.

        Example:
            ```python
            for reference in db.references(where={"laser_nm": 785}):
                print(reference.id, reference.name)
            ```
        """
        pages = self._pages("ListReferences", name=name, substance=substance, where=as_text(where), retired=retired)
        return (from_message(item, Reference) for page in pages for item in page.references)

    def substance(self, name: str) -> Substance:
        """Fetch one substance, with its aliases and how many references and scans it has.

        Args:
            name: Its name or an alias. Case and spacing are ignored.
        """
        return from_message(self._call("GetSubstance", name=name), Substance)

    def substances(self, name: str = "") -> Iterator[Substance]:
        """List substances, oldest first.

        Args:
            name: Any part of a name, an alias or a group; by default, all are listed.
        """
        pages = self._pages("ListSubstances", name=name)
        return (from_message(item, Substance) for page in pages for item in page.substances)

    def status(self) -> Status:
        """Fetch the log's position, the library's size, its recipe, and the digest of its catalogue and codes."""
        return from_message(self._call("GetStatus"), Status)

    def _entries(self, chosen: list[Reference], held: Mapping[int, Substance], progress: Progress) -> Iterator[Entry]:
        origin = functools.cache(lambda name: next(self._replies("History", substance=name)).hash)
        described = set[int]()
        for done, listed in enumerate(chosen, 1):
            found = self.reference(listed.id, calibrated=True)
            assert found.spectrum
            substance = held.get(found.substance_id) or self.substance(found.name)
            aliases = substance.aliases[: REPEATED_ALIASES if substance.id in described else None]
            described.add(substance.id)
            metadata = {**found.metadata, ORIGIN_KEY: origin(found.name)} if found.provisional else found.metadata
            yield Entry(found.spectrum.replace(name=found.name, metadata=metadata), aliases, substance.group)
            progress("packing", done, len(chosen))


def _count_additions(additions: Iterable[Addition]) -> Added:
    results = tuple(additions)
    counts = Counter(result.outcome for result in results)
    added = Added(counts[Outcome.ADDED], counts[Outcome.DUPLICATE], counts[Outcome.FAILED], results)
    failed = [place for place, result in enumerate(results) if result.outcome == Outcome.FAILED]
    apart = [place for place, result in enumerate(results) if result.kept_apart]
    for places, what in ((failed, "were not added"), (apart, "were added under another name")):
        if places:
            message = f"{len(places)} of {len(results)} spectra {what}; results[{places[0]}]: {results[places[0]].note}"
            warnings.warn(printable(message), stacklevel=3)
    return added
