"""Fit peaks."""

from ramandb.calls.caller import Caller


class PeakCalls(Caller):
    pass
