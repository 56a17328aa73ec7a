"""Verify and back up the database."""

from ramandb.calls.caller import Caller


class OperationCalls(Caller):
    pass
