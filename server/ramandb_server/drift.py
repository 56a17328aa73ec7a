"""Measure how far a confident match lies from its reference."""

from ramandb_server.answering import Answer


def shift_of(answer: Answer) -> float | None:
    """The scan's shift above its reference in cm⁻¹, or None if this answer cannot tell."""
    return None
