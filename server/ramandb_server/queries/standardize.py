"""Look up what a scan is standardized or calibrated against: its instrument's calibration, or the library."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ramandb_proto.values.identifier import Hit
from ramandb_server.projections.columns import row_of
from ramandb_server.projections.library import Library
from ramandb_server.queries.identify import SearchOptions, answer
from ramandb_server.queries.rank import rank_rows
from ramandb_spectra.core import InvalidInput, LimitExceeded, NotFound, Spectrum
from ramandb_spectra.matching.verdict import Verdict
from ramandb_spectra.standardization.agreement import add_agreement
from ramandb_spectra.standardization.calibrate import propose_shift
from ramandb_spectra.standardization.pipeline import Pipeline, Proposal
from ramandb_spectra.standardization.results import ShiftOptions, Standardization
from ramandb_spectra.standardization.scans import average_replicates
from ramandb_spectra.standardization.standardize import FitItem, apply_calibration, standardize, standardize_by_related
from ramandb_spectra.standardization.standards import SINGLE_BANDS, find_standard, standard_named

FitTarget = Spectrum | str  # a reference spectrum, or the name of a library substance
Spectra = Sequence[Spectrum]
Targets = Sequence[FitTarget]

MAX_RELATED = 24  # spectra that vote on a shift profile
MAX_CANDIDATES = 200  # of a substance's references, the newest, from which the one most like the scan is chosen
MAX_SUBSTANCES = 8  # in one shift calibration; as many as ASTM E1840 lists


def standardize_scans(
    library: Library, scans: Spectra, targets: Targets, standard: str | None, related: Targets, options: ShiftOptions
) -> Standardization:
    """Asking for a reference, a standard or another method means a new fit, in place of the instrument's own shift."""
    instruments = library.instruments
    scans = [instruments.pipeline(instruments.current(scan.instrument)).name_laser(scan) for scan in scans]
    if related and (targets or options.method not in ("best", "mwfft")):
        raise InvalidInput("related references replace a reference or a standard; give them alone, by best or mwfft")
    mean = average_replicates(scans)
    scan = mean.spectrum
    calibration = instruments.current(scan.instrument)
    pipeline = instruments.pipeline(calibration)
    if related:
        result = standardize_by_related(mean, _related_spectra(library, related), options, pipeline)
        return replace(result, calibration=calibration if result.corrected else None)
    if calibration and not targets and options.method == "best":
        result = replace(apply_calibration(mean, pipeline), calibration=calibration)
        hit = _sure_hit(library, scan)
        return add_agreement(result, scan, _spectrum_of(library, hit), options.region) if hit else result
    reference, warnings = None, []
    if options.method == "standard":
        standard = _standard_for(library, scan, standard, targets)
        with contextlib.suppress(NotFound):  # a name may be that of a standard, and not in the library
            reference = _reference_for(library, scan, targets)[0] if targets else None
    elif targets:
        reference = _reference_for(library, scan, targets)[0]
        warnings = _rival_match(library, scan, targets[0])
    else:
        hit, sure = _nearest_hit(library, scan)
        reference = _spectrum_of(library, hit)
        warnings = [] if sure else [f"the reference is {hit.name}, the nearest in the library but not a sure match"]
    result = standardize(mean, reference, options, standard, pipeline)
    refined = scan.unit == "pixel" or standard in SINGLE_BANDS
    used = result.corrected and (pipeline.blank or pipeline.ripple or pipeline.intensity or refined)
    return replace(result, calibration=calibration if used else None, warnings=(*warnings, *result.warnings))


def calibrate_shift(
    library: Library, pipeline: Pipeline, scans: Spectra, targets: Targets, standards: list[str], options: ShiftOptions
) -> Proposal:
    """Find each scan's reference or standard, and fit one correction to them all."""
    if targets and standards:
        raise InvalidInput("both references and a standard are given; a calibration is fitted to one or the other")
    given = list(targets or standards)
    if options.method != "standard" and not given:
        for hit, sure in (_nearest_hit(library, scan) for scan in scans):
            if not sure:
                problem = f"the scan is no sure match (the nearest is {hit.name})"
                raise InvalidInput(f"{problem}; say what it is, with a reference")
            given.append(hit.name)
    items: list[FitItem] = []
    warnings, references = [], []
    for target, group in _group_by_target(scans, given):
        mean = average_replicates(group)
        named = [] if target is None else [target]
        if options.method == "standard":
            standard = _standard_for(library, mean.spectrum, str(target) if standards else None, named)
            items.append((mean.spectrum, None, standard))
        else:
            reference, position = _reference_for(library, mean.spectrum, named)
            items.append((mean.spectrum, reference, None))
            references.append((target if isinstance(target, Spectrum) else reference, position))
            warnings += _rival_match(library, mean.spectrum, target)
        warnings += mean.remarks
    return replace(propose_shift(items, options, pipeline, warnings), references=references)


