"""Measure how good the library is."""

from ramandb.calls.caller import Caller


class EvaluatingCalls(Caller):
    pass
