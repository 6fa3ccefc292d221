"""The table of labelled cells."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw
from splinewave import reference
from splinewave.vision.cells import measures


def assert_same(found, expected):
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    for name in found.dtype.names:
        assert_allclose(found[name], expected[name], 1e-12, 1e-12, err_msg=name)


def test_known_values():
    labels, image = np.zeros((4, 6, 8), np.uint64), np.arange(192.0).reshape(4, 6, 8)
    labels[1:3, 2:4, 1:4], labels[0, 0, 7] = 2**60 + 1, 5
    image[0, :3] = np.nan
    corner, box = sw.measure_cells(labels, image, spacing=(2, 0.5, 0.5))
    assert box.tolist() == (2**60 + 1, 6.0, 1.5, 2.5, 2.0, False, 94.0, 1128.0, 123.0)
    assert_allclose(corner.tolist(), (5, 0.5, 0, 0, 7, True, np.nan, 0, np.nan))


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((1, 1), {}),
        ((9, 11), {"spacing": (2, 3), "channel_axis": 1}),
        ((5, 9, 11), {"channel_axis": -1}),
        ((5, 9, 11), {"spacing": (2, 3)}),
        ((5, 9, 2, 11), {"axes": (3, 0, 1), "spacing": (1, 2, 3)}),
    ],
)
def test_the_twin_slabs_and_chunks_agree(shape, options, monkeypatch):
    rng = np.random.default_rng(0)
    labels = np.ma.array(rng.choice([0, 1, 2, 9, 700], shape), mask=rng.random(shape) < 0.1)
    image = rng.normal(size=shape)
    if "channel_axis" in options:
        image = np.stack([image, -2 * image], options["channel_axis"])
    image = np.ma.masked_greater(image, 1)
    expected = reference.measure_cells(labels, image, **options)
    assert_same(sw.measure_cells(labels, image, **options), expected)
    for pair in ((da.from_array(labels, 6), image), (labels, da.from_array(image, 7))):
        assert_same(sw.measure_cells(*pair, **options), expected)
    monkeypatch.setattr(measures, "_SLAB", 25)
    assert_same(sw.measure_cells(labels, image, **options), expected)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_masks_and_empty_labels_without_an_image(wrap):
    assert sw.measure_cells(wrap(np.eye(3, dtype=bool))).tolist() == [(1, 3.0, 1.0, 1.0, True)]
    empty = sw.measure_cells(wrap(np.zeros((3, 3))))
    assert (len(empty), empty.dtype.names) == (0, ("label", "area", "row", "col", "touches_border"))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_labels_keep_the_coordinates_of_an_xarray_and_are_paired_by_name(is_lazy):
    values = 50.0 * (np.hypot(*np.mgrid[-20:20, -35:15]) < 8)
    image = xr.DataArray(values, {"y": np.arange(40) / 2, "x": np.arange(50) / 2})
    image.attrs["long_name"] = "DAPI"
    image = image.chunk(25) if is_lazy else image
    cells = sw.detect_cells(image, 4, 12)
    labels = sw.segment_cells(image, cells)
    assert (labels.dims, labels.attrs, labels.dtype) == (image.dims, {}, np.int32)
    assert (labels.chunks is not None) == is_lazy
    assert_array_equal(labels.x, image.x)
    assert_array_equal(labels, sw.segment_cells(values, cells))
    assert_same(sw.measure_cells(labels.T, image), sw.measure_cells(labels.values, values))
    assert_same(sw.measure_cells(labels), sw.measure_cells(labels.values))
    colours = image.expand_dims(c=2)
    assert_array_equal(sw.segment_cells(colours, cells, channel_axis="c"), labels)
    assert sw.measure_cells(labels, colours, channel_axis="c")["max_C1"] == 50


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"labels": -np.eye(4)}, "labels must lie from 0"),
        ({"labels": da.eye(4) / 2}, "labels must be whole numbers, got 0.5"),
        ({"labels": np.ones(4)}, "labels .* at least 2 axes"),
        ({"image": np.ones((4, 4, 3))}, "channel_axis"),
        ({"image": np.full((4, 4), np.inf)}, "image contains infinity"),
        ({"channel_axis": 0}, "channel_axis=0 needs an image"),
        ({"spacing": (1, 1, 1)}, "spacing"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        sw.measure_cells(**{"labels": np.eye(4)} | change)


@pytest.mark.parametrize("chunks", [None, (1, 4, 5)])
def test_the_missing_margin_of_an_aligned_frame_is_a_border(chunks):
    labels = np.zeros((2, 12, 14), int)
    labels[:, 2:4, 5:7] = 1
    labels[:, 6:8, 5:7] = 2
    labels[:, 6:8, 9:11] = 3
    film = np.ones(labels.shape)
    film[1, :2] = film[1, :, 11:] = film[:, 6, 4] = np.nan
    image = film if chunks is None else da.from_array(film, chunks)
    for module, given in ((sw, image), (reference, film)):
        table = module.measure_cells(labels, given, axes=(1, 2))
        assert table["touches_border"].tolist() == [False, False, False, True, False, True]
