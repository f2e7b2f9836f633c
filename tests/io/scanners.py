"""A scanner for the tests: the signal of an object at any place in k-space, and a twix writer."""

import struct

import numpy as np
from twixtools import mdh_def
from twixtools.mdb import Mdb_local

# Gaussian blobs as their height, their width and their centre (z, y, x), in fields of view.
BLOBS = [
    (1.0, 0.09, (0.05, -0.08, 0.02)),
    (0.9, 0.05, (-0.1, 0.2, -0.2)),
    (0.7, 0.045, (0.15, 0.1, 0.28)),
]


def signal(points):
    """Return the transform of the blobs at points (..., axes) in cycles/fov, x being the last."""
    count = points.shape[-1]
    return sum(
        height
        * (2 * np.pi * width**2) ** (count / 2)
        * np.exp(-2 * (np.pi * width) ** 2 * (points**2).sum(-1))
        * np.exp(-2j * np.pi * (points @ centre[-count:]))
        for height, width, centre in BLOBS
    )


def blobs(shape):
    """Return the image that `signal` is the transform of."""
    places = np.stack(np.meshgrid(*((np.arange(n) - n // 2) / n for n in shape), indexing="ij"), -1)
    return sum(
        height * np.exp(-((places - centre[-len(shape) :]) ** 2).sum(-1) / (2 * width**2))
        for height, width, centre in BLOBS
    )


def misfit(image, shape):
    """Return the relative error of an image's magnitude, at its best scale."""
    assert image.shape == tuple(shape)
    truth, image = blobs(shape), abs(image)
    scale = (image * truth).sum() / (image**2).sum()
    return np.linalg.norm(scale * image - truth) / np.linalg.norm(truth)


def spiral(size, arms, samples, acceleration=1):
    """Return (arm, sample, 2) in cycles per pixel, with turns acceleration/size apart."""
    radii = np.sqrt(np.linspace(0, 1, samples))
    turns = size / 2 / arms / acceleration * radii + np.arange(arms)[:, None] / arms
    path = 0.5 * radii * np.exp(2j * np.pi * turns)
    return np.stack([path.imag, path.real], -1)


def write_twix(path, lines, sequence="pulseq", size=64, ramps=""):
    """Write lines, each as its samples and the fields of its header, with a protocol's `size`."""
    protocol = (
        f'### ASCCONV BEGIN ###\ntSequenceFileName = "{sequence}"\n'
        f"sKSpace.lBaseResolution = {size}\nsKSpace.lPhaseEncodingLines = {size}\n"
        "sSliceArray.asSlice[0].dThickness = 5.0\nsSliceArray.asSlice[0].dPhaseFOV = 256.0\n"
        "sSliceArray.asSlice[0].dReadoutFOV = 256.0\n### ASCCONV END ###\n"
    )
    sections = b"".join(
        name + b"\0" + struct.pack("<I", len(text)) + text.encode()
        for name, text in ((b"MeasYaps", protocol), (b"Meas", ramps.ljust(64)))
    )
    body = struct.pack("<II", 8 + len(sections), 2) + sections
    for index, (samples, fields) in enumerate([*lines, (np.zeros(16), {"flags": ["ACQEND"]})]):
        block = Mdb_local(np.atleast_2d(samples))
        block.mdh.ScanCounter, block.mdh.CenterCol = index + 1, block.data.shape[1] // 2
        for name, value in ({"Lin": index} | fields).items():
            if name == "flags":
                for flag in value:
                    mdh_def.add_flag(block.mdh, flag)
            else:
                setattr(block.mdh if hasattr(block.mdh, name) else block.mdh.Counter, name, value)
        body += bytes(block.mdh)
        body += b"".join(bytes(block.channel_hdr[0]) + coil.tobytes() for coil in block.data)
    table = struct.pack("<IIIIQQ", 0, 1, 1, 1, 10240, len(body))
    path.write_bytes(table.ljust(10240, b"\0") + body)
    return path
