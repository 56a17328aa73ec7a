"""Work with the codes themselves."""

from ramandb.calls.caller import Caller


class CodeCalls(Caller):
    pass
