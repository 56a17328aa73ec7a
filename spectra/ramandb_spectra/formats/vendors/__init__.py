"""Readers for the formats of instruments' own software."""
