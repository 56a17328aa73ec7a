"""Measure how far a confident match lies from its reference."""

from ramandb_server.answering import Answer
from ramandb_spectra.standardization.drift import measure_shift


def shift_of(answer: Answer) -> float | None:
    """The scan's shift above its reference in cm⁻¹, or None if this answer cannot tell."""
    query = answer.query
    if query is None or answer.best_signal is None:
        return None
    return measure_shift(query.signal, query.span, answer.best_signal, answer.best_span, query.grid)
