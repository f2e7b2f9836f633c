"""Find the Pulseq sequence of a scan, and read what it says of each readout, through pypulseq."""

import re
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .. import files
from ..text import decoded

_NEWEST = (1, 5)  # The latest version of the format that pypulseq reads.
_LARGEST_FOV = 2.0  # Metres. A larger one is in millimetres, as old files have it.
_LARGEST_EXCITATION = 95.0  # Degrees. A stronger pulse refocuses.
_WEAKEST_GRADIENT = 100.0  # Hz/m. Below this, a pulse selects no slice.
_SHAPE = re.compile(r"num_samples (\d+)\n((?:.+\n)+)")


class Adc(NamedTuple):
    """One readout of a sequence.

    Attributes
    ----------
    points
        Its samples' places in k-space as (sample, 3), along the sequence's x, y and z in 1/mm.
    shot, refocusings
        How many excitations, and how many refocusing pulses, came before it.
    time
        From the last excitation to its middle, in seconds.
    position
        The centre of the excited slice, in millimetres.
    """

    points: NDArray[Any]
    shot: int
    refocusings: int
    time: float
    position: NDArray[Any]
    labels: dict[str, int]


class SeqFile:
    """A sequence file, and the number of samples in each of its readouts."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with files.reading(path, "Pulseq"), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pypulseq warns about playing old files.
            self._sequence = _parsed(path)
            blocks = map(self._sequence.get_block, self._sequence.block_events)
            self.lengths = [int(each.adc.num_samples) for each in blocks if each.adc is not None]

    def fits(self, lengths: Sequence[int]) -> bool:
        """Return whether these are its readouts. A scanner may store a long one in pieces."""
        wanted, stored = np.cumsum(self.lengths), np.cumsum(lengths)
        if not len(wanted) or not len(stored) or wanted[-1] != stored[-1]:
            return False
        is_split = len(stored) > len(wanted) and "MaxAdcSegmentLength" in self._sequence.definitions
        return bool(np.isin(wanted, stored).all() and (is_split or len(wanted) == len(stored)))

    @property
    def fovs(self) -> NDArray[Any]:
        """The stated field of view along x, y and z in millimetres, or zero."""
        stated = np.ravel(self._sequence.definitions.get("FOV", ()))[:3]
        if stated.dtype.kind != "f" or not len(stated):
            return np.zeros(3)
        stated = np.repeat(stated, 2) if len(stated) == 1 else stated
        scale = 1 if stated.max() > _LARGEST_FOV else 1000
        return np.asarray(scale * np.pad(stated, (0, 3 - len(stated))))

    def adcs(self) -> list[Adc]:
        """Return the readouts in the order in which they are played."""
        with files.reading(self.path, "Pulseq"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            points, _, excited, refocused, times = self._sequence.calculate_kspace()
            labels = self._sequence.evaluate_labels(evolution="adc")
            positions = self._slice_positions()
        ends = np.cumsum(self.lengths)
        adcs = []
        for index, (start, end) in enumerate(zip(ends - self.lengths, ends, strict=True)):
            middle = (times[start] + times[end - 1]) / 2
            shot = int(np.searchsorted(excited, middle))
            adcs.append(
                Adc(
                    points[:, start:end].T / 1000,
                    shot,
                    int(np.searchsorted(refocused, middle)),
                    float(middle - excited[shot - 1]) if shot else 0.0,
                    positions[shot - 1] if shot else np.zeros(3),
                    {name: int(values[index]) for name, values in labels.items()},
                )
            )
        return adcs

    def _slice_positions(self) -> NDArray[Any]:
        """Return where the gradient brings the spins to each excitation's frequency."""
        times, (frequencies, _), *_ = self._sequence.rf_times()
        waveforms = self._sequence.get_gradients()
        gradients = np.transpose(
            [np.zeros(len(times)) if each is None else each(times) for each in waveforms]
        )
        squares = (gradients**2).sum(axis=1)
        squares[squares < _WEAKEST_GRADIENT**2] = np.inf
        return np.asarray(1000 * gradients * (frequencies / squares)[:, None])


