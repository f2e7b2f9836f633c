"""The priors that the command line and the widgets offer, with their fields as parameters."""

from ..denoisers.priors import Patches
from ..model import priors
from ..model.priors import Prior

PRIORS: tuple[type[Prior], ...] = (
    priors.TV,
    priors.TGV,
    priors.Huber,
    priors.Hessian,
    priors.VariableTV,
    priors.MeanCurvature,
    priors.MumfordShah,
    priors.Wavelet,
    Patches,
    priors.LowRank,
)
