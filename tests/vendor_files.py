"""Small files in the vendors' formats, laid out byte by byte as their readers' sources describe."""

import pickle
import struct

import h5py
import imagecodecs
import numpy as np
import tifffile

from tvq_core.io import read_image

_CZI_TYPES = {
    ("uint8", 2): 0,
    ("uint16", 2): 1,
    ("float32", 2): 2,
    ("uint8", 3): 3,
    ("uint16", 3): 4,
}


def numbers(*shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


def read_both_ways(path, **options):
    """Return a record, after checking that a lazy one gives the same, in another process too."""
    record, lazy = read_image(path, **options), read_image(path, lazy=True, **options).data
    assert not isinstance(lazy, np.ndarray)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(lazy)), record.data, strict=True)
    np.testing.assert_array_equal(lazy[1, ..., 2:5], record.data[1, ..., 2:5])
    return record


def _segment(name, body):
    return struct.pack("<16sqq", name, len(body), len(body)) + body


def write_czi(path, tiles, metadata="", version=1, stamps=()):
    """Write tiles of (pixels, their starts along each axis, options), such as compression.

    The option ``rows`` names the axis that takes the place of Y in a line scan.
    """
    content, entries = b"", []
    for pixels, starts, options in tiles:
        shrunk, compression = options.get("shrunk", 1), options.get("compression", 0)
        stored = {"X": pixels.shape[1], options.get("rows", "Y"): pixels.shape[0]}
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
        if compression == 1:
            raw = imagecodecs.jpeg8_encode(pixels, level=100)
        elif compression == 2:
            raw = imagecodecs.lzw_encode(raw)
        elif compression == 4:
            raw = imagecodecs.jpegxr_encode(pixels)
        elif compression == 5:
            raw = imagecodecs.zstd_encode(raw)
        elif compression == 6:
            low_bytes_first = np.frombuffer(raw, "u1").reshape(-1, 2).T.tobytes()
            raw = b"\3\1\1" + imagecodecs.zstd_encode(low_bytes_first)
        start = struct.pack("<iiq", 0, 0, len(raw)) + entries[-1]
        content += _segment(b"ZISRAWSUBBLOCK", start.ljust(256, b"\0") + raw)
    xml = f"<ImageDocument><Metadata>{metadata}</Metadata></ImageDocument>".encode()
    about = _segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml)
    directory = _segment(
        b"ZISRAWDIRECTORY", struct.pack("<i124x", len(entries)) + b"".join(entries)
    )
    attached = 0
    if len(stamps):
        times = struct.pack(f"<ii{len(stamps)}d", 8 + 8 * len(stamps), len(stamps), *stamps)
        entry = struct.pack(
            "<2s10xqi16x8s80s", b"A1", 544 + len(content), 0, b"CZTIMS", b"TimeStamps"
        )
        content += _segment(b"ZISRAWATTACH", struct.pack("<i12x240s", len(times), entry) + times)
        attached = 544 + len(content)
        content += _segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry)
    end = 544 + len(content)
    header = struct.pack("<ii8x32xiqqiq", version, 0, 0, end + len(about), end, 0, attached)
    path.write_bytes(
        _segment(b"ZISRAWFILE", header.ljust(512, b"\0")) + content + about + directory
    )


def _utf16(text):
    return struct.pack("<BI", 0x2A, len(text)) + text.encode("utf-16-le")


# Leica's number for each axis, and the step along it. E and L sweep the emission and the laser.
_LEICA_AXES = {
    "X": (1, 2e-7, "m"),
    "Y": (2, 2e-7, "m"),
    "Z": (3, -5e-7, "m"),
    "T": (4, 0, "s"),
    "E": (5, 1e-8, "m"),
    "L": (9, 5e-9, "m"),
    "M": (10, 0, ""),
}
LEICA_FLIM = '<SingleMoleculeDetection IsImage="true"/>', bytes(64)


