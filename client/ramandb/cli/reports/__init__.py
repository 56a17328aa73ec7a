"""Results as text, JSON and CSV, a module for each topic."""
