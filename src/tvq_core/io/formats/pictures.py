"""PNG and JPEG files."""

import contextlib
import io
import json
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .. import files
from ..file_metadata import Metadata
from ..metadata import description
from ..metadata.upright import turned_upright
from ..protocol import WritableFormat
from ..record import ImageRecord, without_alpha
from ..traits import Trait

_ORIENTATION = 274  # The tag of EXIF.
_AFTER_HEADER = 33  # The bytes of a PNG file's signature and first chunk.
_CRITICAL_CHUNKS = {b"IHDR", b"PLTE", b"IDAT", b"IEND"}
_COLOUR_CHUNKS = {b"gAMA", b"cHRM", b"cICP", b"mDCV", b"cLLI", b"sRGB"}
_KEPT_CHUNKS = {*_CRITICAL_CHUNKS, *_COLOUR_CHUNKS, b"tRNS", b"iCCP", b"pHYs", b"eXIf"}
_KEPT_SEGMENTS = (b"JFIF", b"Exif", b"ICC_PROFILE", b"Adobe", b"tvq = ")  # By how they start.
_MOST_DEFLATED = 1032  # The most that a byte can unpack to.
_MOST_JPEG_PIXELS = 2**11  # In a byte. A block of 16 x 16 takes a bit at the very least.
_METRES_AN_INCH = 0.0254


class Pictures(WritableFormat):
    """A picture is read the right way up, as grey or RGB."""

    name = "PNG or JPEG"
    suffixes = (".png", ".jpg", ".jpeg")

    def read(self, path: Path, series: int, lazy: bool) -> ImageRecord:
        from PIL import Image

        with Image.open(path, formats=["PNG", "JPEG"]) as file:
            profile = None if file.mode == "CMYK" else file.info.get("icc_profile") or None
            metadata = Metadata(origin="picture", dpi=file.info.get("dpi"), icc_profile=profile)
            if file.format == "PNG":
                data, colour_chunks = _decoded_png(path, file)
                metadata = replace(metadata, png_chunks=colour_chunks)
            else:
                files.check_holds(file.width * file.height, _MOST_JPEG_PIXELS * path.stat().st_size)
                data = np.array(file.convert("L" if file.mode == "L" else "RGB"))
            orientation = file.getexif().get(_ORIENTATION, 1)
        record = ImageRecord(data, "YXS"[: data.ndim], metadata=metadata)
        if data.ndim == 3 and data.shape[2] in (2, 4):
            record = without_alpha(record)
        return turned_upright(record, orientation)

    def note(self, path: Path) -> Any:
        from PIL import Image

        with Image.open(path, formats=["PNG", "JPEG"]) as file:
            if file.format == "PNG":
                return json.loads(file.info.get(description.MADE, "null"))
            comment = file.info.get("comment", b"").decode(errors="replace")
        return description.from_text(comment, description.MADE)

    def stored_type(self, path: Path, record: ImageRecord, wanted: Any) -> np.dtype[Any]:
        dtype = np.dtype(record._stored_type if wanted is None else wanted).newbyteorder("=")
        allowed = ("uint8", "uint16") if _is_png(path) else ("uint8",)
        if dtype.name not in allowed:
            raise InputError(
                f"{path} can hold {' or '.join(allowed)} samples, not {dtype}. Write a .tif or "
                ".npy file, or round an image's samples with dtype."
            )
        return dtype

    def arranged(self, path: Path, record: ImageRecord) -> ImageRecord:
        record = as_picture(path, record)
        if record.alpha is not None and not _is_png(path):
            raise InputError(f"{path} can hold no alpha channel. Write a .tif or .npy file.")
        is_inverted = record.metadata.photometric == "miniswhite"
        if is_inverted and record.data.dtype.kind == "u" and record.data.ndim == 2:
            return replace(record, data=np.iinfo(record.data.dtype).max - record.data, channels=())
        return record

    def keeps(self, path: Path, record: ImageRecord) -> set[Trait]:
        keeps_gamma = _is_png(path) and record.metadata.png_chunks
        return {Trait.PROFILE, Trait.GAMMA} if keeps_gamma else {Trait.PROFILE}

    def surplus(self, path: Path, was_read: bool) -> str | None:
        from PIL import Image

        with (
            contextlib.suppress(Exception),
            Image.open(path) as file,
        ):  # A broken one holds nothing.
            if (count := getattr(file, "n_frames", 1)) > 1:
                return f"{count} pictures"
            if was_read and (unread := dict.fromkeys(_unread(path, file))):
                return ", ".join(unread)
        return None

    def write(self, path: Path, record: ImageRecord, parts: list[Path]) -> None:
        encode = _encoded_png if _is_png(path) else _encoded_jpeg
        parts[0].write_bytes(encode(record))


