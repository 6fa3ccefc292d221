"""What a released version stored."""

import dataclasses
import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest

import splinewave as sw
from splinewave.compat import dtcwt
from tests.released.objects import IMAGE, METADATA, SAMPLES, TIFFS, objects

HERE = Path(__file__).parent
# No release has stored these yet.
NEW = "AdaptiveResult", "GaussianOperator", "PixelFeatures"


def assert_same(old, new):
    assert type(old) is type(new)
    if isinstance(old, sw.Pyramid | sw.Packets):
        assert repr(old) == repr(new)
        assert_same([old.to_vector(), old.inverse()], [new.to_vector(), new.inverse()])
    elif isinstance(old, Exception):
        assert old.args == new.args
    elif isinstance(old, list | tuple):
        for pair in zip(old, new, strict=True):
            assert_same(*pair)
    elif dataclasses.is_dataclass(old):
        for field in dataclasses.fields(old):
            assert_same(getattr(old, field.name), getattr(new, field.name))
    elif type(old).__module__.startswith("splinewave"):
        assert list(vars(old)) == list(vars(new))
        assert_same(list(vars(old).values()), list(vars(new).values()))
    elif isinstance(old, np.ndarray | float):
        is_single = np.asarray(old).dtype == np.float32
        np.testing.assert_allclose(old, new, atol=1e-5 if is_single else 1e-9, strict=True)
    else:
        assert old == new


@pytest.mark.parametrize("name", ["0.1.0.pickle", "all-classes-2.pickle"])
def test_pickles_of_every_public_class_open_whole(name):
    stored, made = pickle.loads((HERE / name).read_bytes()), objects()
    for name, old in stored.items():
        assert_same(old, made[name])
    back = stored["compat.dtcwt.Transform2d"].inverse(
        made["compat.dtcwt.Transform2d"].forward(IMAGE)
    )
    np.testing.assert_allclose(back, IMAGE, atol=1e-9)


@pytest.mark.parametrize("name", ["0.1.0.pickle", "all-classes-2.pickle"])
def test_pickles_open_before_the_package_is_imported(name, run_python):
    code = f"import pickle; print(len(pickle.load(open({str(HERE / name)!r}, 'rb'))))"
    assert int(run_python(code=code)) >= 15


def test_pickles_of_packets_and_noise_models_open_whole():
    stored, made = pickle.loads((HERE / "packets-1.pickle").read_bytes()), objects()
    assert set(stored) == {"NoiseModel", "PacketNode", "Packets"}
    for name, old in stored.items():
        assert_same(old, made[name])


def test_every_public_class_has_an_object():
    packages = {"": sw, "io.": sw.io, "compat.dtcwt.": dtcwt}
    classes = {
        prefix + name
        for prefix, package in packages.items()
        for name in package.__all__
        if inspect.isclass(getattr(package, name))
    }
    assert classes == set(objects()) | set(NEW)


@pytest.mark.parametrize(("extension", "axes"), TIFFS.items())
def test_tiff_files_open_with_their_metadata(extension, axes):
    image = sw.io.read_image(HERE / f"0.1.0.{extension}")
    np.testing.assert_array_equal(image.data, SAMPLES, strict=True)
    assert image.axes == axes
    assert {key: image.metadata[key] for key in METADATA} == METADATA


FILES = HERE / "files-1"
# Each file's unit, and the key of its own header.
FORMATS = {
    "image.fits": ("deg", "fits_header"),
    "image.nii": ("mm", "nifti_header"),
    "image.mrc": ("\N{LATIN CAPITAL LETTER A WITH RING ABOVE}", "mrc_header"),
    "image.ome.zarr": ("mm", "translation"),
    "geo.tif": ("m", "geotiff"),
    "geo.zarr": ("m", "geotiff"),
}


@pytest.mark.parametrize("name", FORMATS)
def test_other_formats_open_with_their_place(name):
    image, (unit, header) = sw.io.read_image(FILES / name), FORMATS[name]
    expected = np.ma.masked_equal(SAMPLES[0], 7) if "geo" in name else SAMPLES
    assert image.data.tolist() == expected.tolist()
    assert image.spacing == ((2, 0.5, 0.25) if unit not in ("deg", "m") else (0.5, 0.25))
    assert image.metadata["unit"] == unit
    assert image.metadata[header]


@pytest.mark.parametrize("name", ["image.fits", "image.nii", "image.mrc", "geo.tif"])
def test_pickled_images_are_written_as_they_were(name, tmp_path):
    sw.io.write_image(tmp_path / name, pickle.loads((FILES / "images.pickle").read_bytes())[name])
    old, new = (sw.io.read_image(folder / name) for folder in (FILES, tmp_path))
    assert (new.data.tolist(), new.metadata) == (old.data.tolist(), old.metadata)
