"""Reconstruct MRI from undersampled k-space, whose centre is at index ``N // 2``."""
