import json
import shutil
import sys
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import zarr

from splinewave.io import Image, ImageFileError, check_writable, read_image, write_image

MICRON = "\N{MICRO SIGN}m"


@pytest.mark.parametrize(
    ("options", "axes", "order"),
    [
        ({}, "QYX", (0, 1, 2)),
        ({"dimension_names": ("time", "lat", "lon")}, "TYX", (0, 1, 2)),
        ({"dimension_names": ("y", "x", "c")}, "CYX", (2, 0, 1)),
        ({"dimension_names": ("z", None, "other"), "shards": (2, 8, 8)}, "ZYX", (0, 1, 2)),
        ({"zarr_format": 2, "attributes": {"_ARRAY_DIMENSIONS": [*"zyx"]}}, "ZYX", (0, 1, 2)),
    ],
)
def test_arrays(noise, tmp_path, assert_reads, options, axes, order):
    values = noise((2, 5, 6), "uint16")
    zarr.create_array(tmp_path / "store", data=values.astype(">u2"), chunks=(1, 4, 4), **options)
    assert_reads(f"{tmp_path}/store/", values.transpose(order), axes)


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_at_full_resolution(noise, tmp_path, assert_reads, version):
    values = noise((2, 5, 6, 4))
    axes = [{"name": "c"}, *({"name": name, "unit": "micrometer"} for name in "zyx")]
    scale = [{"type": "scale", "scale": [1, 2, 0.5, 0.25]}]
    levels = [{"path": name, "coordinateTransformations": scale} for name in ("full", "0")]
    ome = {"multiscales": [{"axes": axes, "datasets": levels}]}
    ome["omero"] = {"channels": [{"label": "a"}, {"label": "b"}]}
    root = zarr.create_group(tmp_path, zarr_format=version)
    group = root.create_group("0", attributes={"ome": ome} if version == 3 else ome)
    group["full"], group["0"] = values, values[..., ::2, ::2]
    assert assert_reads(tmp_path, values, "CZYX").metadata == {
        "pixel_size": (0.5, 0.25),
        "z_spacing": 2,
        "unit": MICRON,
        "channel_names": ("a", "b"),
        "flavor": "ome",
        "omero": ome["omero"],
    }


def test_ome_zarr_is_written_on_request(noise, tmp_path, assert_reads):
    values, path = noise((2, 5, 6)), tmp_path / "a.ome.zarr"
    write_image(path, Image(values, "CYX", False, {"pixel_size": (2, 3), "unit": "nm"}))
    assert_reads(path, values, "CYX")
    (multiscale,) = zarr.open_group(path).attrs["ome"]["multiscales"]
    assert multiscale["axes"][1] == {"name": "y", "type": "space", "unit": "nanometer"}
    assert multiscale["datasets"][0]["coordinateTransformations"][0]["scale"] == [1, 2, 3]


def test_groups(noise, tmp_path, assert_reads):
    group, values = zarr.create_group(tmp_path), noise((5, 6))
    group["x"] = np.arange(6)
    with pytest.raises(ImageFileError, match="without an image"):
        read_image(tmp_path)
    group["b"] = values
    assert_reads(tmp_path, values, "YX")
    group["a"] = values.T
    with pytest.raises(ImageFileError, match=r"2 separate images \(a \(6, 5\); b \(5, 6\)\)"):
        read_image(tmp_path)
    assert_reads(tmp_path, values, "YX", series=1)


def test_limits(tmp_path):
    def store(shape, chunks):
        zarr.create_array(tmp_path, shape=shape, chunks=chunks, dtype="u1", overwrite=True)
        return tmp_path

    with pytest.raises(ImageFileError, match="over the limit"):
        read_image(store((10**5, 10**5), (10**4, 10**4)))
    assert read_image(tmp_path, lazy=True).data.numblocks == (10, 10)
    with pytest.raises(ImageFileError, match="each of its chunks"):
        read_image(store((5, 5), (10**5, 10**5)), lazy=True)
    with pytest.raises(ImageFileError, match="chunks, over the limit"):
        read_image(store((10**9, 10**9), (1, 1)), lazy=True)
    with pytest.raises(ImageFileError, match="too many to read at once"):
        read_image(store((10**4, 10**4), (1, 1)))


def test_pickled_chunks_are_not_loaded(tmp_path):
    zarr.create_array(
        tmp_path, shape=(2, 2), dtype="u1", zarr_format=2, filters=[numcodecs.Pickle()]
    )
    with pytest.raises(ImageFileError, match="pickled"):
        read_image(tmp_path)


@pytest.mark.parametrize("compress", [False, True])
def test_damage_is_reported_whenever_it_is_met(noise, tmp_path, compress):
    path = tmp_path / "a.zarr"
    write_image(path, noise((8, 8)), chunks=4, compress=compress)
    lazy, chunk = read_image(path, lazy=True).data, path / "c" / "1" / "0"
    chunk.write_bytes(chunk.read_bytes()[:-3])
    for read in (lazy.compute, lambda: read_image(path)):
        with pytest.raises(ImageFileError, match=r"a\.zarr: it is truncated"):
            read()
    (path / "zarr.json").write_text("{")
    with pytest.raises(ImageFileError, match=r"a\.zarr: it is truncated"):
        read_image(path)


