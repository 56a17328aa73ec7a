"""Moved to curate."""

from ramandb_server.changes.curate import change_settings

__all__ = ["change_settings"]
