"""Keep blends of known substances from being enrolled as new ones."""

import functools

import numpy as np

from ramandb_proto.values.answers import BlendPart
from ramandb_server.projections.index import Scope
from ramandb_server.projections.library import Library
from ramandb_server.projections.numbering import id_of, row_of
from ramandb_server.queries.mixture_templates import Templates
from ramandb_spectra.matching.prepare import Prepared
from ramandb_spectra.mixtures.screen import Signals, suspects
from ramandb_spectra.mixtures.traces import BEST_RANGE, MIN_OVERLAP, STEP, Trace, Window
from ramandb_spectra.spectrum import Floats, Ids, Spectrum

MAX_SCANNED = 20_000  # references; scanning more signals for a residual would hold up the stream
SEARCHED = 32  # references taken for each residual


def blend_parts(library: Library, query: Prepared, rows: Ids) -> tuple[BlendPart, ...]:
    """The named substances that together explain an unknown scan, or nothing if it is not such a blend.

    `rows` is the shortlist that the scan's own search made.
    """
    if np.count_nonzero(~library.provisional[1:]) < 2:
        return ()
    rows = rows[~library.provisional[library.substance[rows]]]
    signals, spans = library.signals(rows)
    low, high = np.median(spans, axis=0).astype(int) if len(rows) else query.span
    part = slice(max(query.span[0], low, library.grid.axis.searchsorted(BEST_RANGE[0])), min(query.span[1], high))
    x, signal = library.grid.axis[part], query.signal[part]
    if len(x) * library.grid.step < 2 * MIN_OVERLAP or signal.max() <= 0:
        return ()
    signal = signal / signal.max()
    search = functools.partial(_search, library, part, len(rows))
    if not (found := suspects(signal, library.grid.step, (id_of(rows), signals[:, part]), search)):
        return ()
    from ramandb_spectra.mixtures.blend import blend_components  # SciPy loads slowly, and few scans get this far

    sample, window = Trace(x, signal.astype(np.float64), 1.0), Window(x[0], x[-1], STEP)
    components = blend_components(sample, window, _Suspects(library, found))
    return tuple(BlendPart(component.name, component.fraction) for component in components)


def _search(library: Library, part: slice, shortlisted: int, residual: Floats) -> Signals:
    ids = np.empty(0, np.int64)
    if shortlisted < library.count <= MAX_SCANNED:
        named = Templates(library, library.scope(named_only=True))
        ids = np.array(named.resembling(library.grid.axis[part], residual, SEARCHED), np.int64)
    return ids, library.signals(row_of(ids))[0][:, part]


class _Suspects(Templates):
    """A few references by their stored signals, as the scan is, judged as picks from the whole library."""

    def __init__(self, library: Library, ids: list[int]) -> None:
        super().__init__(library, Scope(library.count))
        self.references, self._ids = len(ids), ids
        self.substances = int(np.count_nonzero(~library.provisional[1:]))

    def ids(self) -> list[int]:
        return self._ids

    def spectrum(self, reference_id: int) -> Spectrum:
        (signal,), ((low, high),) = self.library.signals(np.array([row_of(reference_id)]))
        return Spectrum(self.library.grid.axis[low:high], signal[low:high])
