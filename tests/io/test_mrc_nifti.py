"""What the headers of MRC and NIfTI files say beyond the shape."""

import struct
import tracemalloc
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from splinewave.io import Image, ImageFileError, read_image, write_image

BYTES = np.arange(100, 160, dtype=np.uint8).reshape(3, 4, 5)
IMOD = 1146047817

pytestmark = pytest.mark.usefixtures("in_a_new_folder")


def patch(name, offset, form, *values):
    content = bytearray(Path(name).read_bytes())
    struct.pack_into(form, content, offset, *values)
    Path(name).write_bytes(content)


@pytest.mark.parametrize(
    ("stamp", "flags", "span", "dtype"),
    [
        (IMOD, 0, (0, 0), "u1"),
        (IMOD, 5, (100, 159), "i1"),
        (0, 0, (100, 159), "u1"),
        (0, 0, (-128, 127), "i1"),
    ],
)
def test_the_sign_of_bytes(stamp, flags, span, dtype):
    mrcfile.write("a.mrc", BYTES.view("i1"))
    patch("a.mrc", 152, "<ii", stamp, flags)
    patch("a.mrc", 76, "<ff", *span)
    image = read_image("a.mrc")
    assert_array_equal(image.data, BYTES.view(dtype), strict=True)
    write_image("b.mrc", image)
    assert_array_equal(mrcfile.read("b.mrc"), BYTES.view(dtype))
    write_image("signed.mrc", image.with_color(BYTES.view("i1")))
    assert_array_equal(read_image("signed.mrc").data, BYTES.view("i1"))


@pytest.mark.parametrize("order", "<>")
def test_an_extended_header_stays_readable(order):
    with mrcfile.new("a.mrc", BYTES.astype(f"{order}f4")) as file:
        file.set_image_stack()
        file.set_extended_header(np.array([-6000, 0, 6000], f"{order}i2"))
        file.header.exttyp = b"SERI"
    patch("a.mrc", 128, f"{order}hh", 2, 1)
    patch("a.mrc", 152, f"{order}ii", IMOD, 4)
    write_image("b.mrc", image := read_image("a.mrc"))
    assert_array_equal(image.data, BYTES)
    assert Path("b.mrc").read_bytes() == Path("a.mrc").read_bytes()
    write_image("part.mrc", Image(image.data[1:], "ZYX", metadata=image.metadata))
    with mrcfile.open("part.mrc") as part:
        assert part.header.nsymbt == 0


@pytest.mark.parametrize(
    ("name", "group", "mz", "z_type"),
    [
        ("a.mrc", 1, 3, None),
        ("a.mrc", 0, 1, "frames"),
        ("a.mrc", 0, 3, "unknown"),
        ("a.mrcs", 1, 3, "frames"),
        ("a.st", 0, 3, "frames"),
    ],
)
def test_a_stack_stays_a_stack(name, group, mz, z_type):
    with mrcfile.new(name, BYTES.astype("f4")) as file:
        file.header.ispg, file.header.mz = group, mz
        file.voxel_size = 2
    image = read_image(name)
    assert image.metadata.get("z_type") == z_type
    for copy in ("b.mrc", "b.tif", "b.ome.zarr"):
        write_image(copy, image)
        assert read_image(copy).spacing == image.spacing == (2,) * (2 if z_type else 3)
    with mrcfile.open("b.mrc") as file:
        assert file.is_image_stack() == bool(z_type)


@pytest.mark.parametrize(("name", "axes"), [("a.mrc", "TYX"), ("a.mrcs", "QYX")])
def test_frames_become_a_stack(name, axes):
    write_image(name, BYTES, axes=axes)
    with mrcfile.open(name) as file:
        assert file.is_image_stack()


def test_channels_of_a_volume_become_a_stack_of_volumes():
    image = Image(np.stack([BYTES] * 2, 1), "ZCYX").with_spacing((4, 2, 1), "angstrom")
    write_image("a.mrc", image)
    write_image("b.mrc", read_image("a.mrc"))
    with mrcfile.open("b.mrc") as file:
        assert_array_equal(file.data, [BYTES] * 2)
        assert file.voxel_size.item() == (1, 2, 4)


@pytest.mark.parametrize("length", [2**31 - 1, -8, 10**6])
def test_a_false_extended_header_is_refused_before_memory_is_taken(length):
    mrcfile.write("a.mrc", BYTES)
    patch("a.mrc", 92, "<i", length)
    tracemalloc.start()
    try:
        with pytest.raises(ImageFileError, match=r"a\.mrc: it is (corrupt|truncated)"):
            read_image("a.mrc")
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("size", [np.nan, np.inf, 0])
@pytest.mark.parametrize("has_sform", [False, True])
def test_a_voxel_size_that_is_no_length(size, has_sform):
    source = nibabel.Nifti1Image(BYTES, np.diag([2, 3, 4, 1]))
    source.header.set_xyzt_units("mm")
    source.to_filename("a.nii")
    patch("a.nii", 80, "<f", size)
    patch("a.nii", 254, "<h", 2 * has_sform)
    write_image("b.nii", image := read_image("a.nii"))
    assert image.spacing == ((4, 3, 2) if has_sform else None)
    assert_array_equal(nibabel.load("b.nii").dataobj, BYTES)
    assert read_image("b.nii").metadata.get("unit") == ("mm" if has_sform else None)


@pytest.mark.parametrize("name", ["a.nii", "a.mrc"])
@pytest.mark.parametrize("depth", [{}, {"z_spacing": 1.0, "z_type": "unknown"}])
def test_a_stack_without_a_step_gets_none(name, depth):
    scale = {"pixel_size": (0.5, 0.5), "unit": "mm"}
    write_image(name, Image(BYTES, "ZYX", metadata=scale | depth))
    write_image(f"again-{name}", read_image(name))
    image = read_image(f"again-{name}")
    assert image.spatial_axes == (1, 2)
    write_image(f"volume-{name}", image.with_spacing((2, 0.5, 0.5), "mm"))
    z, y, x = read_image(f"volume-{name}").spacing
    assert (z / x, y / x) == (4, 1)


@pytest.mark.parametrize("lines", [0, 9])
def test_mrc_keeps_the_mark_of_labels(lines):
    with mrcfile.new("a.mrc", BYTES.astype(np.int16)) as file:
        for number in range(lines):
            file.add_label(f"step {number}")
    image = read_image("a.mrc")
    image.metadata["categorical"] = True
    write_image("labels.mrc", image)
    labels = read_image("labels.mrc")
    assert labels.metadata.pop("categorical")
    write_image("other.mrc", labels)
    assert "categorical" not in read_image("other.mrc").metadata
    assert mrcfile.validate("labels.mrc")
    assert mrcfile.validate("other.mrc")
