"""Regularize fields of angles, directions, rotations, rigid motions, tensors and frames."""
