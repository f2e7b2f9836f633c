"""Reconstruct slices from their projections."""
