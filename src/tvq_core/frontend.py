"""What the napari plugin needs of the core, beside the public names.

These names are no promise to users. The plugin takes them from here alone, so that the rest of the
core can be rearranged without it.
"""

from .backend.arrays import as_numbers, nearest_resized
from .backend.kernels.threads import num_threads
from .backend.memory import is_lazy
from .denoisers.patches.stacks import HOP
from .io import inputs, units
from .io.channels import COLORS
from .io.diffusion.dwi import has_table, with_table
from .io.diffusion.space import Volume, frame_axes, is_volume, read_volume, stem_of
from .io.diffusion.tensors import Convention, as_tensors, directions_for, holds_tensors, tensors_on
from .io.file_metadata import Metadata
from .io.formats import RAW_SCANS, suffix_of
from .io.formats.hdf5 import holds_images
from .io.formats.nifti import is_pair
from .io.images import describe_image, read_to_suit, series_of
from .io.kspace.inference import Ambiguity, has_peak
from .io.kspace.record import batch_labels, coil_image_axes, sample_axes
from .io.metadata.description import channels_as_json, channels_from_json
from .io.metadata.imagej import look_of
from .io.psfs import measured
from .io.psfs.blurs import SPACE, Blurs, Grid, Kernel
from .io.psfs.optics import Optics, Remedies, modelled
from .io.record import OTHER, each_channel, from_microscope, voxel_along, with_note, without_alpha
from .io.sinograms import is_data_exchange, with_flat
from .io.writing import is_whole
from .io.zarr_stores import is_store
from .model.fidelities import FIDELITIES
from .model.manifolds import MANIFOLDS, Manifold
from .model.operators.fourier import central_block
from .model.parameters import Parameter, parameters_of, summary
from .pipeline.devices import DEVICES
from .pipeline.manifold_checks import FIELD_FIDELITIES, FIELD_PRIORS
from .pipeline.offered import PRIORS
from .pipeline.resources import free_memory
from .pipeline.tiling import MOST_SAMPLES
from .psf.shape import brightest, half_widths
from .result import Callback
from .tasks.dti.measures import Spectrum
from .tasks.fields import recognition
from .tasks.fields.pictures import turn_colors
from .tasks.mri.layout import KSpaceLayout
from .tasks.restore.blur_task import Deconvolved
from .tasks.restore.dequantize import usual_step
from .tasks.shapes.mesh import at_vertices
from .tasks.shapes.phantom import CELL, bent, meshed
from .tasks.tomography.screening import in_degrees


def corrections_in_words(result: Deconvolved) -> str:
    """Return what a deconvolution corrected, as sentences."""
    return result._in_words


def value_ndim(manifold: Manifold) -> int:
    """Return how many axes one value on a manifold has."""
    return manifold._axes
