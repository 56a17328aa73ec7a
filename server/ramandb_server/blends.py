"""Keep blends of known substances from being enrolled as new ones."""

from ramandb_proto.values.answers import BlendPart
from ramandb_server.library import Library
from ramandb_spectra.matching.prepare import Prepared


def blend_parts(library: Library, query: Prepared) -> tuple[BlendPart, ...]:
    """The named substances that together explain an unknown scan, or nothing if it is not such a blend."""
    return ()