def leica_image(samples, axes, hardware="", tags=(3, 2, 1), padding=0, seconds=()):
    """Return the description and the block of an image, with the planes' times in `seconds`.

    Its colours, along S, have the `tags` in their order. Each row gets `padding` bytes more.
    """
    row = axes.index("X")
    rows = samples.reshape(*samples.shape[:row], -1).view(np.uint8)
    block = np.pad(rows, [(0, 0)] * row + [(0, padding)])
    strides = dict(zip(axes, (*block.strides[:row], *samples.strides[row:]), strict=True))
    lengths = dict(zip(axes, samples.shape, strict=True))
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" LUTName="{colour}" BitInc="0" '
        f'Resolution="{8 if samples.itemsize == 1 else 12}" '
        f'BytesInc="{number * strides.get("C", 0) + place * samples.itemsize}"/>'
        for number, colour in enumerate(["Green", "Magenta"][: lengths.get("C", 1)])
        for place, tag in enumerate(tags if "S" in axes else [0])
    )
    dimensions = "".join(
        f'<DimensionDescription DimID="{number}" NumberOfElements="{lengths[name]}" Unit="{unit}" '
        f'Origin="5e-7" Length="{step * (lengths[name] - 1):e}" BytesInc="{strides[name]}"/>'
        for name, (number, step, unit) in _LEICA_AXES.items()
        if name in axes
    )
    stamps = " ".join(f"{2**56 + round(time * 1e7):x}" for time in seconds)
    description = (
        f"<Image><ImageDescription><Channels>{channels}</Channels><Dimensions>{dimensions}"
        f"</Dimensions></ImageDescription><TimeStampList>{stamps}</TimeStampList>"
        f'<Attachment Name="HardwareSetting">{hardware}</Attachment></Image>'
    )
    return description, block.tobytes()


def write_lif(path, images, hardware="", version=2):
    """Write ZCYX stacks, by their names, with pixels of 0.2 µm and slices 0.5 µm apart."""
    described = [(name, leica_image(stack, "ZCYX", hardware)) for name, stack in images.items()]
    write_leica_project(path, described, version)


