"""Noise estimation, and the automatic prior and weight."""
