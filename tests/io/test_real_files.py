"""Files that other programs wrote, against Pillow wherever that keeps the depth."""

import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow
from PIL import ImageOps

from benchmarks import data
from splinewave.io import read_image, write_image

FOLDER = data.folder() / "formats"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason=data.why_absent("formats"))
STACKS = {
    "imagej_hyperstack.tif": "TCYX",
    "imagej_hyperstack_lut.tif": "TCYX",
    "multi_channel.ome.tif": "CYX",
    "z_series.ome.tif": "ZYX",
}


def _stored_planes(path):
    """Page by page, with no regard for ImageJ's or OME's description."""
    with tifffile.TiffFile(path) as tiff:
        return [page.asarray() for page in tiff.pages]


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("*")))
def test_the_picture_is_what_pillow_shows_and_survives_writing(name, tmp_path, assert_reads):
    image = read_image(FOLDER / name)
    values = image.data
    with Pillow.open(FOLDER / name) as file:
        if name in STACKS:
            assert image.axes == STACKS[name]
            planes = _stored_planes(FOLDER / name)
            expected = np.reshape(planes, values.shape).astype(values.dtype)
        elif image.axes == "YXS":
            assert image.has_alpha == file.has_transparency_data
            mode = {2: "LA", 3: "RGB", 4: "RGBA"}[values.shape[-1]]
            expected = np.asarray(ImageOps.exif_transpose(file).convert(mode))
            values = values >> 8 * (values.itemsize - 1)
        else:
            expected = np.asarray(file.convert("L") if file.mode == "1" else file)
    assert values.shape == expected.shape
    assert np.abs(values - expected.astype(np.float32)).max() <= (name == "cmyk.jpg")
    assert (image.data.itemsize == 2) == ("16" in name)
    if image.data.size < 10**6:
        write_image(tmp_path / "a.tif", image)
        again = assert_reads(
            tmp_path / "a.tif", image.data, image.axes, image.has_alpha, lazy=False
        )
        assert again.metadata.keys() == image.metadata.keys()
