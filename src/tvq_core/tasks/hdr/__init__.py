"""Compress a high dynamic range in the gradient domain, and solve Poisson's equation."""
