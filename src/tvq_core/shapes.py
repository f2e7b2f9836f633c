"""Find which point of one closed surface went where on another."""

from .tasks.shapes.labels import surface_of
from .tasks.shapes.result import Match
from .tasks.shapes.task import match

__all__ = ["Match", "match", "surface_of"]
