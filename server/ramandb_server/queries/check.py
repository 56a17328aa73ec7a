"""Look up what a check needs, and add what a search says of a scan that failed."""

import functools
import importlib.metadata
from collections.abc import Sequence
from dataclasses import replace

from ramandb_server.projections.library import Library
from ramandb_server.projections.settings import MAX_CONTAINER, limits_of
from ramandb_server.queries.identify import SearchOptions, answer
from ramandb_spectra.analysis.check.checker import Checker
from ramandb_spectra.analysis.check.result import Check, CheckOutcome
from ramandb_spectra.core import InvalidInput, LimitExceeded, NotFound, Spectrum
from ramandb_spectra.matching.verdict import Part

_version = functools.cache(importlib.metadata.version)


def checker_for(library: Library, expect: str, container: Sequence[str] = ()) -> Checker:
    """Raises if a name is not known or has no reference in use."""
    if not expect.strip():
        raise InvalidInput("no substance is expected; give the name of one in the library")
    if len(container) > MAX_CONTAINER:
        raise LimitExceeded(f"a container may be of at most {MAX_CONTAINER} substances; name fewer")
    expected = library.find(expect[:201])
    limits = limits_of(library.limits, library.catalogue, expected)
    # Each counts once, since the container itself may be what is checked.
    substances = list(dict.fromkeys(library.find(name[:201]) for name in (expect, *limits.container, *container)))
    for substance in substances:
        if not library.reference_counts[substance]:
            raise NotFound(f"all references of {library.names[substance]} are retired; restore one, or add another")
    return Checker(library, expected, substances[1:], limits, library.settings.thresholds.match)


def check_scan(library: Library, spectrum: Spectrum, expect: str, container: Sequence[str] = ()) -> Check:
    """A fault in the spectrum makes the check inconclusive, and is never an error."""
    checker = checker_for(library, expect, container)
    try:
        scan, calibration = library.prepare(spectrum)
    except (InvalidInput, LimitExceeded) as fault:
        found = checker.inconclusive(f"the scan cannot be used: {fault}")
    else:
        found, scattered = checker.check(scan, spectrum.instrument)
        warning = f"the references of {checker.name} differ widely; `ramandb evaluate --substance` shows which"
        found = replace(found, calibration=calibration, warnings=found.warnings + (warning,) * scattered)
        if found.outcome == CheckOutcome.FAILED and not found.found:
            found = _with_identification(library, spectrum, found)
    operator, lot = spectrum.metadata.get("operator"), spectrum.metadata.get("lot")
    return replace(found, operator=operator, lot=lot, library_position=library.revision, version=_version("ramandb"))


def _with_identification(library: Library, spectrum: Spectrum, failed: Check) -> Check:
    """A search tolerates another instrument's references, which fit too loosely for a check to name them."""
    seen = answer(library, spectrum, SearchOptions(k=1, explain=False)).identification
    allowed = {failed.expected, *(each.name for each in failed.container)}
    if seen.name and seen.name not in allowed and not seen.hits[0].provisional:
        return replace(failed, found=(Part(seen.name, 1.0),), reason=f"{failed.reason}; a search matches {seen.name}")
    if parts := [part.name for part in seen.components if part.name not in allowed and part.name not in failed.reason]:
        return replace(failed, reason=f"{failed.reason}; a search suggests {' and '.join(parts)}")
    return failed
