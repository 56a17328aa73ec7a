"""The append-only event log, which is the only truth."""