def test_a_store_of_the_first_release_opens_and_is_still_what_we_write(tmp_path, assert_reads):
    kept = Path(__file__).parent / "first_release.zarr"
    values = (1000 * np.arange(24, dtype=np.uint16)).reshape(1, 3, 4, 2)
    image = assert_reads(kept, values, "TYXS", True)
    assert image.metadata == {"pixel_size": (0.5, 0.25), "unit": MICRON, "frame_interval": 2}
    write_image(tmp_path / "a.zarr", image, chunks=(1, 2, 4, 2))
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "a.zarr")[:], values)
    old, new = (json.loads((p / "zarr.json").read_bytes()) for p in (kept, tmp_path / "a.zarr"))
    for key in ("zarr_format", "codecs", "dimension_names", "attributes"):
        assert new[key] == old[key]


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    write_image(tmp_path / "a.zarr", np.zeros((2, 2)))
    for module in ("zarr", "dask.array"):
        monkeypatch.setitem(sys.modules, module, None)
    write_image(tmp_path / "a.npy", np.zeros((2, 2)))
    for call in (
        lambda: read_image(tmp_path / "a.zarr"),
        lambda: read_image(tmp_path / "a.npy", lazy=True),
        lambda: check_writable(tmp_path / "b.zarr", shape=(2, 2), axes="YX", dtype="u1"),
    ):
        with pytest.raises(ImportError, match=r'pip install "\.\[dask\]"'):
            call()


@pytest.mark.parametrize(
    ("shape", "chunks", "limit", "block"),
    [
        ((8192, 8192), (64, 64), None, (1024, 1024)),
        ((8192, 8192), (100, 300), None, (1600, 1200)),
        ((8192, 8192), (1, 8192), None, (512, 8192)),
        ((8192, 8192), (3000, 3000), None, (3000, 3000)),
        ((8192, 8192), (64, 64), 20_000, (128, 128)),
        ((8192, 8192, 3), (64, 64, 1), None, (1024, 1024, 3)),
        ((99, 256, 256), (1, 64, 64), None, (16, 256, 256)),
        ((128, 8192, 8192), (64, 64, 64), None, (64, 256, 256)),
    ],
)
def test_small_chunks_are_read_in_blocks(tmp_path, shape, chunks, limit, block):
    zarr.create_array(tmp_path, shape=shape, chunks=chunks, dtype="u1")
    image = read_image(tmp_path, lazy=True, max_pixels=limit)
    assert (image.data.chunksize, image.chunks) == (block, chunks)
    assert not any("rechunk" in name for name in image.data.dask.layers)


@pytest.mark.parametrize("options", [{}, {"lazy": True}, {"lazy": True, "max_pixels": 100}])
@pytest.mark.parametrize(("chunks", "expected"), [(None, (1, 4, 3)), (5, (1, 5, 5))])
def test_a_store_keeps_the_chunks_of_its_source(tmp_path, noise, options, chunks, expected):
    values = noise((10, 11, 2))
    zarr.create_array(tmp_path / "a.zarr", data=values, chunks=(4, 3, 1))
    image = read_image(tmp_path / "a.zarr", axes="YXC", **options)
    write_image(tmp_path / "b.zarr", image.with_color(image.color), chunks=chunks)
    written = zarr.open_array(tmp_path / "b.zarr")
    assert written.chunks == expected
    np.testing.assert_array_equal(written[...], values.transpose(2, 0, 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (('"0.5"', '"0.6"'), "version 0.6"),
        (('"0.5"', '"0.50"'), "version 0.50"),
        (('"type": "scale"', '"type": "affine"'), "transformation"),
    ],
)
def test_ome_zarr_that_we_do_not_know_is_refused(tmp_path, change, message):
    write_image(tmp_path / "a.ome.zarr", np.ones((4, 5)))
    description = tmp_path / "a.ome.zarr" / "zarr.json"
    description.write_text(description.read_text().replace(*change))
    with pytest.raises(ImageFileError, match=message):
        read_image(tmp_path / "a.ome.zarr")


def test_a_failed_write_leaves_no_store_behind_its_late_tasks(tmp_path, monkeypatch):
    store = zarr.Array.__setitem__

    def late(array, box, values):
        (partial,) = tmp_path.iterdir()
        shutil.rmtree(partial)  # as when another task has failed
        store(array, box, values)

    monkeypatch.setattr(zarr.Array, "__setitem__", late)
    with pytest.raises(OSError, match=r"cannot write .*a\.zarr"):
        write_image(tmp_path / "a.zarr", np.ones((4, 5)))
    assert not list(tmp_path.iterdir())
