"""Run BART's commands on the scans of `mri_scenes`."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np


class Bart:
    """BART on a `Scan`, with its files in memory where that is possible."""

    def __init__(self, scan):
        memory = "/dev/shm" if Path("/dev/shm").is_dir() else None
        self._folder, self._shape = tempfile.TemporaryDirectory(dir=memory), scan.truth.shape
        self._is_series, self._is_gridded = scan.truth.ndim == 3, scan.trajectory is None
        kspace = scan.kspace if self._is_series else scan.kspace[:, None]
        if self._is_gridded:
            self._write("k", kspace.transpose(2, 3, 0, 1), (0, 1, 3, 10))
        else:
            points = scan.trajectory.reshape(-1, *scan.trajectory.shape[-3:]) * self._shape[-1]
            self._write("k", kspace.transpose(3, 2, 0, 1), (1, 2, 3, 10))
            self._write("t", np.pad(points, [(0, 0)] * 3 + [(0, 1)]).T, (0, 1, 2, 10))

    def _write(self, name, array, dimensions):
        shape = np.ones(11, int)
        shape[list(dimensions)] = array.shape
        path = Path(self._folder.name, name)
        path.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, shape))}\n")
        array.astype("c8").T.tofile(path.with_suffix(".cfl"))

    def _run(self, *commands):
        for command in commands:
            words = ["bart", *command.split()]
            subprocess.run(words, cwd=self._folder.name, check=True, capture_output=True)

    def _image(self):
        samples = np.fromfile(Path(self._folder.name, "out.cfl"), "c8")
        return samples.reshape(*self._shape[:-2], *self._shape[:-3:-1]).swapaxes(-2, -1)

    def calibrate(self):
        """Estimate maps from the time average."""
        if self._is_gridded:
            self._run("avg -w 1024 k centre")
        else:
            count = self._spokes()
            self._run(
                f"reshape 1028 {count} 1 k all_k",
                f"reshape 1028 {count} 1 t all_t",
                f"nufft -i -t -d {self._shape[-2]}:{self._shape[-1]}:1 all_t all_k coils",
                "fft -u 3 coils centre",
            )
        self._run("ecalib -m1 -c0 centre maps")

    def _spokes(self):
        sizes = Path(self._folder.name, "k.hdr").read_text().split()[2:]
        return int(sizes[2]) * int(sizes[10])

    def pics(self, options):
        trajectory = "" if self._is_gridded else "-t t"
        self._run(f"pics -S -e {trajectory} {options} k maps out")
        return self._image()

    def nlinv(self, options):
        self._run(f"nlinv {options} k out")
        return self._image()
