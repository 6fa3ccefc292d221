import dask
import dask.array as da
import numpy as np
import pytest

from splinewave.io import Image, ImageFileError, _output, check_writable, read_image, write_image

LAYOUTS = [
    ((1, 1), "YX", False),
    ((5, 1), "YX", False),
    ((3, 5, 4), "ZYX", False),
    ((3, 4, 1), "CYX", False),
    ((1, 3, 1, 1, 5), "TZCYX", False),
    ((2, 1, 4, 3), "QQYX", False),
    ((5, 6, 1), "YXS", False),
    ((2, 5, 6, 1), "TYXS", False),
    ((5, 6, 2), "YXS", False),
    ((2, 5, 6, 2), "TYXS", True),
    ((1, 1, 3), "YXS", False),
    ((3, 5, 6, 3), "ZYXS", False),
    ((3, 2, 5, 6, 3), "CZYXS", False),
    ((5, 6, 4), "YXS", False),
    ((2, 5, 6, 4), "TYXS", True),
    ((5, 6, 7), "YXS", True),
]


@pytest.mark.parametrize(("shape", "axes", "has_alpha"), LAYOUTS)
def test_tiff_and_zarr_keep_any_layout(noise, tmp_path, assert_reads, shape, axes, has_alpha):
    cases = [("a.zarr", "uint8", True), ("b.tif", "uint8", True), ("c.tif", "uint16", False)]
    for name, dtype, compress in [*cases, ("d.tif", "float64", True), ("e.tif", "int64", False)]:
        values = noise(shape, dtype)
        assert write_image(tmp_path / name, Image(values, axes, has_alpha), compress=compress) == 0
        assert_reads(tmp_path / name, values, axes, has_alpha, lazy=name == "b.tif")


@pytest.mark.parametrize("dtype", ["i1", "i2", "u4", "u8", "f2", "f4", "c8", "c16"])
@pytest.mark.parametrize("extension", ["tif", "npy", "zarr"])
def test_any_dtype_stride_and_byte_order(noise, tmp_path, assert_reads, extension, dtype):
    values, path = noise((5, 6), dtype), tmp_path / f"a.{extension}"
    write_image(path, values.astype(f">{dtype}").T[::-1])
    assert_reads(path, values.T[::-1], "YX", lazy=False)


@pytest.mark.parametrize(
    ("extension", "dtypes", "samples"),
    [
        ("PNG", ["u1", "u2"], [1, 2, 3, 4]),
        ("pgm", ["u1", "u2"], [1]),
        ("ppm", ["u1", "u2"], [3]),
        ("pfm", ["f4"], [1, 3]),
    ],
)
@pytest.mark.parametrize("size", [(1, 1), (900, 1), (3, 4), (7, 9)])
def test_pictures(noise, tmp_path, assert_reads, extension, dtypes, samples, size):
    path = tmp_path / "new folder" / f"größe 細胞.{extension}"
    for dtype in dtypes:
        for count in samples:
            values = noise((*size, count) if count > 1 else size, dtype)
            image = Image(values, "YXS"[: values.ndim], count in (2, 4))
            write_image(str(path), image, overwrite=True, compress=dtype == "u1")
            assert_reads(path, values, image.axes, image.has_alpha, lazy=False)


@pytest.mark.parametrize(
    ("values", "dtype", "expected", "clipped"),
    [
        (np.float32([-0.5, 0.5, 0.6, 1.5, 255.49]), "u1", [0, 0, 1, 2, 255], 0),
        (np.float32([-0.6, 255.5, np.inf, -np.inf, 7]), "u1", [0, 255, 255, 0, 7], 4),
        (np.float16([65504, 2.6]), "u2", [65504, 3], 0),
        (np.int16([-1, 300, 5]), "u1", [0, 255, 5], 2),
        (np.int8([-1, 5]), "u8", [0, 5], 1),
        (np.uint64([2**63, 2**63 - 1]), "i8", [2**63 - 1] * 2, 1),
        (np.float32([2**31, -(2**31)]), "i4", [2**31 - 1, -(2**31)], 1),
        (np.float64([2**64, 2**63]), "u8", [2**64 - 1, 2**63], 1),
        (np.float64([-1e39, np.inf, np.nan]), "f4", [np.finfo("f4").min, np.inf, np.nan], 1),
        (np.uint16([65535, 3]), "f2", [65504, 3], 1),
        (np.complex128([1 + 1e39j]), "c8", [complex(1, np.finfo("f4").max)], 1),
        (np.ma.array([1e300, 2], mask=[True, False]), "f4", [np.nan, 2], 0),
        (np.ma.array([1, 2], mask=False), "u1", [1, 2], 0),
    ],
)
def test_rounding_and_clipping(tmp_path, values, dtype, expected, clipped):
    path, before = tmp_path / "a.npy", values.copy()
    if clipped:
        with pytest.raises(ValueError, match=r"a\.npy: values from .* pass clip=True"):
            write_image(path, values[None], dtype=dtype)
    assert write_image(path, values[None], dtype=dtype, clip=bool(clipped)) == clipped
    np.testing.assert_array_equal(np.load(path)[0], np.array(expected, dtype), strict=True)
    np.testing.assert_array_equal(values, before)


