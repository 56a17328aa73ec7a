"""Filters, resampling, noise, spikes and baselines: the numerics that the methods share."""
