"""Numba's disk cache, in our own folder, and such that no fault of it stops a run.

Numba's public setting for the folder would move the code of every other library too.
"""

import contextlib
import hashlib
import sys
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from .cache_folder import cache_folder, discard, mark_used, trim


class _Locator(caching._CacheLocator):
    """Says where a function is kept. Its name must stand for all of its sources."""

    def __init__(self, file: str) -> None:
        self._py_file = file  # Numba's warnings name it.

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(file)

    def get_cache_path(self) -> str:
        return str(cache_folder(numba.config.CACHE_DIR))

    def get_source_stamp(self) -> int:
        """Return a constant, so that two installs of the same sources share their entries."""
        return 0

    def get_disambiguator(self) -> str:
        """Give each compiler and processor files of its own, which no other overwrites."""
        processor = cpu_target.target_context.codegen().magic_tuple()
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        return hashlib.sha256(repr((processor, versions)).encode()).hexdigest()[:16]


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class DiskCache(caching.FunctionCache):
    """The entry of one function."""

    _impl_class = _Storage

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._folder = cache_folder(numba.config.CACHE_DIR)
        self._stem = self._impl.filename_base

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled code, or ``None`` if it has to be compiled.

        Numba's own method first imports all that it can compile, which takes far longer than the
        loading. Compiled code needs only the runtime.
        """
        try:
            mark_used(self._folder, self._stem)
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # A damaged index would also stop the new code from being saved.
            with contextlib.suppress(OSError):
                discard(self._folder, self._stem)
            return None

    def save_overload(self, *arguments: Any) -> None:
        """Keep the compiled code, unless the disk is full or the folder cannot be written."""
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)
        with contextlib.suppress(OSError):
            trim(self._folder)
