import pickle
from unittest import mock

import numpy as np
import pytest

import tvq_core as tvq
from tvq_core.pipeline import shared_chunks
from tvq_core.pipeline.shared_chunks import SharedChunks
from tvq_core.pipeline.tiling import Tiling

zarr = pytest.importorskip("zarr")
SAMPLES = np.random.default_rng(0).integers(0, 999, (37, 50, 41)).astype(">u2")
TILING = Tiling(SAMPLES.shape, (16, 20, 12), (3, 0, 13))


class Counted:
    chunks, shape, dtype = (8, 16, 12), SAMPLES.shape, SAMPLES.dtype

    def __init__(self):
        self.corners = []

    def __getitem__(self, box):
        self.corners.append(tuple(span.start for span in box))
        return SAMPLES[box]


@pytest.mark.parametrize("room", [0, 3000, 40_000, 10**7])
@pytest.mark.parametrize("order", [list, reversed, np.random.default_rng(0).permutation])
def test_tiles_are_right_in_any_order_and_the_parts_stay_within_their_room(room, order):
    store = Counted()
    shared = SharedChunks(store, TILING, room)
    for tile in map(tuple, order(list(np.ndindex(TILING.counts)))):
        np.testing.assert_array_equal(shared.read(tile), SAMPLES[TILING.box(tile, True)])
        kept = [part for parts in shared._parts.values() for part in parts.values()]
        assert sum(part.nbytes for part in kept) <= room
    assert not shared._parts
    if room == 10**7:
        assert len(store.corners) == len(set(store.corners))


def test_a_tile_can_be_read_again_and_in_another_process():
    shared, wanted = SharedChunks(Counted(), TILING, 10**7), SAMPLES[TILING.box((1, 1, 1), True)]
    shared.read((1, 1, 1))
    for reader in (shared, pickle.loads(pickle.dumps(shared))):
        np.testing.assert_array_equal(reader.read((1, 1, 1)), wanted)


def test_a_lazy_result_is_the_same_and_never_from_a_stores_earlier_content(tmp_path):
    image = np.random.default_rng(0).random((1024, 600), np.float32)
    store = zarr.create_array(tmp_path / "in.zarr", data=image[::-1], chunks=(256, 300))
    lazy = tvq.denoise(store, weight=0.1).image
    lazy.blocks[0, 0].compute()
    store[:] = image
    with mock.patch.object(
        SharedChunks, "_decode", autospec=True, side_effect=SharedChunks._decode
    ) as decode:
        found = lazy.compute()
    assert lazy.npartitions > 1
    assert decode.call_count == store.nchunks
    with mock.patch.object(shared_chunks, "_LEAST_CHUNK", np.inf):
        np.testing.assert_array_equal(found, tvq.denoise(store, weight=0.1).image.compute())
