"""Read a file, run a task and write its result: for the commands and for the widgets' folders.

These names are no promise to users.
"""

from .axes import UNNAMED, Role, Roles, named_axes, warn_of_guess
from .folders import Pairing, batch_of
from .job import Job, Stopped, computed, save
from .manifolds import evident_parameters
from .plans import plan_entry, read_plan

__all__ = [
    "UNNAMED",
    "Job",
    "Pairing",
    "Role",
    "Roles",
    "Stopped",
    "batch_of",
    "computed",
    "evident_parameters",
    "named_axes",
    "plan_entry",
    "read_plan",
    "save",
    "warn_of_guess",
]
