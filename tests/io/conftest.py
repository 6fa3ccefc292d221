import itertools

import numpy as np
import pytest

from splinewave.io import read_image


@pytest.fixture
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def noise():
    """Seeded samples that span the dtype, or 0 to 100 for floats."""
    rng = np.random.default_rng(0)

    def make(shape, dtype="uint8"):
        dtype = np.dtype(dtype)
        if dtype.kind in "ui":
            return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, True)
        values = 100 * rng.random(shape)
        return (values * (1 + 2j) if dtype.kind == "c" else values).astype(dtype)

    return make


@pytest.fixture
def file_of(tmp_path):
    """Save bytes under a name that gives no hint of the format."""
    names = itertools.count()

    def save(content):
        path = tmp_path / f"file{next(names)}"
        path.write_bytes(content)
        return path

    return save


@pytest.fixture
def assert_reads():
    """Check the values, dtype, axes and alpha of a file, read at once and lazily."""

    def check(path, expected, axes, has_alpha=False, *, atol=0, lazy=True, **options):
        options["axes"] = options.pop("given_axes", None)
        expected = np.asarray(expected)
        image = read_image(path, **options)
        assert (image.axes, image.has_alpha) == (axes, has_alpha)
        assert (image.data.shape, image.data.dtype) == (expected.shape, expected.dtype)
        assert image.data.flags.writeable
        assert image.data.flags.c_contiguous
        if atol:
            np.testing.assert_allclose(image.data.astype(float), expected, rtol=0, atol=atol)
        else:
            np.testing.assert_array_equal(image.data, expected)
        if lazy:
            later = read_image(path, lazy=True, **options)
            assert (repr(later), later.metadata) == (repr(image), image.metadata)
            computed = later.data.compute(scheduler="synchronous")
            np.testing.assert_array_equal(computed, image.data, strict=True)
        return image

    return check
