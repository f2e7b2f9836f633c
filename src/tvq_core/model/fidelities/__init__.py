"""Fidelities: how far a result may be from the data, for each kind of noise."""

from .base import Fidelity
from .l1 import L1
from .l2 import L2
from .lp import Lp
from .poisson import Poisson

# The command line and the widgets offer these, and read their parameters from their fields.
FIDELITIES: tuple[type[Fidelity], ...] = (L2, L1, Lp, Poisson)

__all__ = ["FIDELITIES", "L1", "L2", "Fidelity", "Lp", "Poisson"]
