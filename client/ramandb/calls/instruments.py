"""Standardize and calibrate instruments."""

from ramandb.calls.caller import Caller


class InstrumentCalls(Caller):
    pass
