from ramandb_spectra.matching.scans import Prepared


def restrict(prepared, keep):
    """The same scan, with only the measured points in `keep` counting in a search."""
    return Prepared(prepared.grid, prepared.block._replace(keep=prepared.block.keep & keep))
