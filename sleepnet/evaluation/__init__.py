"""Measuring against a reference: counts, metrics, reports and fitted thresholds. No torch."""
