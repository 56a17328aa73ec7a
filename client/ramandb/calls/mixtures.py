"""Resolve mixtures."""

from ramandb.calls.caller import Caller


class MixtureCalls(Caller):
    pass
