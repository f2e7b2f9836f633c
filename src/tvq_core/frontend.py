"""What the napari plugin needs of the core, beside the public names.

These names are no promise to users. The plugin takes them from here alone, so that the rest of the
core can be rearranged without it.
"""

from .backend.arrays import as_numbers, nearest_resized
from .backend.kernels.threads import num_threads
from .backend.memory import is_lazy
from .denoisers.patches.stacks import HOP
from .model.fidelities import FIDELITIES
from .model.manifolds import MANIFOLDS, Manifold
from .model.operators.fourier import central_block
from .model.parameters import Parameter, parameters_of, summary
from .model.priors import PRIORS
from .pipeline.devices import DEVICES
from .pipeline.manifold_checks import FIELD_FIDELITIES, FIELD_PRIORS
from .pipeline.resources import free_memory
from .pipeline.tiling import MOST_SAMPLES
from .psf.shape import brightest, half_widths
from .result import Callback
from .tasks.dti.measures import Spectrum
from .tasks.fields import recognition
from .tasks.fields.pictures import turn_colors
from .tasks.restore.dequantize import usual_step
from .tasks.shapes.mesh import at_vertices
from .tasks.shapes.phantom import CELL, bent, meshed
from .tasks.tomography.screening import in_degrees


def value_ndim(manifold: Manifold) -> int:
    """Return how many axes one value on a manifold has."""
    return manifold._axes
