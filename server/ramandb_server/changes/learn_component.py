"""Learn foreign bands that keep coming back, once, as a provisional component."""

from dataclasses import dataclass

import numpy as np

from ramandb_server.database.writer import Draft
from ramandb_server.log.bodies import ReferenceAdded
from ramandb_server.log.packing import fingerprint, pack_spectrum
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import COMPONENT, Library
from ramandb_server.projections.recent_residuals import FOREIGN_KEPT, LIKELY, RecentResiduals, foreign_bands_of
from ramandb_server.projections.recipe import build_row, delta_code
from ramandb_server.queries.identify import Answer
from ramandb_server.queries.rank import ScopedReferences
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.core.names import name_key
from ramandb_spectra.matching.appraisal import appraise
from ramandb_spectra.matching.bands import FOREIGN, Bands, find_bands
from ramandb_spectra.matching.evidence import probability_at
from ramandb_spectra.matching.learning import came_back, foreign_spectrum, shared_bands, strong_foreign_bands
from ramandb_spectra.matching.prepare import prepare
from ramandb_spectra.matching.ranking import rank

EARLIER = 2  # scans must have had the same foreign bands; one more could be the same particle again
HELD = 0.3  # with this probability of being in the library already, they are not learnt


@dataclass(frozen=True)
class Contaminant:
    """`notice` is for whoever sent the scan."""

    body: ReferenceAdded
    notice: str


def provisional_name(library: Library, stem: str) -> str:
    """Such as unknown-7, by the id that the substance will get."""
    number = len(library.provisional)
    while name_key(name := f"{stem}-{number}") in library.catalogue.by_name:
        number += 1
    return name


def find_component(draft: Draft, sightings: RecentResiduals, found: Answer) -> Contaminant | None:
    """The component that a scan's foreign bands make, if it is time to learn them. Only the writer may ask."""
    library, first, place, identification = draft.library, found.decisions.first, found.place, found.identification
    likely = any((hit.probability or 0) >= LIKELY for hit in identification.candidates)
    if len(identification.unexplained_bands) < 2 or identification.components or not likely:
        return None
    bands = found.decisions.bands[place]
    foreign = Bands.of(bands[bands["role"] == FOREIGN])
    if not (strong := strong_foreign_bands(foreign)):
        return None
    waiting = [(event.position, bands) for event in draft.events if (bands := foreign_bands_of(event))]
    earlier = [at for at, bands in (sightings.foreign + waiting)[-FOREIGN_KEPT:] if came_back(strong, bands)]
    if len(earlier) < EARLIER:
        return None
    everything = ScopedReferences(library, Scope(library.count))  # what was retired is not learnt again
    signals, spans = library.signals(np.flatnonzero(library.for_matching.components[library.substance]))
    for signal, span in zip(signals, spans.tolist(), strict=True):
        if shared_bands(strong, find_bands(signal, span, library.grid).positions.tolist()):
            return None
    assert found.query
    spectrum = foreign_spectrum(found.query, first.fitted[place], first.compared[place], foreign)
    try:
        prepared = prepare(spectrum, library.grid)
    except InvalidInput:
        return None
    known = appraise(prepared.block, everything, rank(prepared.block, everything), 1)
    if prepared.quality.problem or (
        known.hits["row"][0, 0] >= 0 and probability_at(known.facts["log_odds"][0]) >= HELD
    ):
        return None
    name, scans = provisional_name(library, COMPONENT), " ".join(map(str, earlier[-EARLIER:]))
    spectrum = spectrum.replace(name=name, metadata={"learnt_from": "foreign bands", "also_in_scans": scans})
    row = build_row(prepared, delta_code(prepared, library.recipe))
    reference = draft.reference(name, fingerprint(spectrum), row, provisional=True)
    listed = ", ".join(f"{band:.0f}" for band in sorted(strong))
    return Contaminant(
        ReferenceAdded(spectrum=pack_spectrum(spectrum), calibration=None, reference=reference),
        f"the foreign bands at {listed} cm-1 keep coming back, and are now {name}; `ramandb review` shows it",
    )