@pytest.mark.parametrize(
    ("name", "values", "options", "message"),
    [
        ("a.png", [[np.nan]], {"dtype": "u1", "clip": True}, "NaN.*dtype=float32"),
        ("a.tif", np.ma.array([[1]], mask=True), {}, "masked.*dtype=float32"),
        ("a.tif", [[1j]], {"dtype": "f4"}, "complex"),
        ("a.tif", [[1]], {"chunks": 8}, "only to Zarr"),
        ("a.tif", [1], {}, "at least 2 axes"),
        ("a.pbm", np.uint8([[1]]), {}, "black and white"),
        ("a.zarr", [[1]], {"chunks": (1, 1, 1)}, "one for each"),
        ("a.zarr", [[1]], {"chunks": 0}, "chunks must be from 1"),
        ("a.png", da.zeros((9, 9), dtype="u1"), {"max_pixels": 80}, "streamed.*max_pixels=81"),
        ("a.zarr", da.ones((2, 2))[da.ones(2, dtype=bool)], {}, "shape is unknown"),
    ],
)
def test_refused_values(tmp_path, name, values, options, message):
    with pytest.raises(ValueError, match=message):
        write_image(tmp_path / name, values, **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "shape", "axes", "dtype", "message"),
    [
        ("a.gif", (2, 2), "YX", "u1", r"one of \.png"),
        ("a.png", (2, 2), "YX", "f4", "dtype=uint8 or dtype=uint16"),
        ("a.png", (2, 2, 2), "ZYX", "u1", "one picture"),
        ("a.png", (2, 2, 2), "YXS", "u1", "not 2 colour samples"),
        ("a.jpg", (2, 2), "YX", "u2", "cannot hold uint16"),
        ("a.jpg", (2, 2, 4), "YXS", "u1", "cannot hold alpha"),
        ("a.jpg", (1, 70000), "YX", "u1", "at most 65500"),
        ("a.pgm", (2, 2, 3), "YXS", "u1", "holds grey"),
        ("a.pfm", (2, 2), "YX", "f8", "dtype=float32"),
        ("a.ome.tif", (2, 2, 2, 2), "QQYX", "u1", "axes="),
        ("a.ome.zarr", (2, 2, 2, 3), "CYXS", "u1", "TCZYX"),
        ("a.tif", (0, 2), "YX", "u1", "no pixels"),
    ],
)
def test_refused_layouts_are_known_beforehand(tmp_path, name, shape, axes, dtype, message):
    path = tmp_path / name
    with pytest.raises(ValueError, match=message) as early:
        check_writable(path, shape=shape, axes=axes, dtype=dtype, has_alpha=shape[-1] == 4)
    with pytest.raises(ValueError, match=name) as late:
        write_image(path, np.zeros(shape, dtype), axes=axes)
    assert str(early.value) == str(late.value)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(("chunks", "stored"), [(None, (1, 9, 8)), (5, (1, 5, 5))])
@pytest.mark.parametrize("compress", [False, True])
def test_dask_to_zarr_takes_one_pass(noise, tmp_path, assert_reads, chunks, stored, compress):
    values, path, seen = 3 * noise((2, 13, 11), "float32"), tmp_path / "a.zarr", []

    def counted(block):
        seen.append(block.size)
        return block

    lazy = da.from_array(values, (1, (1, 9, 3), (8, 3))).map_blocks(counted, meta=values[:0])
    clipped = write_image(path, lazy, dtype="u1", clip=True, chunks=chunks, compress=compress)
    assert (sum(seen), clipped) == (values.size, (values >= 255.5).sum())
    assert_reads(path, np.uint8(values.clip(0, 255).round()), "QYX", lazy=False)
    assert read_image(path).chunks == stored


@pytest.mark.parametrize("name", ["a.npy", "a.tif"])
@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("slab", [200_000, 1_500_000])
def test_dask_is_streamed_in_slabs(
    noise, tmp_path, assert_reads, monkeypatch, name, compress, slab
):
    monkeypatch.setattr(_output, "SLAB_BYTES", slab)
    values, sizes = noise((3, 530, 520), "uint16") >> 12, []

    def scheduler(graph, keys, **options):
        results = dask.get(graph, keys)
        sizes.append(sum(block.nbytes for block in dask.core.flatten(list(results), list | tuple)))
        return results

    with dask.config.set(scheduler=scheduler):
        write_image(tmp_path / name, da.from_array(values, (1, 150, 300)), compress=compress)
    assert max(sizes) <= slab
    assert sum(sizes) == values.nbytes
    assert_reads(tmp_path / name, values, "QYX", lazy=False)


@pytest.mark.parametrize("extension", ["zarr", "npy", "tif"])
def test_a_lazy_image_can_replace_its_source(noise, tmp_path, assert_reads, monkeypatch, extension):
    values, name = noise((8, 8)), f"a.{extension}"
    write_image(tmp_path / name, values)
    monkeypatch.chdir(tmp_path)
    image = read_image(name, lazy=True)
    monkeypatch.chdir(tmp_path.parent)
    write_image(tmp_path / name, image.with_color(image.color[::-1] / 2), overwrite=True)
    assert_reads(tmp_path / name, values[::-1] / 2, "YX")
    with pytest.raises(ImageFileError, match="changed since it was opened"):
        image.data.compute()
