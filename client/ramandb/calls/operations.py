"""Verify and back up the database, and manage its tokens."""

import os
from collections.abc import Iterator
from pathlib import Path

from ramandb.calls.caller import Caller, ProgressCallback, as_progress
from ramandb_proto.convert import from_message
from ramandb_proto.values.operations import Copy, Token, Verification


class OperationCalls(Caller):
    def verify(self, *, anchor: str = "", progress: ProgressCallback = None) -> Verification:
        """Check every event against the hash chain, and the projections against a replay. It needs the role admin.

        Args:
            anchor: The hash from an earlier verification or backup, which the log must still hold.

        Returns:
            Whether all is intact, the last intact event with its hash, and each problem. Damage raises no error,
            and nothing is changed.
        """
        return from_message(self._result("Verify", as_progress(progress), anchor=anchor), Verification)

    def backup(self, folder: str | os.PathLike[str], *, progress: ProgressCallback = None) -> Copy:
        """Copy the log as it is when the call begins, checking each event. Writes go on meanwhile.

        Args:
            folder: A new folder on this machine. `ramandb restore` makes a database of it.

        Returns:
            The copy's path, and the position and hash of its last event.

        Raises:
            Conflict: The folder holds a database or a backup already.
            StorageError: An event is damaged, or the copy cannot be written.
        """
        from ramandb_server.database.backup import back_up

        return back_up(self.stored_events(progress=progress), Path(folder).expanduser())

    def export_log(self, file: str | os.PathLike[str], *, progress: ProgressCallback = None) -> Copy:
        """Write the log in its portable form, JSON lines. Writes go on meanwhile.

        Args:
            file: A new file on this machine, compressed if its name ends in .gz. `ramandb import-log` makes a database
                of it.

        Returns:
            The file's path, and the position and hash of its last event.

        Raises:
            Conflict: The file exists.
            StorageError: An event is damaged, or the file cannot be written.
        """
        from ramandb_server.log.copying import write_portable

        return write_portable(self.stored_events(progress=progress), Path(file).expanduser())

    def create_token(self, name: str, role: str) -> Token:
        """Make an access token. From the first one on, the database's server refuses callers who have none.

        Args:
            name: The holder, a person or an instrument, whom the log names as the actor.
            role: "reader", "instrument", "curator" or "admin". Each may do all that those before it may.

        Returns:
            The token with its `secret`, which is shown only this once.

        Raises:
            InvalidInput: The name or the role is not valid.
            Conflict: A token in use has that name.
        """
        return from_message(self._call("CreateToken", name=name, role=role), Token)

    def tokens(self) -> list[Token]:
        """List the access tokens, oldest first, revoked ones too, without their secrets. It needs the role admin."""
        return [from_message(token, Token) for token in self._call("ListTokens").tokens]

    def revoke_token(self, name: str) -> Token:
        """Refuse a token from now on, and end its open streams.

        Args:
            name: The token's holder.

        Raises:
            NotFound: No token in use has that name.
        """
        return from_message(self._call("RevokeToken", name=name), Token)

    def stored_events(self, *, progress: ProgressCallback = None) -> Iterator[bytes]:
        """Read the log as it is stored, to copy it. `log` gives events to read, and `backup` makes a checked copy.

        Returns:
            An iterator over the bytes of each event, from the first to where the log ended when the call began. They
            are not checked against the hash chain.
        """
        for page in self._replies("CopyLog"):
            yield from page.values
            as_progress(progress)("copying", page.first + len(page.values) - 1, page.end)
