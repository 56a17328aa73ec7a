"""Choose what a scan is standardized against: a given spectrum, a standard, its calibration, or the library."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ramandb_proto.values.identifier import Identification
from ramandb_server.projections.library import Library
from ramandb_server.projections.numbering import row_of
from ramandb_server.queries.identify import Question, answer
from ramandb_server.queries.rank import rank_rows
from ramandb_spectra.core.errors import InvalidInput, NotFound
from ramandb_spectra.core.spectrum import Interval, Spectrum
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.standardization.mwfft import WINDOW
from ramandb_spectra.standardization.replicates import average_replicates
from ramandb_spectra.standardization.results import METHODS, Standardization
from ramandb_spectra.standardization.standardize import (
    add_agreement,
    apply_calibration,
    standardize,
    standardize_by_related,
)
from ramandb_spectra.standardization.standards import SINGLE_BANDS, find_standard, standard_named

FitTarget = Spectrum | str  # a reference spectrum, or the name of a library substance

MAX_RELATED = 24  # spectra that vote on a shift profile
MAX_CANDIDATES = 200  # of a substance's references, the newest, from which the one most like the scan is chosen


def standardize_scans(
    library: Library,
    scans: Sequence[Spectrum],
    targets: Sequence[FitTarget],
    method: str,
    standard: str | None,
    region: Interval | None,
    window: int | None = None,
    related: Sequence[FitTarget] = (),
) -> Standardization:
    """Asking for a reference, a standard or another method means a new fit, in place of the instrument's own shift."""
    scans = [library.instruments.pipeline(library.instruments.current(s.instrument)).name_laser(s) for s in scans]
    if related and (targets or standard is not None or method not in ("", "best", "mwfft")):
        raise InvalidInput(
            "related references stand in for a reference or a standard; give them alone, by best or mwfft"
        )
    method, scan = (
        check_method(method, standard is not None, window),
        average_replicates(scans).spectrum,
    )
    calibration = library.instruments.current(scan.instrument)
    pipeline = library.instruments.pipeline(calibration)
    window = WINDOW if window is None else window
    if related:
        result = standardize_by_related(scans, _related_spectra(library, related), method, region, pipeline, window)
        return replace(result, calibration=calibration if result.corrected else None)
    if calibration and not targets and method == "best":
        result = replace(apply_calibration(scans, pipeline), calibration=calibration)
        found = first_answer(library, scan)
        return add_agreement(result, scan, matched_spectrum(library, found), region) if _sure(found) else result
    reference = None
    doubts: list[str] = []
    if method == "standard":
        standard = standard_for(library, scan, standard, targets)
        with contextlib.suppress(NotFound):  # a name may be the standard's alone
            reference = reference_for(library, scan, targets) if targets else None
    elif targets:
        reference = reference_for(library, scan, targets)
        doubts += rival_match(library, scan, targets[0])
    else:
        found = first_answer(library, scan)
        reference = matched_spectrum(library, found)
        if not _sure(found):
            doubts.append(f"the reference is {reference.name}, the nearest in the library but not a sure match")
    result = standardize(scans, reference, method, standard, region, pipeline, window)
    refined = scan.unit == "pixel" or standard in SINGLE_BANDS
    used = result.corrected and (pipeline.blank or pipeline.ripple or pipeline.intensity or refined)
    return replace(result, calibration=calibration if used else None, warnings=(*doubts, *result.warnings))


def check_method(method: str, has_standard: bool, window: int | None) -> str:
    """The method that is meant. Naming a standard selects method standard."""
    method = method or "best"
    if method not in METHODS:
        raise InvalidInput(f"the method {method[:40]!r} is not known; use one of {', '.join(METHODS)}")
    if has_standard and method in ("mwfft", "linear"):
        raise InvalidInput(f"{method} needs a reference spectrum, not a standard's band list; give a reference")
    if window is not None and method != "mwfft":
        raise InvalidInput("only the method mwfft has a window; name that method, or leave the window out")
    return "standard" if has_standard else method


def reference_for(library: Library, scan: Spectrum, targets: Sequence[FitTarget]) -> Spectrum:
    """The mean of the given spectra, or the named substance's reference that is most like the scan."""
    if spectra := [target for target in targets if isinstance(target, Spectrum)]:
        if len(spectra) == len(targets):
            return library.instruments.correct_as_now(average_replicates(spectra).spectrum)
    elif len(targets) == 1:
        row = reference_row(library, scan, str(targets[0]))
        return library.spectrum(row).replace(name=library.name(row))
    raise InvalidInput("the reference must be one library name, or spectra of one sample")


def rival_match(library: Library, scan: Spectrum, target: FitTarget | None) -> list[str]:
    """A warning if the scan surely matches another substance than the one named: near kin can pass for a drift."""
    if not isinstance(target, str) or not _sure(found := first_answer(library, scan)):
        return []
    hit = found.hits[0]
    if hit.provisional or hit.substance_id == library.find(target):
        return []
    return [f"as measured, the scan matches {hit.name} and not {target}; check which it is"]


def standard_for(library: Library, scan: Spectrum, standard: str | None, targets: Sequence[FitTarget]) -> str:
    """The standard that was named; else the one that the reference, the scan's name or its library match names."""
    if standard is not None:
        return standard_named(standard[:200])
    names = [target if isinstance(target, str) else target.name for target in targets] + [scan.name]
    if not any(find_standard(name or "") for name in names) and _sure(found := first_answer(library, scan)):
        names.append(found.hits[0].name)
    if key := next(filter(None, (find_standard(name or "") for name in names)), None):
        return key
    raise InvalidInput("method standard must know which standard was scanned; set `standard`", option="standard")


def first_answer(library: Library, scan: Spectrum) -> Identification:
    return answer(library, scan, Question(k=1)).identification


def matched_spectrum(library: Library, found: Identification) -> Spectrum:
    """The reference of the first hit, under its substance's present name."""
    if found.verdict == Verdict.REJECTED:
        raise InvalidInput(found.reason)
    if not found.hits:
        raise NotFound("the library has nothing to compare the scan with; give a reference or a standard")
    return library.spectrum(row_of(found.hits[0].reference_id)).replace(name=found.hits[0].name)


def _related_spectra(library: Library, related: Sequence[FitTarget]) -> list[Spectrum]:
    """Those given, and the newest references of each named group or substance."""
    spectra = []
    for target in related:
        if isinstance(target, Spectrum):
            spectra.append(library.instruments.correct_as_now(target))
            continue
        group = library.group_named(target[:201])
        members = [id_ for id_, own in library.groups.items() if own == group] or [library.find(target[:201])]
        rows = np.flatnonzero(np.isin(library.substance, members) & library.active)
        if not len(rows):
            raise NotFound(f"all references of {target!r} are retired; restore one, or give a spectrum")
        spectra += [library.spectrum(int(row)) for row in rows[-(MAX_RELATED // len(related)) :]]
    return spectra


def _sure(found: Identification) -> bool:
    return found.verdict == Verdict.MATCHED


def reference_row(library: Library, scan: Spectrum, name: str) -> int:
    """Of the substance's reference that is most like the scan."""
    substance = library.find(name[:201])
    rows = library.rows_of(substance)[-MAX_CANDIDATES:]
    if not len(rows):
        raise NotFound(f"all references of {name!r} are retired; restore one, or give a reference spectrum")
    row = rows[-1]
    if len(rows) > 1 and scan.unit != "pixel":
        row = rank_rows(library, library.prepare(scan)[0], rows)[0][0]
    return int(row)
