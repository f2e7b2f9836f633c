"""PNG and JPEG files."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .record import ImageRecord


def read(path: Path) -> ImageRecord:
    """Read a picture the right way up, as grey or RGB."""
    from PIL import Image, ImageOps

    with Image.open(path, formats=["PNG", "JPEG"]) as file:
        if file.format == "PNG" and getattr(file, "n_frames", 1) > 1:
            raise InputError(f"{path} is an animation. Save its frames as a TIFF stack.")
        extras = {key: file.info[key] for key in ("dpi", "icc_profile") if file.info.get(key)}
        if file.format == "PNG" and _is_deep(path):
            import imagecodecs  # Pillow would drop the lower 8 bits of colours.

            data = np.asarray(imagecodecs.png_decode(path.read_bytes()))
        else:
            mode = "L" if file.mode in ("1", "L", "LA") else "RGB"
            if file.mode == "CMYK":
                extras.pop("icc_profile", None)
            upright = ImageOps.exif_transpose(file)
            data = np.array(upright.convert(mode + "A" * file.has_transparency_data))
    alpha = None
    if data.ndim == 3 and data.shape[2] in (2, 4):
        data, alpha = data[..., 0] if data.shape[2] == 2 else data[..., :3], data[..., -1]
    return ImageRecord(data, "YXS"[: data.ndim], alpha=alpha, _extras={"picture": extras})


def _is_deep(path: Path) -> bool:
    """Return whether a PNG file's header gives 16 bits a sample."""
    with path.open("rb") as file:
        return file.read(25)[24] == 16


def check(path: Path, record: ImageRecord) -> None:
    """Refuse what a picture cannot hold."""
    shape, is_jpeg = record.data.shape, path.suffix.lower() in (".jpg", ".jpeg")
    is_colour = len(shape) == 3 and record.axes[2] in "SC" and shape[2] == 3
    if not (len(shape) == 2 or is_colour) or record.data.dtype.kind == "c":
        problem = f"one real grey or RGB picture, not {record.data.dtype} data of shape {shape}"
    elif is_jpeg and record.alpha is not None:
        problem = "no alpha channel"
    else:
        return
    raise InputError(f"{path} can hold {problem}. Write a .tif or .npy file.")


def write(path: Path, samples: NDArray[Any], record: ImageRecord, suffix: str) -> None:
    """Write 8-bit samples, or for PNG also 16-bit ones."""
    from PIL import Image, PngImagePlugin

    extras = record._extras.get("picture", {})
    if samples.dtype == np.uint16 and samples.ndim == 3:
        import imagecodecs

        path.write_bytes(imagecodecs.png_encode(np.ascontiguousarray(samples)))
    elif suffix == ".png":
        notes = PngImagePlugin.PngInfo()
        if record._made:
            notes.add_text("tvq", json.dumps(record._made))
        Image.fromarray(samples).save(path, "PNG", pnginfo=notes, **extras)
    else:
        extras = extras | ({"comment": f"tvq = {json.dumps(record._made)}"} if record._made else {})
        Image.fromarray(samples).save(path, "JPEG", quality=95, subsampling=0, **extras)
