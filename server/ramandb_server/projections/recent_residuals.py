"""Moved to state."""

from ramandb_server.projections.state import JOINED_KEPT, RecentResiduals

__all__ = ["JOINED_KEPT", "RecentResiduals"]