def write_leica_project(path, images, version=2):
    """Write a project, from pairs of a name and what `leica_image` returns."""
    elements, blocks = "", b""
    for index, (name, (description, block)) in enumerate(images):
        elements += (
            f'<Element Name="{name}"><Data>{description}</Data>'
            f'<Memory Size="{len(block)}" MemoryBlockID="MemBlock_{index}"/></Element>'
        )
        head = struct.pack("<BQ", 0x2A, len(block)) + _utf16(f"MemBlock_{index}")
        blocks += struct.pack("<II", 0x70, len(head)) + head + block
    xml = _utf16(
        f'<LMSDataContainerHeader Version="{version}"><Element Name="project">'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    path.write_bytes(struct.pack("<II", 0x70, len(xml)) + xml + blocks)


def write_lsm(path, images, scan_type=6, seconds=(), compression=None):
    """Write two channels as PTZCYX, or as PTCZX for a `scan_type` of 4, with their thumbnails."""
    about = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    about["MagicNumber"], about["StructureSize"] = 0x0400494C, about.nbytes
    about["ScanType"] = scan_type
    words = {"C": "Channels", "T": "Time"}
    for name, length in zip("PTZCYX" if scan_type == 6 else "PTCZX", images.shape, strict=True):
        about[f"Dimension{words.get(name, name)}"] = length
    about["VoxelSizeX"], about["VoxelSizeY"], about["VoxelSizeZ"] = 2e-7, 3e-7, 5e-7
    tag = [(34412, "B", about.nbytes, about.tobytes(), True)]
    with tifffile.TiffWriter(path, byteorder="<") as file:
        for number, page in enumerate(images.reshape(-1, *images.shape[-3:])):
            options = {"planarconfig": "separate", "metadata": None, "compression": compression}
            file.write(page, photometric="minisblack", extratags=[] if number else tag, **options)
            file.write(np.zeros((3, 4, 4), "u1"), photometric="rgb", subfiletype=1, **options)
    names = b"".join(struct.pack("<I", len(name)) + name for name in (b"Ch1-T1\0", b"ChD-T2\0"))
    lens = b"Plan-Apochromat 63x/1.40 Oil DIC M27\0"
    blocks = {
        "ChannelColors": struct.pack("<6I", 32 + len(names), 2, 2, 24, 32, 0)
        + bytes([0, 255, 0, 0, 255, 128, 0, 0])
        + names,
        "TimeStamps": struct.pack(
            f"<ii{len(seconds)}d", 8 + 8 * len(seconds), len(seconds), *seconds
        ),
        "ChannelWavelength": struct.pack("<i4d", 2, 5e-7, 5.5e-7, 0, 0),
        "ScanInformation": struct.pack("<6I", 0x10000000, 0, 0, 0x10000004, 2, len(lens))
        + lens
        + struct.pack("<3I", 0xFFFFFFFF, 0, 0),
    }
    content = path.read_bytes()
    # Against TIFF's rule, Zeiss keeps the bits of two channels outside of their tag.
    tag = struct.pack("<HHI", 258, 3, 2)
    bits = struct.pack("<2H", 16, 16)
    content = content.replace(tag + bits, tag + struct.pack("<I", len(content))) + bits
    start = content.index(about.tobytes())
    for name, block in blocks.items():
        about[f"Offset{name}"], content = len(content), content + block
    path.write_bytes(content[:start] + about.tobytes() + content[start + about.nbytes :])


def write_stk(path, planes, distance=0, seconds=0, wavelengths=(520,)):
    """Write planes with pixels of 250 nm, from shortly before midnight on."""
    count = len(planes)
    days, times = np.divmod(86_399_000 + 1000 * seconds * np.arange(count), 86_400_000)
    steps = [
        (round(100 * distance), 100, 2460000 + d, t, 2460000, 0)
        for d, t in zip(days, times, strict=True)
    ]
    content = b"II*\0" + bytes(4) + planes.astype("<u2").tobytes()

    def appended(numbers, text=b""):
        nonlocal content
        content += (block := np.array(numbers, "<i4").tobytes() + text)
        return len(content) - len(block)

    side, unit = appended([250, 1]), appended([3], b"nm\0\0")
    height, width = planes.shape[1:]
    tags = [
        *((code, 4, 1, value) for code, value in [(256, width), (257, height)]),
        *((code, 3, 1, value) for code, value in [(258, 16), (259, 1), (262, 1)]),
        *(
            (code, 4, 1, value)
            for code, value in [(273, 8), (278, height), (279, 2 * height * width)]
        ),
        (33628, 4, 4, appended([3, 1, 4, side, 5, side, 6, unit])),
        (33629, 5, count, appended(steps)),
        (33630, 5, count, appended([(each, 1) for each in np.resize(wavelengths, count)])),
    ]
    directory = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
    path.write_bytes(
        content[:4] + struct.pack("<I", len(content)) + content[8:] + directory + bytes(4)
    )


def write_imaris(path, movie, channels=()):
    """Write TCZYX samples, padded to chunks, with voxels of 2 x 0.25 x 0.5 µm and 1.5 s a frame."""

    def describe(group, **attributes):
        for key, value in attributes.items():
            group.attrs[key] = np.frombuffer(str(value).encode(), "S1")

    depth, height, width = movie.shape[2:]
    with h5py.File(path, "w") as file:
        for level, time, channel in np.ndindex(2, *movie.shape[:2]):
            group = file.create_group(
                f"DataSet/ResolutionLevel {level}/TimePoint {time}/Channel {channel}"
            )
            volume = movie[time, channel, :, :: level + 1, :: level + 1]
            describe(
                group,
                **{f"ImageSize{n}": size for n, size in zip("ZYX", volume.shape, strict=True)},
            )
            padded = np.pad(volume, [(0, -length % 4) for length in volume.shape])
            group.create_dataset("Data", data=padded, chunks=(4, 4, 4), compression="gzip")
        describe(
            file.create_group("DataSetInfo/Image"),
            **{"ExtMin0": 10, "ExtMax0": 10 + width / 2, "ExtMin1": 0, "ExtMax1": height / 4},
            **{"ExtMin2": -4, "ExtMax2": 2 * depth - 4, "Unit": "um", "NumericalAperture": 1.1},
        )
        times = {
            f"TimePoint{n + 1}": f"2024-05-01 10:00:{1.5 * n:06.3f}" for n in range(len(movie))
        }
        describe(file.create_group("DataSetInfo/TimeInfo"), **times)
        for number, attributes in enumerate(channels):
            describe(file.create_group(f"DataSetInfo/Channel {number}"), **attributes)


def write_deltavision(path, sections, times, waves, order, seconds=0, endian="<", floats=32):
    """Write sections in their order, through a 100x/1.35 lens, `seconds` apart."""
    header, notes = bytearray(1024), np.zeros((len(sections), 8 + floats), f"{endian}f4")
    struct.pack_into(f"{endian}4i", header, 0, *sections.shape[::-1], 6)
    struct.pack_into(f"{endian}3f", header, 40, 0.1, 0.1, 0.25)
    struct.pack_into(f"{endian}ih", header, 92, notes.nbytes, -16224)
    struct.pack_into(f"{endian}2h", header, 128, 8, floats)
    struct.pack_into(f"{endian}h", header, 162, 10003)
    struct.pack_into(f"{endian}2h", header, 180, times, order)
    struct.pack_into(f"{endian}{1 + len(waves)}h", header, 196, len(waves), *waves)
    notes[:, 9] = seconds * np.arange(len(sections))
    path.write_bytes(header + notes.tobytes() + sections.astype(f"{endian}u2").tobytes())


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
