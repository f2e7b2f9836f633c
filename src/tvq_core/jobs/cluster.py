"""Let a job's tiles be solved on a Dask cluster."""

import collections
import contextlib
from collections.abc import Iterator

from ..errors import InputError
from ..pipeline.resources import take_gpu


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Let Dask work on the cluster of a scheduler, if one is named."""
    if address is None:
        yield
        return
    try:
        from distributed import Client

        client = Client(address, timeout=15)
    except ImportError:
        raise InputError('--scheduler needs pip install "napari-tvq[cluster]".') from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"No scheduler answers at {address} ({error}). Check that it runs."
        ) from None
    with client:
        places: collections.Counter[str] = collections.Counter()
        for worker in sorted(client.nthreads()):
            host = worker.rpartition(":")[0]
            with contextlib.suppress(OSError):  # A worker may be lost at any time.
                client.run(take_gpu, places[host], workers=[worker])
            places[host] += 1
        yield
