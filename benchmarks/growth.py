"""Run each task at its usual size and at ten times that, to see time and memory grow no faster."""

from common import header, in_new_process, row

# Each task's usual side, what makes its data from `image(side)`, and its call.
TASKS = {
    "Denoise": (512, "image(side)", "tvq.denoise(data)"),
    "Deconvolve": (512, "blurred(side)", "tvq.deconvolve(data, tvq.psf.gaussian(1.5))"),
    "Inpaint": (256, "image(side)", "tvq.inpaint(data, speckles(data.shape))"),
    "Zoom by 2": (256, "image(side, 0.01)", "tvq.zoom(data, 2)"),
    "Dequantize": (256, "image(side, 0).round(1)", "tvq.dequantize(data, 0.1)"),
    "MRI, 8 coils": (256, "scan(side)", "tvq.mri.reconstruct(data, coil_axis=0)"),
    "Tomography, 60 views": (
        256,
        "tvq.tomography.project(image(side, 0), ANGLES)",
        "tvq.tomography.reconstruct(data, ANGLES, center=len(data) // 2)",
    ),
    "DTI, 24 slices": (64, "tvq.dti.curved_bundles((side, side, 24))[:3]", "tvq.dti.fit(*data)"),
    "Phase field": (256, "9 * image(side)", "tvq.fields.regularize(data, tvq.fields.Circle())"),
    "Segment": (512, "image(side)", "tvq.labeling.segment(data, 3)"),
    "Stereo": (256, "image(side, 0.01)", "tvq.labeling.stereo(data[:, :-9], data[:, 9:], 15)"),
    "Compress HDR": (512, "np.exp(6 * image(side))", "tvq.hdr.compress(data)"),
}

MEASURED = """
import re, time, numpy as np, tvq_core as tvq
from scipy import ndimage
from skimage.data import camera
ANGLES, generator = np.arange(0, 180, 3), np.random.default_rng(0)
def image(side, noise=0.05):
    clean = np.pad(camera()[::2, ::2] / 255, (0, side), "symmetric")[:side, :side]
    return np.float32(generator.normal(clean, noise))
def blurred(side):
    return np.float32(generator.normal(ndimage.gaussian_filter(image(side, 0), 1.5), 0.01))
def speckles(shape):
    return generator.random(shape, np.float32) < 0.3
def scan(side):
    kspace = tvq.mri.simulate(image(side, 0), coils=8, noise=0.005)
    return kspace * tvq.mri.variable_density_mask((side, side), 4)
def status(key):
    return int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3
side = {warming}
data = {make}
{call}
side, idle = {side}, status("VmRSS")
data = {make}
open("/proc/self/clear_refs", "w").write("5")
start = time.perf_counter()
{call}
print({figure})
"""


def growth(_):
    header("Ten times the pixels", "Seconds", "Times as long", "Peak memory, MB", "Bytes a pixel")
    for name, (usual, make, call) in TASKS.items():
        large = round(usual * 10**0.5)

        def measured(warming, side, figure, make=make, call=call):
            code = MEASURED.format(warming=warming, side=side, make=make, call=call, figure=figure)
            return in_new_process(code)

        short, long = (measured(usual, n, "time.perf_counter() - start") for n in (usual, large))
        peaks = [measured(usual // 2, n, "status('VmHWM') - idle") for n in (usual, large)]
        each = ", ".join(
            f"{1e6 * p / n**2:.0f}" for p, n in zip(peaks, (usual, large), strict=True)
        )
        sizes = f"{name}, {usual}² and {large}²"
        row(sizes, f"{short:.2f}, {long:.1f}", f"{long / short:.1f}", f"{peaks[1]:.0f}", each)


PARTS = (growth,)
