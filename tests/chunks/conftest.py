import collections

import dask
import dask.array as da
import numpy as np
import pytest


@pytest.fixture
def nothing_computed():
    """A context in which computing any Dask collection fails."""

    def refuse(*_, **__):
        raise AssertionError("a Dask collection was computed")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture
def counted():
    """Make a Dask array that counts how often each of its chunks is read."""

    def make(values, chunks):
        reads = collections.Counter()

        def read(chunk, block_id):
            reads[block_id] += 1
            return chunk

        meta = np.empty((0,) * values.ndim, values.dtype)
        return da.from_array(values, chunks).map_blocks(read, meta=meta), reads

    return make
