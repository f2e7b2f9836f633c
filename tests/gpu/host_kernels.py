"""A stand-in for CuPy's `RawKernel`, which runs the very same text through the host's compiler.

Its threads run one at a time, shuffled within each of the shuffled blocks. Every index is checked
against the bounds of its array, and every argument against the type of its parameter.
"""

import ctypes
import functools
import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tvq_core.backend.kernels.printing import TYPES

BEFORE = """
#include <math.h>
#define __device__
#define __global__ inline __attribute__((always_inline))
#define __forceinline__ inline
struct Pair { unsigned x, y; };
static Pair blockIdx, threadIdx, blockDim, gridDim;
static int strays;
template <class T> struct Bounded {
    T* values;
    unsigned long long size;
    T& operator[](unsigned long long index) const {
        static T elsewhere;
        if (index < size) return values[index];
        ++strays;
        return elsewhere;
    }
};
#define ARRAY(T) Bounded<T>
"""
AFTER = """
extern "C" int launch(void** given, unsigned* sizes, unsigned* blocks, unsigned* threads) {{
    gridDim = {{sizes[0], sizes[1]}}, blockDim = {{sizes[2], 1}}, strays = 0;
    for (unsigned turn = 0; turn < sizes[0] * sizes[1]; ++turn) {{
        blockIdx = {{blocks[turn] % gridDim.x, blocks[turn] / gridDim.x}};
        for (unsigned thread = 0; thread < sizes[2]; ++thread) {{
            threadIdx.x = threads[thread];
            {name}({arguments});
        }}
    }}
    return strays;
}}
"""


@functools.lru_cache(maxsize=256)
def shuffled(count, seed):
    return np.random.default_rng(seed).permutation(count).astype(np.uint32)


class HostKernel:
    launches = 0
    seed = 0

    def __init__(self, code, name, options):
        self.code, self.name, self.options = code, name, options
        real = re.search(r"typedef (\w+) Real;", code)[1]
        listed = re.search(rf"void {name}\((.*?)\) {{", code, re.DOTALL)[1]
        kinds = (
            each.strip().removeprefix("const ").rpartition(" ")[0] for each in listed.split(",")
        )
        self._kinds = [{"Real": real, "Index": TYPES["uint64"]}.get(kind, kind) for kind in kinds]

    @functools.cached_property
    def _launch(self):
        arguments = ", ".join(f"*({kind}*)given[{n}]" for n, kind in enumerate(self._kinds))
        text = BEFORE + self.code + AFTER.format(name=self.name, arguments=arguments)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "kernel.cpp").write_text(text)
            command = [os.environ.get("CXX", "c++"), *self.options, "-O1", "-shared", "-fPIC"]
            subprocess.run([*command, "kernel.cpp", "-o", "kernel.so"], cwd=folder, check=True)
            # With the GIL held, no two launches share the variables above.
            return ctypes.PyDLL(f"{folder}/kernel.so").launch

    def __call__(self, grid, block, args):
        HostKernel.launches += 1
        assert block[0] <= 1024
        assert grid[1] <= 65535
        stored = [self._stored(*pair) for pair in zip(args, self._kinds, strict=True)]
        sizes = np.array([*grid, *block], np.uint32)
        given = np.array([each.ctypes.data for each in stored], np.uint64)
        orders = (shuffled(count, self.seed) for count in (grid[0] * grid[1], block[0]))
        tables = given, sizes, *orders
        if strays := self._launch(*(ctypes.c_void_p(each.ctypes.data) for each in tables)):
            raise IndexError(f"{self.name} went out of bounds {strays} times.")

    def _stored(self, value, kind):
        """Return the bytes of an argument. CuPy would pass on a wrong type without a word."""
        if isinstance(value, np.generic):
            assert TYPES[value.dtype.name] == kind, (self.name, value.dtype, kind)
            return np.array(value)
        values = value._values
        assert f"ARRAY({TYPES[values.dtype.name]})" == kind, (self.name, values.dtype, kind)
        return np.array([values.ctypes.data, values.size], np.uint64)
