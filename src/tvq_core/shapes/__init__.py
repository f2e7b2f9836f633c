"""Find which point of one closed surface went where on another."""

from .labels import surface_of
from .result import Match
from .task import match

__all__ = ["Match", "match", "surface_of"]