def find(scan: Path, lengths: Sequence[int], is_pulseq: bool) -> SeqFile | None:
    """Return the sequence with a scan's name, or else the only one beside it that fits."""
    beside = sorted(each for each in scan.parent.iterdir() if each.suffix.lower() == ".seq")
    for path in beside:
        if path.stem == scan.stem:
            sequence = SeqFile(path)
            if not sequence.fits(lengths):
                raise InputError(
                    f"{path} does not match {scan.name}: it has {_counted(sequence.lengths)}, and "
                    f"the scan {_counted(lengths)}. Put the .seq file that was run in its place."
                )
            return sequence
    fitting = []
    for path in beside if is_pulseq else ():
        try:
            sequence = SeqFile(path)
        except InputError:  # Nothing says that it belongs to this scan.
            continue
        if sequence.fits(lengths):
            fitting.append(sequence)
    if len(fitting) > 1:
        names = " and ".join(each.path.name for each in fitting)
        raise InputError(f"{scan} fits {names}. Name the one that was run {scan.stem}.seq.")
    return fitting[0] if fitting else None


def _counted(lengths: Sequence[int]) -> str:
    return (
        f"{len(lengths)} readouts of {' or '.join(map(str, sorted(set(lengths)) or [0]))} samples"
    )


def _parsed(path: Path) -> Any:
    import pypulseq

    text = _tidied(decoded(path.read_bytes()))
    version = re.search(r"^\[VERSION\]\nmajor (\d+)\nminor (\d+)$", text, re.MULTILINE)
    if version is None or "[BLOCKS]" not in text:
        raise ValueError("it lacks the section [VERSION] or [BLOCKS]")
    if (int(version[1]), int(version[2])) > _NEWEST:
        raise files.too_new(path, f"Pulseq {version[1]}.{version[2]}", "versions 1.2 to 1.5")
    for name in re.findall(r"^extension (\w+)", text, re.MULTILINE):
        if name not in ("TRIGGERS", "LABELSET", "LABELINC", "DELAYS"):
            raise InputError(
                f"{path} uses the extension {name}, which pypulseq cannot read. Write the "
                "sequence without it, or convert the scan to ISMRMRD with its trajectory."
            )
    if (int(version[1]), int(version[2])) < (1, 4):
        text = _SHAPE.sub(_unambiguous, text)
    sequence = pypulseq.Sequence()
    with tempfile.TemporaryDirectory() as folder:
        tidy = Path(folder, "tidy.seq")
        tidy.write_text(text, "ascii", "replace")
        sequence.read(str(tidy), remove_duplicates=False)
    _name_pulses(sequence)
    return sequence


def _unambiguous(shape: re.Match[str]) -> str:
    """Return a shape of a file before version 1.4, in a code that is not as long as its samples.

    pypulseq 1.5 fails on a run-length code of just that length. This one spells the same steps
    at greater length, each as a run of one: its value twice, and the run's length less two.
    """
    from pypulseq.decompress_shape import decompress_shape

    code = SimpleNamespace(num_samples=int(shape[1]), data=np.array(shape[2].split(), float))
    if len(code.data) != code.num_samples:
        return shape[0]
    steps = np.diff(decompress_shape(code, force_decompression=True), prepend=0)
    runs = "".join(f"{step!r}\n{step!r}\n-1\n" for step in steps.tolist())
    return f"num_samples {shape[1]}\n{runs}"


def _name_pulses(sequence: Any) -> None:
    """Tell refocusing from excitation by the flip angle, where a file does not, as before 1.5."""
    library = sequence.rf_library
    unnamed = [key for key in library.data if library.type.get(key, "u") == "u"]
    for key in unnamed:
        pulse = sequence.rf_from_lib_data(library.data[key])
        degrees = 360 * abs(np.trapezoid(pulse.signal, pulse.t))
        library.type[key] = "r" if degrees > _LARGEST_EXCITATION else "e"
    if "e" not in library.type.values():
        library.type.update(dict.fromkeys(unnamed, "e"))
    sequence.block_cache.clear()


def _tidied(text: str) -> str:
    """Return a file as pypulseq needs it, whatever an editor did to its spaces."""
    lines = (" ".join(line.split()) for line in text.splitlines())
    text = "\n".join(line for line in lines if line and not line.startswith("#"))
    # A blank line ends a section or a shape, so there must be one there and nowhere else.
    return re.sub(r"^(?=\[|extension |shape_id )", "\n", text, flags=re.MULTILINE) + "\n\n"
