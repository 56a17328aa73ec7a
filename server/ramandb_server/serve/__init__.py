"""Run a server: its listeners, metrics, logging and warm-up."""
