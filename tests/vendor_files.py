"""Small files in the vendors' formats, laid out byte by byte as their readers' sources describe."""

import struct

import imagecodecs
import numpy as np

_CZI_TYPES = {("uint8", 2): 0, ("uint16", 2): 1, ("float32", 2): 2, ("uint8", 3): 3}


def _segment(name, body):
    return struct.pack("<16sqq", name, len(body), len(body)) + body


def write_czi(path, tiles, metadata="", version=1):
    """Write tiles of (pixels, their starts along each axis, options), such as compression."""
    content, entries = b"", []
    for pixels, starts, options in tiles:
        shrunk, compression = options.get("shrunk", 1), options.get("compression", 0)
        stored = {"X": pixels.shape[1], "Y": pixels.shape[0]}
        dimensions = [
            struct.pack(
                "<4siifi",
                name.encode(),
                start,
                stored[name] * shrunk if name in stored else 1,
                0,
                stored.get(name, 1),
            )
            for name, start in ({"X": 0, "Y": 0} | starts).items()
        ]
        kind, position = _CZI_TYPES[pixels.dtype.name, pixels.ndim], 544 + len(content)
        head = (b"DV", kind, position, 0, compression, shrunk > 1, 0, b"", len(dimensions))
        entries.append(struct.pack("<2siqiiBB4si", *head) + b"".join(dimensions))
        raw = (pixels[..., ::-1] if pixels.ndim == 3 else pixels).tobytes()
        if compression == 6:
            low_bytes_first = np.frombuffer(raw, "u1").reshape(-1, 2).T.tobytes()
            raw = b"\3\1\1" + imagecodecs.zstd_encode(low_bytes_first)
        start = struct.pack("<iiq", 0, 0, len(raw)) + entries[-1]
        content += _segment(b"ZISRAWSUBBLOCK", start.ljust(256, b"\0") + raw)
    xml = f"<ImageDocument><Metadata>{metadata}</Metadata></ImageDocument>".encode()
    about = _segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml)
    directory = _segment(
        b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries)
    )
    end = 544 + len(content)
    header = struct.pack("<ii8x32xiqqiq", version, 0, 0, end + len(about), end, 0, 0)
    path.write_bytes(
        _segment(b"ZISRAWFILE", header.ljust(512, b"\0")) + content + about + directory
    )


def _utf16(text):
    return struct.pack("<BI", 0x2A, len(text)) + text.encode("utf-16-le")


def write_lif(path, images, hardware="", version=2):
    """Write ZCYX stacks, by their names, with pixels of 0.2 µm and slices 0.5 µm apart."""
    elements, blocks = "", b""
    for index, (name, stack) in enumerate(images.items()):
        z, c, y, x = stack.strides
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="12" Min="0" Max="4095" '
            f'NameOfMeasuredQuantity="" Unit="" LUTName="{colour}" IsLUTInverted="0" '
            f'BytesInc="{number * c}" BitInc="0"/>'
            for number, colour in enumerate(["Green", "Magenta"][: stack.shape[1]])
        )
        axes = (1, stack.shape[3], 2e-7, x), (2, stack.shape[2], 2e-7, y), (3, len(stack), -5e-7, z)
        dimensions = "".join(
            f'<DimensionDescription DimID="{number}" NumberOfElements="{length}" Origin="0" '
            f'Length="{step * (length - 1):e}" Unit="m" BytesInc="{stride}" BitInc="0"/>'
            for number, length, step, stride in axes
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription>"
            f'<Attachment Name="HardwareSetting">{hardware}</Attachment></Image></Data>'
            f'<Memory Size="{stack.nbytes}" MemoryBlockID="MemBlock_{index}"/></Element>'
        )
        head = struct.pack("<BQ", 0x2A, stack.nbytes) + _utf16(f"MemBlock_{index}")
        blocks += struct.pack("<II", 0x70, len(head)) + head + stack.tobytes()
    xml = _utf16(
        f'<LMSDataContainerHeader Version="{version}"><Element Name="project">'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    path.write_bytes(struct.pack("<II", 0x70, len(xml)) + xml + blocks)


def write_deltavision(path, sections, times, waves, order, seconds=0):
    """Write sections in their order, through a 100x/1.35 lens, `seconds` apart."""
    header, count = bytearray(1024), len(sections)
    struct.pack_into("<4i", header, 0, *sections.shape[::-1], 6)
    struct.pack_into("<3f", header, 40, 0.1, 0.1, 0.25)
    struct.pack_into("<ih", header, 92, 160 * count, -16224)
    struct.pack_into("<2h", header, 128, 8, 32)
    struct.pack_into("<h", header, 162, 10003)
    struct.pack_into("<2h", header, 180, times, order)
    struct.pack_into(f"<{1 + len(waves)}h", header, 196, len(waves), *waves)
    notes = np.zeros((count, 40), "<f4")
    notes[:, 9] = seconds * np.arange(count)
    path.write_bytes(header + notes.tobytes() + sections.astype("<u2").tobytes())


def write_store(path, data, axes="yx", scale=None, unit="micrometer", **about):
    """Write an OME-Zarr image of one level, as another program would."""
    import zarr

    group = zarr.open_group(path, mode="w", zarr_format=2)
    group.create_array("0", data=data)
    kinds = {"t": {"type": "time", "unit": "minute"}, "c": {"type": "channel"}}
    steps = [{"type": "scale", "scale": scale or [1] * len(axes)}, *about.pop("steps", ())]
    image = {
        "version": about.pop("version", "0.4"),
        "axes": [
            {"name": name, **kinds.get(name, {"type": "space", "unit": unit})} for name in axes
        ],
        "datasets": [{"path": "0", "coordinateTransformations": steps}],
    }
    group.attrs.update({"multiscales": [image], **about})
    return group


def write_plate(path, wells):
    """Write a plate, whose wells, by their paths, each have a list of fields."""
    import zarr

    plate = zarr.open_group(path, mode="w", zarr_format=2)
    plate.attrs["plate"] = {"version": "0.4", "wells": [{"path": name} for name in wells]}
    for name, fields in wells.items():
        images = [{"path": str(index)} for index in range(len(fields))]
        plate.create_group(name).attrs["well"] = {"images": images}
        for index, field in enumerate(fields):
            write_store(path / name / str(index), field, scale=[0.5, 0.5])
