"""Check a scan against the library: choose its references and limits, and look for what else is there."""

import functools
import importlib.metadata
import weakref
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ramandb_server.projections.columns import id_of
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.settings import MAX_CONTAINER, limits_of
from ramandb_server.queries.identify import SearchOptions, answer
from ramandb_spectra.analysis.check.judge import CheckReferences, judge
from ramandb_spectra.analysis.check.others import Other
from ramandb_spectra.analysis.check.result import Check, CheckOutcome, Found
from ramandb_spectra.analysis.check.spread import find_strangers, is_capped, measure_spread
from ramandb_spectra.analysis.check.window import trace_of
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded, NotFound
from ramandb_spectra.core.spectrum import Flags, Floats, Ids, Spectrum
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.scans import Prepared
from ramandb_spectra.signal.blas import one_blas_thread

MOST_HELD = 200  # of a substance's references, the newest, are looked at
MOST_FITTED = 16  # of those, the likest are fitted, and the newest show the spread
CANDIDATES = 12  # references of other substances, from each search
KEPT_TRACES = 512  # in memory, for each database; one takes 35 kB

_version = functools.cache(importlib.metadata.version)


class _Traces:
    """One revision's references as a check needs them, with their noise. It must not keep that library alive."""

    def __init__(self, library: Library) -> None:
        held, grid = weakref.proxy(library), library.grid
        self.of_row = of_row = functools.lru_cache(KEPT_TRACES)(lambda row: trace_of(prepare(held.spectrum(row), grid)))
        self.spread = functools.lru_cache(KEPT_TRACES)(
            lambda rows, reach: measure_spread([of_row(row) for row in rows], grid, reach)
        )


_traces: weakref.WeakKeyDictionary[Library, _Traces] = weakref.WeakKeyDictionary()


class Checker:
    """Checks against one substance. Making one raises if a name is not known or has no reference in use."""

    def __init__(self, library: Library, expect: str, container: Sequence[str] = ()) -> None:
        if not expect.strip():
            raise InvalidInput("no substance is expected; give the name of one in the library")
        if len(container) > MAX_CONTAINER:
            raise LimitExceeded(f"a container may be of at most {MAX_CONTAINER} substances; name fewer")
        self.library, self.substance = library, library.find(expect[:201])
        self.name, limits = library.names[self.substance], limits_of(library.limits, library.catalogue, self.substance)
        walls = dict.fromkeys(library.find(name[:201]) for name in (*limits.container, *container))
        self.walls = [wall for wall in walls if wall != self.substance]  # the bag itself may be what is checked
        self.limits = replace(limits, container=tuple(library.names[wall] for wall in self.walls))
        for substance in (self.substance, *self.walls):
            if not library.reference_counts[substance]:
                raise NotFound(f"all references of {library.names[substance]} are retired; restore one, or add another")
        self._traces = _traces.get(library) or _traces.setdefault(library, _Traces(library))
        # Nobody has said what a provisional substance is: it may well be the expected one, learnt from a poor scan.
        self.others = library.active & ~library.provisional[library.substance]
        self.others &= ~np.isin(library.substance, [self.substance, *self.walls])

    @one_blas_thread()
    def check(
        self, scan: Prepared, instrument: str | None, left_out: Flags | None = None, search: bool = True
    ) -> Check:
        """The references that are `left_out` are neither fitted nor found."""
        library, usable = self.library, self.library.active if left_out is None else self.library.active & ~left_out
        known, warnings = [], list[str]()
        for substance in (self.substance, *self.walls):
            rows = np.flatnonzero(usable & (library.substance == substance))
            if not len(rows):
                return Check(CheckOutcome.INCONCLUSIVE, "no other reference is left", self.name, self.limits)
            known.append(self._known(library.names[substance], rows, scan, instrument, warnings))
        others = functools.partial(self._search, Scope(library.count, self.others & usable))
        found = judge(scan, known[0], known[1:], self.limits, others if search else None)
        if len(known[0].references) == 1 and found.outcome == CheckOutcome.FAILED and not found.found:
            warnings.append(f"one reference shows nothing of how {self.name} varies; add a few of genuine samples")
        if is_capped(known[0].spread):
            warnings.append(f"the references of {self.name} differ widely; `ramandb evaluate --substance` shows which")
        return replace(found, warnings=(*found.warnings, *warnings), library_position=library.revision)

    def _known(
        self, name: str, rows: Ids, scan: Prepared, instrument: str | None, warnings: list[str]
    ) -> CheckReferences:
        """An instrument's own references are taken alone, since others would only widen the spread."""
        if instrument and len(own := rows[self.library.tagged({"instrument": instrument})[rows]]):
            rows = own
        signals = self.library.signals(rows := rows[-MOST_HELD:])[0]
        if (strange := find_strangers(signals)).any():
            ids = ", ".join(map(str, id_of(rows[strange])))
            warnings.append(f"unlike the other references of {name}, and so not used: {ids}; see `ramandb audit`")
        rows, signals = rows[~strange], signals[~strange] * scan.measured
        likeness = signals @ (scan.signal / np.abs(scan.signal).max(initial=1e-30))
        likest = np.argsort(-likeness / (np.linalg.norm(signals, axis=1) + 1e-9), kind="stable")[:MOST_FITTED]
        references = {id_of(row): self._traces.of_row(row) for row in np.sort(rows[likest]).tolist()}
        return CheckReferences(
            name, references, self._traces.spread(tuple(rows[-MOST_FITTED:].tolist()), self.limits.shift)
        )

    def _search(self, scope: Scope, signal: Floats, keep: Flags) -> list[Other]:
        rows = self.library.index.correlate(scope, signal.astype(np.float32), keep, CANDIDATES)[0]
        return [Other(self.library.name(row), self._traces.of_row(row)) for row in rows.tolist()]


def check_scan(library: Library, spectrum: Spectrum, expect: str, container: Sequence[str] = ()) -> Check:
    """A fault in the spectrum makes the check inconclusive, and is never an error."""
    checker = Checker(library, expect, container)
    try:
        scan, calibration = library.prepare(spectrum)
    except (InvalidInput, LimitExceeded) as fault:
        reason = f"the scan cannot be used: {fault}"
        found = Check(
            CheckOutcome.INCONCLUSIVE, reason, checker.name, checker.limits, library_position=library.revision
        )
    else:
        found = replace(checker.check(scan, spectrum.instrument), calibration=calibration)
        if found.outcome == CheckOutcome.FAILED and not found.found:
            found = _with_identification(library, spectrum, found)
    operator, lot = spectrum.metadata.get("operator"), spectrum.metadata.get("lot")
    return replace(found, operator=operator, lot=lot, version=_version("ramandb"))


def _with_identification(library: Library, spectrum: Spectrum, failed: Check) -> Check:
    """A search bears with another instrument's references, which fit too loosely for a check to name them."""
    seen = answer(library, spectrum, SearchOptions(k=1)).identification
    allowed = {failed.expected, *(each.name for each in failed.container)}
    if seen.name and seen.name not in allowed and not seen.hits[0].provisional:
        return replace(failed, found=(Found(seen.name, 1.0),), reason=f"{failed.reason}; a search matches {seen.name}")
    if parts := [part.name for part in seen.components if part.name not in allowed and part.name not in failed.reason]:
        return replace(failed, reason=f"{failed.reason}; a search suggests {' and '.join(parts)}")
    return failed
