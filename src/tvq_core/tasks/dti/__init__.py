"""Fit diffusion tensors with a spatial prior, and measure them."""
