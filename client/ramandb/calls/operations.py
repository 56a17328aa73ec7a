"""Verify and back up the database, and manage its tokens."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from ramandb.calls.caller import Caller
from ramandb_proto.convert import from_message
from ramandb_proto.values.operations import Copy, Token, Verification

Progress = Callable[[int, int], object] | None


class OperationCalls(Caller):
    def verify(self, *, anchor: str = "", progress: Progress = None) -> Verification:
        """Check the hash chain, and the projections against a replay. A fault is in the result, and is not raised.

        `anchor` is the hash from an earlier result or backup, which the log must still hold. `progress` is called
        with the events done and their total.
        """
        for reply in self._replies("Verify", anchor=anchor):
            if progress:
                progress(reply.done, reply.total)
        return from_message(reply.result, Verification)

    def backup(self, folder: str | os.PathLike[str], *, progress: Progress = None) -> Copy:
        """Copy the log, as it is when the call begins, into a new folder on this machine. Writes go on meanwhile."""
        from ramandb_server.database.backup import back_up

        return back_up(self._stored_events(progress), Path(folder).expanduser())

    def export_log(self, file: str | os.PathLike[str], *, progress: Progress = None) -> Copy:
        """Write the log as JSON lines to a new file on this machine, compressed if its name ends in .gz."""
        from ramandb_server.log.portable import write_portable

        return write_portable(self._stored_events(progress), Path(file).expanduser())

    def create_token(self, name: str, role: str) -> Token:
        """A token for a reader, instrument, curator or admin. Its `secret` cannot be had again.

        From the first token on, the database's server refuses callers who have none.
        """
        return from_message(self._call("CreateToken", name=name, role=role), Token)

    def tokens(self) -> list[Token]:
        """All tokens, revoked ones too, oldest first."""
        return [from_message(token, Token) for token in self._call("ListTokens").tokens]

    def revoke_token(self, name: str) -> Token:
        """Refuse the token from now on, and end its open streams."""
        return from_message(self._call("RevokeToken", name=name), Token)

    def _stored_events(self, progress: Progress) -> Iterator[bytes]:
        for page in self._replies("CopyLog"):
            yield from page.values
            if progress:
                progress(page.first + len(page.values) - 1, page.end)
