"""What was imported from, or stored by, a released version."""

import dataclasses
import importlib
import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest

import splinewave as sw
from splinewave.compat import dtcwt
from tests.released.objects import IMAGE, METADATA, SAMPLES, TIFFS, objects

HERE = Path(__file__).parent
# Each line is a module, and the public functions and classes that it defined.
MODULES = [line.split() for line in (HERE / "modules.txt").read_text().splitlines()]


@pytest.mark.parametrize("line", MODULES, ids=lambda line: line[0])
def test_module_paths_import_with_their_names(line):
    path, *names = line
    module = importlib.import_module(path)
    flat = sw.reference if ".reference." in path else sw
    for name in names:
        assert callable(found := getattr(module, name))
        if ".compat." not in path and name in flat.__all__:
            assert found is getattr(flat, name)


def test_moved_modules_are_attributes_of_their_packages(run_python):
    code = """
        import splinewave as sw, splinewave.reference

        print(sw.vision.cells_labels.label_cells is sw.label_cells is sw.vision.label_cells)
        print(sw.reference.smoothing.scale_vector is sw.reference.scale_vector)
        print(hasattr(sw.wavelets, "trees"), hasattr(sw.wavelets, "shrubs"), hasattr(sw, "oi"))
    """
    assert run_python(code=code).split() == ["True", "True", "True", "False", "False"]


@pytest.mark.parametrize("path", ["splinewave.vision.nothing", "splinewave.jit.smoothing.nothing"])
def test_other_paths_do_not_import(path):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(path)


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
        np.testing.assert_allclose(old, new, atol=1e-9, strict=True)
    else:
        assert old == new


def test_pickles_of_every_public_class_open_whole():
    stored, made = pickle.loads((HERE / "0.1.0.pickle").read_bytes()), objects()
    for name, old in stored.items():
        assert_same(old, made[name])
    back = stored["compat.dtcwt.Transform2d"].inverse(
        made["compat.dtcwt.Transform2d"].forward(IMAGE)
    )
    np.testing.assert_allclose(back, IMAGE, atol=1e-9)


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
    assert classes == set(objects())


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
