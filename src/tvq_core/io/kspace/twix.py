"""Siemens raw data, through twixtools."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from . import pulseq, seq_file
from .assembly import assemble
from .ghosts import without_ghost
from .ramps import Trapezoid, off_trapezoid
from .readouts import Readout, forwards
from .record import KSpaceRecord
from .spaces import Space

_COUNTERS = ("Set", "Eco", "Rep", "Phs", "Sli")
_CARTESIAN = 1  # The protocol's ucTrajectory.
_VOLUME = 4  # The header's ucDimension for a 3D scan.
_USUAL_OVERSAMPLING = 2  # The factor along the readout.
_IN_PLACE = 2  # The protocol's ucRefScanMode for reference lines that belong to the image.
_TRAPEZOIDAL = 2  # The header's alRegridMode for straight ramps.
_SINUSOIDAL = 4  # And for ramps that are quarters of a sine.
_RAID_ENTRY = np.dtype([("ids", "<u4", 2), ("start", "<u8"), ("length", "<u8"), ("names", "V128")])


def read(path: Path) -> KSpaceRecord:
    """Read a file's last measurement. Those before it are adjustments, such as a noise scan."""
    import twixtools

    _check_whole(path)
    with contextlib.redirect_stdout(io.StringIO()):  # It prints its complaints.
        options = {"parse_pmu": False, "parse_geometry": False, "keep_acqend": True}
        scans = twixtools.read_twix(str(path), verbose=False, **options)
    blocks, header = scans[-1]["mdb"], scans[-1]["hdr"]
    if not blocks or not blocks[-1].is_flag_set("ACQEND"):
        raise ValueError("it ends before the measurement does")
    blocks = [each for each in blocks[:-1] if not each.is_flag_set("SYNCDATA")]
    is_pulseq = "pulseq" in str(header["MeasYaps"].get("tSequenceFileName")).lower()
    lengths = [int(each.mdh.SamplesInScan) for each in blocks]
    if sequence := seq_file.find(path, lengths, is_pulseq):
        return pulseq.read(sequence, list(map(_readout, blocks)), _noise(scans[:-1]))
    if header["MeasYaps"]["sKSpace"].get("ucTrajectory", _CARTESIAN) != _CARTESIAN:
        raise InputError(
            f"{path} is not Cartesian, and stores no trajectory. Convert it to ISMRMRD with "
            f"its trajectory; or, if Pulseq ran it, put its sequence beside it as {path.stem}.seq."
        )

    image = [each for each in blocks if each.is_image_scan()]
    if any(
        getattr(each.mdh.Counter, f"Id{n}") != getattr(image[0].mdh.Counter, f"Id{n}")
        for each in image
        for n in "abcde"
    ):
        raise InputError(
            f"{path} uses the free loop counters, whose meaning only its sequence knows."
        )
    if not image:
        raise ValueError("it has no image data")
    readouts = [
        each
        for each in map(_readout, blocks)
        if each.is_image or each.is_calibration or each.is_navigator
    ]
    if header["MeasYaps"].get("sPat", {}).get("ucRefScanMode") == _IN_PLACE:
        readouts = [each._replace(is_image=not each.is_navigator) for each in readouts]
    readouts, spaces, notes = _sized(path, header, image, readouts, is_pulseq)
    readouts, ghost_notes = without_ghost(readouts)
    return assemble(readouts, _noise(scans), spaces, notes + ghost_notes)


def _noise(scans: list[dict[str, Any]]) -> list[Any]:
    return [each.data for scan in scans for each in scan["mdb"] if each.is_flag_set("NOISEADJSCAN")]


def _sized(
    path: Path, header: dict[str, Any], image: list[Any], readouts: list[Readout], is_pulseq: bool
) -> tuple[list[Readout], list[Space], tuple[str, ...]]:
    """Return the lines on their grid, which is the protocol's unless the data says otherwise."""
    z, y, x = _spaces(header, image)
    readouts = forwards(readouts, x.grid)
    if gradient := _gradient(header):
        shift = float(image[0].mdh.ReadOutOffcentre) / x.shown_fov
        readouts, x, notes = off_trapezoid(readouts, gradient, x, shift)
        return readouts, [z, y, x], notes
    longest = max(each.samples.shape[1] - sum(each.discards) for each in readouts if each.is_image)
    if is_pulseq:
        readouts, spaces = _sized_by_data(readouts, [z, y, x], longest)
        note = (
            "the size is that of the data, with the lines in the order of their counters, as no "
            f"Pulseq sequence was found ({path.stem}.seq beside it would give the true order)"
        )
        return readouts, spaces, (note,)
    return readouts, [z, y, x], ()