FORMAT = Pictures()


def as_picture(path: Path, record: ImageRecord) -> ImageRecord:
    """Return a record with its colours last, or refuse what is not one grey or RGB picture."""
    if sorted(record.axes) == list("SXY"):
        record = record._sorted("YXS")
    shape = record.data.shape
    has_colours = len(shape) == 3 and record.axes[2] in "SC"
    samples = (2, 3, 4) if record.alpha is not None else (3,)
    if record.data.dtype.kind != "c" and (len(shape) == 2 or (has_colours and shape[2] in samples)):
        return record
    raise InputError(
        f"{path} can hold one real grey or RGB picture, not {record.data.dtype} data of shape "
        f"{shape}. Write a .tif or .npy file."
    )


def _is_png(path: Path) -> bool:
    return path.suffix.lower() == ".png"


def _unread(path: Path, file: Any) -> Iterator[str]:
    """Name what one of Pillow's files holds that no record does."""
    if file.getexif().keys() - {_ORIENTATION}:
        yield "EXIF notes"
    if file.format == "PNG":
        for kind, body in _chunks(path.read_bytes()):
            if kind not in _KEPT_CHUNKS and not (kind == b"tEXt" and body.startswith(b"tvq\0")):
                yield f"a {kind.decode('latin-1')} chunk"
        return
    if file.mode == "CMYK":
        yield "CMYK inks"
    for segment, body in file.applist:
        if not body.startswith(_KEPT_SEGMENTS):
            yield "a comment" if segment == "COM" else f"notes in its {segment} segment"


def _decoded_png(path: Path, file: Any) -> tuple[Any, list[tuple[bytes, bytes]]]:
    """Return the samples, and the chunks that say what their colours mean."""
    if getattr(file, "n_frames", 1) > 1:
        raise InputError(f"{path} is an animation. Save its frames as a TIFF stack.")
    content = path.read_bytes()
    chunks, depth = list(_chunks(content)), content[24]
    files.check_holds(file.width * file.height * depth // 8, _MOST_DEFLATED * len(content))
    if unknown := [
        kind for kind, _ in chunks if kind[:1].isupper() and kind not in _CRITICAL_CHUNKS
    ]:
        raise files.too_new(path, f"a PNG file with a chunk {unknown[0]!r}", "the standard chunks")
    colour_chunks = [chunk for chunk in chunks if chunk[0] in _COLOUR_CHUNKS]
    if any(kind == b"sRGB" for kind, _ in colour_chunks):  # Every viewer assumes that anyway.
        colour_chunks = []
    is_grey = file.mode in ("1", "L", "LA")
    # Pillow would drop the lower 8 bits of colours, and the transparency of shallow greys.
    if depth == 16 or (depth < 8 and is_grey):
        import imagecodecs

        return np.asarray(imagecodecs.png_decode(content)), colour_chunks
    mode = "L" if is_grey else "RGB"
    return np.array(file.convert(f"{mode}A" if file.has_transparency_data else mode)), colour_chunks


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    start, kind = 8, b""
    while start + 12 <= len(content) and kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", content, start)
        yield kind, b"" if kind == b"IDAT" else content[start + 8 : start + 8 + length]
        start += 12 + length


def _encoded_png(record: ImageRecord) -> bytes:
    import imagecodecs

    chunks = list(record.metadata.png_chunks)
    if profile := record.metadata.icc_profile:
        chunks.append((b"iCCP", b"ICC Profile\0\0" + zlib.compress(profile)))
    if dpi := record.metadata.dpi:
        per_metre = [round(count / _METRES_AN_INCH) for count in dpi]
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    if record.metadata.note:
        chunks.append((b"tEXt", b"tvq\0" + json.dumps(record.metadata.note).encode()))
    packed = b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks
    )
    plain = bytes(imagecodecs.png_encode(np.ascontiguousarray(record.data)))
    return plain[:_AFTER_HEADER] + packed + plain[_AFTER_HEADER:]


def _encoded_jpeg(record: ImageRecord) -> bytes:
    from PIL import Image

    options = {
        "dpi": record.metadata.dpi,
        "icc_profile": record.metadata.icc_profile,
        "comment": record.metadata.note and f"tvq = {json.dumps(record.metadata.note)}",
    }
    given = {name: value for name, value in options.items() if value}
    content = io.BytesIO()
    Image.fromarray(record.data).save(content, "JPEG", quality=95, subsampling=0, **given)
    return content.getvalue()
