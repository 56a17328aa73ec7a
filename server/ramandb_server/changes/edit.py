"""Moved to curate."""

from ramandb_server.changes.curate import Edit, edit_references, set_active

__all__ = ["Edit", "edit_references", "set_active"]