def _group_by_target(scans: Spectra, given: Targets) -> list[tuple[FitTarget | None, list[Spectrum]]]:
    if len(given) <= 1 or not scans:
        return [(given[0] if given else None, list(scans))]
    if len(given) != len(scans):
        raise InvalidInput(
            f"there are {len(scans)} scans and {len(given)} references; give one for all, or one for each"
        )
    distinct = [target for place, target in enumerate(given) if target not in given[:place]]
    if len(distinct) > MAX_SUBSTANCES:
        raise LimitExceeded(f"a calibration takes at most {MAX_SUBSTANCES} different references; give fewer")
    return [(target, [scan for scan, own in zip(scans, given, strict=True) if own == target]) for target in distinct]


def _reference_for(library: Library, scan: Spectrum, targets: Targets) -> tuple[Spectrum, int | None]:
    """The mean of the given spectra; or the named substance's reference most like the scan, with its log position."""
    spectra = [target for target in targets if isinstance(target, Spectrum)]
    if spectra and len(spectra) == len(targets):
        return library.instruments.correct_as_now(average_replicates(spectra).spectrum), None
    if len(targets) != 1:
        raise InvalidInput("the reference must be one library name, or spectra of one sample")
    rows = library.rows_of(library.find(str(targets[0])[:201]))[-MAX_CANDIDATES:]
    if not len(rows):
        raise NotFound(f"all references of {targets[0]!r} are retired; restore one, or give a reference spectrum")
    row = int(rows[-1])
    if len(rows) > 1 and scan.unit != "pixel":
        row = int(rank_rows(library, library.prepare(scan)[0], rows)[0][0])
    return library.spectrum(row).replace(name=library.name(row)), int(library.position[row])


def _related_spectra(library: Library, related: Targets) -> list[Spectrum]:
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


def _standard_for(library: Library, scan: Spectrum, standard: str | None, targets: Targets) -> str:
    """The standard that was named; else the one that the reference, the scan's name or its library match names."""
    if standard is not None:
        return standard_named(standard[:200])
    for name in [*(target if isinstance(target, str) else target.name for target in targets), scan.name]:
        if key := find_standard(name or ""):
            return key
    if (hit := _sure_hit(library, scan)) and (key := find_standard(hit.name)):
        return key
    raise InvalidInput("method standard must know which standard was scanned; set `standard`", option="standard")


def _rival_match(library: Library, scan: Spectrum, target: FitTarget | None) -> list[str]:
    """A warning if the scan matches another substance than the one named: a close relative can pass for a drift."""
    if not isinstance(target, str):
        return []
    hit = _sure_hit(library, scan)
    if not hit or hit.provisional or hit.substance_id == library.find(target):
        return []
    return [f"as measured, the scan matches {hit.name} and not {target}; check which it is"]


def _sure_hit(library: Library, scan: Spectrum) -> Hit | None:
    found = answer(library, scan, SearchOptions(k=1)).identification
    return found.hits[0] if found.verdict == Verdict.MATCHED else None


def _nearest_hit(library: Library, scan: Spectrum) -> tuple[Hit, bool]:
    """The best hit, and whether it is a sure match."""
    found = answer(library, scan, SearchOptions(k=1)).identification
    if found.verdict == Verdict.REJECTED:
        raise InvalidInput(found.reason)
    if not found.hits:
        raise NotFound("the library has nothing to compare the scan with; give a reference or a standard")
    return found.hits[0], found.verdict == Verdict.MATCHED


def _spectrum_of(library: Library, hit: Hit) -> Spectrum:
    """The hit's reference, under its substance's present name."""
    return library.spectrum(row_of(hit.reference_id)).replace(name=hit.name)
