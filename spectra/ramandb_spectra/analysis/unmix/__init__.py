"""Resolve a spectrum into the references that it is a mixture of. `unmix.unmix` is the entry."""
