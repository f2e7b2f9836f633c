"""Denoisers that take one pass over an image, and from which the prior `Patches` is made."""