def _sized_by_data(
    readouts: list[Readout], stated: list[Space], width: int
) -> tuple[list[Readout], list[Space]]:
    """Return the lines of a Pulseq scan, whose protocol is often left as it was, and their grid."""
    offsets = np.array([each.offsets for each in readouts if each.is_image])
    low, high = offsets.min(axis=0), offsets.max(axis=0)
    counts = high - low + 1
    # Counters that start at the centre have none set. Others may be those of partial Fourier.
    is_whole = (low >= 0) | (abs(low + high) <= 1)
    shifts = np.where(is_whole, low + counts // 2, 0)
    sizes = [*np.where(is_whole, counts, 2 * np.maximum(-low, high + 1)).tolist(), width]
    moved = [each._replace(offsets=tuple((each.offsets - shifts).tolist())) for each in readouts]
    z, y, x = stated
    if x.size == width and y.shown_size >= sizes[1] - 1:
        z = z._replace(size=sizes[0], shown_size=sizes[0])
        return moved, [z, y._replace(size=max(sizes[1], y.shown_size)), x]
    return moved, [Space(size, 0.0, size, 0.0) for size in sizes]


def _gradient(header: dict[str, Any]) -> Trapezoid | None:
    """Return the readout gradient, if its ramps were sampled."""
    protocol = header.get("Meas", {})

    def first(name: str) -> float:
        return float(np.ravel(protocol.get(name) or 0)[0])

    mode, samples = first("alRegridMode"), first("alRegridDestSamples")
    if mode not in (_TRAPEZOIDAL, _SINUSOIDAL) or not samples:
        return None
    return Trapezoid(
        first("alRegridRampupTime"),
        first("alRegridFlattopTime"),
        first("alRegridRampdownTime"),
        first("alRegridDelaySamplesTime"),
        first("aflRegridADCDuration") / samples,
        mode == _SINUSOIDAL,
    )


def _check_whole(path: Path) -> None:
    """Check the table of measurements, or the older header's length, against the file's size."""
    first, second = np.fromfile(path, "<u4", 2).tolist()
    end = first
    if first == 0 and 0 < second <= 64:
        table = np.fromfile(path, _RAID_ENTRY, second, offset=8)
        end = int((table["start"] + table["length"]).max())
    if not 0 < end <= path.stat().st_size:
        raise ValueError("its header claims more data than it has")


def _is_reference(block: Any) -> bool:
    is_other = any(map(block.is_flag_set, ("PHASCOR", "NOISEADJSCAN", "REFPHASESTABSCAN")))
    return not is_other and any(map(block.is_flag_set, ("PATREFSCAN", "PATREFANDIMASCAN")))


def _readout(block: Any) -> Readout:
    from twixtools.geometry import quat_to_rotmat

    head, counter, place = block.mdh, block.mdh.Counter, block.mdh.SliceData
    phase, read, normal = (
        quat_to_rotmat(*place.Quaternion).T if any(place.Quaternion) else np.zeros((3, 3))
    )
    centre = [getattr(place.SlicePos, name) for name in ("Sag", "Cor", "Tra")]
    return Readout(
        block.data,
        tuple(int(getattr(counter, name)) for name in _COUNTERS),
        (int(counter.Par) - int(head.CenterPar), int(counter.Lin) - int(head.CenterLin)),
        int(head.CenterCol),
        (int(head.CutOff.Pre), int(head.CutOff.Post)),
        block.is_flag_set("REFLECT"),
        block.is_image_scan(),
        _is_reference(block),
        np.array([centre, -read, -phase, normal]),  # The signs are those of twixtools.
        is_navigator=block.is_flag_set("PHASCOR"),
    )


def _spaces(header: dict[str, Any], image: list[Any]) -> list[Space]:
    protocol, slab = header["MeasYaps"]["sKSpace"], header["MeasYaps"]["sSliceArray"]["asSlice"][0]
    columns, width = int(protocol["lBaseResolution"]), slab["dReadoutFOV"]

    def size(name: str, counter: str) -> int:
        """Return the protocol's size, or a little more where the lines need it."""
        offsets = [
            int(getattr(b.mdh.Counter, counter)) - int(getattr(b.mdh, f"Center{counter}"))
            for b in image
        ]
        return max(int(protocol.get(name, 1)), -2 * min(offsets), 2 * max(offsets) + 1)

    depth, height = slab["dThickness"], slab["dPhaseFOV"]
    z = Space(1, depth, 1, depth)
    if protocol.get("ucDimension") == _VOLUME:
        wider = 1 + protocol.get("dSliceOversamplingForDialog", 0)
        z = Space(
            size("lPartitions", "Par"), depth * wider, int(protocol.get("lImagesPerSlab", 0)), depth
        )
    wider = 1 + (
        header.get("Dicom", {}).get("flPhaseOS") or protocol.get("dPhaseOversamplingForDialog", 0)
    )
    y = Space(
        size("lPhaseEncodingLines", "Lin"), height * wider, round(columns * height / width), height
    )
    wider = header.get("Dicom", {}).get("flReadoutOSFactor") or _USUAL_OVERSAMPLING
    return [z, y, Space(round(wider * columns), wider * width, columns, width)]
